"""Fixtures for any test."""

import json
import shlex

import pytest

from contfil.cli import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs one in an empty folder. Gives its status, output (parsed, with --json) and messages."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("contfil.cli.options.enable_cache", lambda: None)

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        out, err = capsys.readouterr()
        return stop.value.code, json.loads(out) if out and "--json" in line else out, err

    return run

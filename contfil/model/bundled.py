"""The cases that come with the package, and the template for a new one."""

import json
from pathlib import Path
from typing import NamedTuple

from contfil.model.case_file import read_titles
from contfil.model.text import read_text

_HERE = Path(__file__).parent


class BundledCase(NamedTuple):
    name: str
    title: str
    sets: dict[str, str]  # each set's title, which may be empty


def bundled_paths() -> dict[str, Path]:
    """Each bundled case's file: inside the package in a wheel, beside it in a checkout."""
    folder = _HERE.parent / "cases"
    if not folder.is_dir():
        folder = _HERE.parent.parent / "cases"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def bundled_cases() -> list[BundledCase]:
    return [
        BundledCase(name, *read_titles(read_text(path)[0], path))
        for name, path in bundled_paths().items()
    ]


def case_template(name: str) -> str:
    """A commented, working case file with the title `name`."""
    template, _ = read_text(_HERE / "template.toml")
    # A JSON string is also a TOML string.
    return template.replace("TITLE", json.dumps(name, ensure_ascii=False))

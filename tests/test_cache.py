"""The cache of compiled code: its key, its bound, and that it holds only what is read again."""

import ast
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest

import contfil
from contfil.flow import cache_folder, kernel_cache
from contfil.flow.kernel_cache import Entry
from contfil.model.runtime import processor

PACKAGE = Path(contfil.__file__).parent
EQUATIONS = contfil.load("thermostat")._equations
# In a process of its own, since JAX keeps the first folder that it is given.
COMPILE = """
import sys, dataclasses, numpy as np, contfil
from contfil.flow import cache_folder
from contfil.flow.kernel_cache import Entry
from contfil.model.runtime import processor

cache_folder._UNREAD = cache_folder.re.compile("nothing")  # so that such a file would stay
equations = contfil.load("thermostat")._equations
for key in (equations.key, object()):
    entry = Entry(dataclasses.replace(equations, key=key), processor())
    entry.compile(entry.lower(lambda x: 2 * x, np.ones(3)))
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "_folder", lambda: tmp_path)
    return tmp_path


def kept(name):
    entry = Entry(EQUATIONS, processor(), name)
    entry.compile(entry.lower(lambda x: 2 * x, np.ones(3)))
    return entry


def test_the_cache_drops_what_was_used_least_lately(folder, monkeypatch):
    entries = [kept(name) for name in "abc"]
    for age, entry in enumerate(entries):
        os.utime(entry._path, (1000 + age, 1000 + age))
    room = 3.5 * entries[0]._path.stat().st_size
    monkeypatch.setenv(cache_folder.BOUND, str(room / 1e6))
    with jax.enable_x64(True):
        assert entries[0].load()(np.ones(3)).tolist() == [2, 2, 2]
    entries.append(kept("d"))
    assert [entry.load() is not None for entry in entries] == [True, False, True, True]
    assert sum(path.stat().st_size for path in folder.iterdir()) <= room


@pytest.mark.parametrize("name", ["shared", "contfil"])
def test_only_our_own_files_are_dropped(name, tmp_path):
    digest = "0" * 64
    ours = [f"contfil-{digest}", "contfil-k1ll3d_x.part", f"jit_contfil_kernel-{digest}-cache"]
    others = {"notes.txt", "contfil-notes", f"jit_train-{digest}-cache"}
    (tmp_path / name).mkdir()
    for file in [*ours, *others, f"jit_kernel_{digest[:16]}-{digest}-cache"]:
        (tmp_path / name / file).write_text("code")
    cache_folder.trim(tmp_path / name, 1e6)
    assert set(os.listdir(tmp_path / name)) == {*ours, *others}
    cache_folder.trim(tmp_path / name, 0)
    left = others if name == "shared" else {"notes.txt", "contfil-notes"}
    assert set(os.listdir(tmp_path / name)) == left


@pytest.mark.parametrize("bound", ["1GB", "-1", "nan"])
def test_a_bad_bound_is_named(bound, monkeypatch):
    monkeypatch.setenv(cache_folder.BOUND, bound)
    with pytest.raises(contfil.InputError, match="CONTFIL_CACHE_MB must be a number"):
        Entry(EQUATIONS, processor())


@pytest.mark.long
def test_each_kernel_is_written_once(tmp_path):
    settings = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    subprocess.run([sys.executable, "-c", COMPILE], env=os.environ | settings, check=True)
    names = sorted(name.partition("-")[0] for name in os.listdir(tmp_path))
    assert names == ["contfil", "jit_contfil_kernel"]


def test_the_key_holds_all_source_that_a_kernel_can_reach():
    hashed = {path for pattern in kernel_cache.TRACED for path in PACKAGE.glob(pattern)}
    assert PACKAGE / "model/equations.py" in hashed
    for path in hashed:
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.ImportFrom) and node.module.startswith("contfil."):
                place = PACKAGE.parent.joinpath(*node.module.split("."))
                assert {place.with_suffix(".py"), place / "__init__.py"} & hashed, path


def test_the_key_tells_processors_and_models_apart(folder, monkeypatch):
    def place(equations=EQUATIONS):
        kernel_cache._toolchain.cache_clear()
        return Entry(equations, processor())._path

    usual = place()
    assert usual == place() != place(replace(EQUATIONS, key="another"))
    with monkeypatch.context() as patch:
        patch.setattr(kernel_cache, "_first_core", lambda: ["flags : one that NumPy ignores"])
        assert place() != usual or sys.platform == "darwin"
    assert place() == usual
    assert sys.platform != "linux" or kernel_cache._first_core()

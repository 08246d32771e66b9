"""contfil as a guest in a process: BLAS's threads, forks, Ctrl-C, the cache and fonts."""

import gc
import os
import signal
import subprocess
import sys
import threading
from dataclasses import replace

import made_up
import pytest
from matplotlib import font_manager
from matplotlib.figure import Figure
from threadpoolctl import threadpool_info, threadpool_limits

from contfil.flow.process import double_precision
from contfil.plots import fonts, save_picture

POOLS = """
import multiprocessing, jax.numpy as jnp
from contfil.flow.process import double_precision

def analysis(x):
    with double_precision():
        return float(jnp.sqrt(x))

fork = multiprocessing.get_context("fork")
with fork.Pool(1) as early:
    print(analysis(4.0), early.apply(analysis, (9.0,)))
with fork.Pool(1) as late:
    try:
        late.apply_async(analysis, (16.0,)).get(300)
    except RuntimeError as error:
        print(error)
"""
# Presses Ctrl-C in the import of a module.
INTERRUPTED_START = """
import signal, sys

class Keyboard:
    def find_spec(self, name, *_):
        if name == sys.argv[1]:
            signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Keyboard())
from contfil.cli import main
main(["diagram", "holling-ipm"])
"""
CACHED = """
from contfil.cli.cache import enable_cache
enable_cache()
import jax
assert jax.jit(lambda x: 2 * x)(3.0) == 6
"""


def python(script, *arguments, **options):
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, **options)


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_an_analysis_gives_the_collector_back():
    before = gc.get_threshold()
    with double_precision():
        assert gc.get_threshold()[0] > before[0]
    assert gc.get_threshold() == before


def test_overlapping_analyses_leave_blas_as_they_found_it():
    entered, may_leave = threading.Event(), threading.Event()

    def second():
        with double_precision():
            entered.set()
            may_leave.wait()

    thread = threading.Thread(target=second, daemon=True)
    with threadpool_limits(3, "blas"):
        before = blas_threads()
        with double_precision():
            thread.start()
            entered.wait()
            meanwhile = blas_threads()
        may_leave.set()
        thread.join()
        assert meanwhile <= {1} and blas_threads() == before


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_forked_pool_works_or_names_the_remedy():
    early, late = python(POOLS, check=True).stdout.splitlines()
    assert early == "2.0 3.0"
    assert 'multiprocessing.get_context("spawn")' in late


@pytest.mark.skipif(sys.platform == "win32", reason="reports a signal otherwise")
@pytest.mark.parametrize("module", ["typer", "numpy", "contfil.model.load", "jax"])
def test_ctrl_c_during_start_up_ends_quietly(module, tmp_path):
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    done = python(INTERRUPTED_START, module, cwd=tmp_path, env=environment)
    assert (done.returncode, done.stderr) == (-signal.SIGINT, "")


def test_a_truncated_cache_entry_is_written_again(tmp_path):
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    python(CACHED, env=environment, check=True)
    (entry,) = tmp_path.glob("*lambda*")
    whole = entry.read_bytes()
    entry.write_bytes(whole[:100])
    assert python(CACHED, env=environment, check=True).stderr == ""
    assert entry.stat().st_size == pytest.approx(len(whole), rel=0.1)


@pytest.fixture
def titled(monkeypatch):
    """An orbit with a title, on a machine that has only Matplotlib's own fonts."""
    own = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", list)
    orbit = made_up.orbit()
    return lambda title: replace(orbit, model=replace(orbit.model, title=title))


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_title_takes_the_letters_of_another_font(titled):
    figure = Figure()
    title = figure.suptitle("の")  # Matplotlib has it, but not in its default font
    assert fonts.find_fonts(figure) == []
    assert title.get_text() == "の"
    figure.savefig(os.devnull, format="png")


@pytest.mark.filterwarnings("error::UserWarning")
def test_letters_that_no_font_has_get_one_note_and_no_boxes(titled, tmp_path):
    (note,) = save_picture(titled("Pest 害虫"), tmp_path / "chinese.png")
    assert "害虫" in note and "Noto" in note
    assert save_picture(titled("Pest …"), tmp_path / "dots.png") == []
    assert (tmp_path / "chinese.png").read_bytes() == (tmp_path / "dots.png").read_bytes()
    assert save_picture(titled("害虫"), tmp_path / "chinese.svg") == []
    assert ">害虫<" in (tmp_path / "chinese.svg").read_text("utf-8")

import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import made_up
import pytest

import contfil
from contfil.cli import main
from contfil.cli.cache import enable_cache
from contfil.cli.interrupt import interrupts_delivered
from contfil.cli.painter import Painter

CACHE = "JAX_COMPILATION_CACHE_DIR"
REPELLING = """
equations = {x = "2*on - 1"}
switch = {on = "x > 0"}
bounds = {x = [-3, 3]}
"""


@pytest.fixture(autouse=True)
def private_folder(tmp_path, monkeypatch):
    """Each test has its own working folder, home and copy of the environment."""
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(tmp_path / "home"))
    kept = {name: value for name, value in os.environ.items() if "_CACHE_" not in name}
    monkeypatch.setattr(os, "environ", kept | homes)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capsys):
    def command(line, *more):
        with pytest.raises(SystemExit) as exit:
            main([*line.split(), *more])
        return exit.value.code, *capsys.readouterr()

    return command


@pytest.fixture
def calls(monkeypatch):
    """Stands in for the analysis of `diagram`, and records what it is asked."""
    asked = []

    def diagram(model, vary, **options):
        asked.append((model, vary, options))
        return replace(made_up.diagram(), problems=("branch 2 stalled at p = 3",))

    monkeypatch.setitem(vars(contfil), "diagram", diagram)
    return asked


def test_options_reach_the_analysis_and_an_unfinished_result_exits_3(run, calls):
    status, out, err = run(
        "diagram holling-ipm --set r=2*pi,K=max(7,8) --set tau=1/4 --vary ET=-1:3 "
        "--bounds x=0:20 --doublings 5 --format svg -o a/b --json"
    )
    ((model, vary, options),) = calls
    assert [model.parameters[name] for name in ("r", "K", "tau")] == pytest.approx(
        [6.2831853, 8, 0.25]
    )
    assert (vary, model.bounds["x"], options["doublings"]) == ({"ET": (-1, 3)}, (0, 20), 5)
    assert (status, err) == (3, "Unfinished: branch 2 stalled at p = 3\n")
    assert json.loads(out) == contfil.read("a/b/diagram.h5").summary()
    assert sorted(os.listdir("a/b")) == ["diagram.h5", "diagram.svg"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("diagram holing-ipm", "Did you mean 'holling-ipm'"),
        ("diagram holling-ipm --set et=1", "--set: the model has no parameter 'et'"),
        ("diagram holling-ipm --set ET", "--set ET: write it as NAME=VALUE"),
        ("diagram holling-ipm --set ET=0,5", "--set ET=0,5"),
        ("diagram holling-ipm --set ET=1 --set ET=2", "given twice"),
        ("diagram holling-ipm --vary ET=1", "--vary ET=1: write it as NAME=LO:HI"),
        ("diagram holling-ipm --vary ET=3:1", "empty"),
        ("diagram holling-ipm -o d.h5/out", "cannot write in this folder"),
        ("diagram holling-ipm --frobnicate", "--frobnicate"),
        ("simulate holling-ipm --from x=1,y=1 --until soon", "--until soon"),
        ("show absent.h5", "absent.h5: cannot read"),
        ("plot d.h5 -o d.jpg", "one of .png, .pdf, .svg"),
        ("plot d.h5 -o d.png --format pdf", "disagree"),
        ("plot d.h5 --level w=1", "'w'"),
        ("export d.h5 -o d.csv", "several tables"),
    ],
)
def test_bad_input_exits_2_before_any_computing(line, message, run, calls):
    made_up.diagram().save("d.h5")
    status, out, err = run(line)
    assert (status, out, calls) == (2, "", [])
    assert message in err and "Traceback" not in err


@pytest.mark.parametrize("is_terminal", [False, True])
@pytest.mark.parametrize("columns", ["50", "80", "200"])
def test_show_never_cuts_a_number(columns, is_terminal, run, monkeypatch):
    made_up.diagram().save("d.h5")
    os.environ["COLUMNS"] = columns
    monkeypatch.setattr(sys.stdout, "isatty", lambda: is_terminal)
    status, out, _ = run("show d.h5")
    assert status == 0 and made_up.TITLE in out
    assert all(f"{value:.9f}" in out for _, value in made_up.FLAGS) and "6.283185307" in out


def test_plot_passes_its_options_and_names_the_file(run):
    made_up.orbit().save("o.h5")
    made_up.orbit(radius=2).save("other.h5")
    line = "plot o.h5 --compare other.h5 --name treated --name untreated --states x --zoom t=0:5"
    assert run(f"{line} --title Runs -o runs.svg --level", "x=1.5:injury level")[0] == 0
    picture = Path("runs.svg").read_text(encoding="utf-8")
    assert all(f">{words}<" in picture for words in ("untreated", "injury level", "Runs"))
    assert run("plot o.h5 --view phase --format pdf -o figures")[0] == 0
    assert Path("figures/o-phase.pdf").read_bytes().startswith(b"%PDF")


def test_new_writes_a_case_that_loads_and_overwrites_nothing(run):
    assert run("new mine")[0] == 0
    assert contfil.load("mine.toml").title == "mine"
    Path("mine.toml").write_text("edited")
    assert run("new mine.toml")[0] == 2
    assert Path("mine.toml").read_text() == "edited"


def test_cases_lists_names_that_load(run):
    names = [line.split()[0] for line in run("cases")[1].splitlines()[1:]]
    listed = json.loads(run("cases --json")[1])["cases"]
    assert len(names) == sum(1 + len(case["sets"]) for case in listed)
    assert "holling-ipm" in names and contfil.load(names[-1]).states


def test_light_commands_need_no_jax_and_no_unicode_console():
    made_up.diagram().save("d.h5")
    script = """
import sys
from contfil.cli import main
for line in ("--help", "cases", "show d.h5", "plot d.h5 --zoom p=1:pi", "export d.h5",
             "report d.h5"):
    try:
        main(line.split())
    except SystemExit as exit:
        assert exit.code == 0, line
assert "jax" not in sys.modules
"""
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, env=environment)
    assert done.returncode == 0, done.stderr
    assert rb"\u03b2" in done.stdout
    assert {"d.png", "d.html", "d-branches.csv"} <= set(os.listdir())


def test_a_whole_process_prints_one_json_object_and_fills_the_cache():
    line = "-m contfil simulate holling-ipm --from x=2,y=1 --until 7 --json"
    done = subprocess.run([sys.executable, *line.split()], capture_output=True, env=os.environ)
    assert (done.returncode, done.stderr) == (0, b"")
    assert [part["mode"] for part in json.loads(done.stdout)["segments"]] == list("-+0-")
    assert {"orbit.h5", "orbit.png"} <= set(os.listdir())
    assert any(Path("home").rglob("contfil/contfil-*"))


def test_an_escaping_start_exits_3_until_a_side_is_chosen(run):
    Path("repel.toml").write_text(REPELLING)
    line = "simulate repel.toml --from x=0 --until 2 --format none --json"
    status, _, err = run(line)
    assert status == 3 and "escap" in err
    status, out, _ = run(f"{line} --escape -")
    assert (status, json.loads(out)["state"]) == (0, {"x": pytest.approx(-2)})


def test_portrait_prints_the_cycle(run):
    status, out, _ = run("portrait holling-ipm --set ET=2.5 --json")
    (cycle,) = json.loads(out)["cycles"]
    assert (status, cycle["word"]) == (0, "-+") and Path("portrait.png").exists()
    assert cycle["multipliers"] == [[pytest.approx(0.44606, abs=1e-5), 0]]


def test_an_interrupt_that_lands_in_a_callback_is_sent_again(request):
    class Swallower:
        def __del__(self):
            raise KeyboardInterrupt

    # A job in the background of a shell starts with interrupts ignored.
    request.addfinalizer(partial(signal.signal, signal.SIGINT, signal.getsignal(signal.SIGINT)))
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with interrupts_delivered(), pytest.raises(KeyboardInterrupt):
        Swallower()
        for _ in range(1000):
            time.sleep(0.01)


def test_the_cache_respects_the_users_choice_and_survives_an_unwritable_home():
    Path("home").write_text("a file where the folder should be")
    enable_cache()
    assert CACHE not in os.environ
    os.environ[CACHE] = "mine"
    enable_cache()
    assert os.environ[CACHE] == "mine"


def test_a_second_process_draws_the_picture_or_leaves_it_to_the_first(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    monkeypatch.delitem(sys.modules, "matplotlib", raising=False)
    painters = {".png": Painter(is_wanted=True), ".nothing": Painter(is_wanted=True)}
    for suffix, painter in painters.items():
        painter.start(made_up.diagram(), suffix)
    drawn, failed = (painter.picture() for painter in painters.values())
    for painter in painters.values():
        painter.stop()
    assert drawn[0].startswith(b"\x89PNG")
    assert failed is None

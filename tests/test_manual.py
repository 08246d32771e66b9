"""The manual's commands and snippets run, and its links lead somewhere."""

import math
import os
import re
import runpy
import shlex
import signal
import socket
import subprocess
import sys
import tomllib
from contextlib import suppress
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot

import contfil
from contfil.cli import main

matplotlib.use("agg")
ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]

SCRIPTS = {
    script
    for page in PAGES
    for script in re.findall(r"python (benchmarks/\S+\.py)", page.read_text(encoding="utf-8"))
}


def blocks(page):
    """The language and the text of each fenced block."""
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```$", (ROOT / page).read_text(encoding="utf-8"))


def run_step(step):
    """Installing and testing are the job of test_install.py and .ci/run."""
    program, *arguments = shlex.split(step)
    if Path(program).name == "contfil":
        with pytest.raises(SystemExit) as exit:
            main(arguments)
        # A thin band of a sweep's points stays undecided at each bifurcation.
        assert exit.value.code in ((0, 3) if arguments[0] == "sweep" else (0,)), step
    elif Path(program).name == "pytest":
        assert step in (ROOT / ".ci/run").read_text().splitlines()
    elif program == "PYTHONPATH=tests":
        environment = os.environ | {"PYTHONPATH": str(ROOT / "tests")}
        subprocess.run([sys.executable, *arguments[1:]], env=environment, check=True)
    elif program == "python":
        assert arguments[0] in SCRIPTS  # which have a test of their own
    else:
        assert re.fullmatch(r'python3 -m venv \.venv|\.venv/bin/pip install (\.|-e ".+")', step)


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Does what a page says in an empty folder, and returns its Python variables."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("contfil.cli.options.enable_cache", lambda: None)

    def run_page(page):
        variables, whole = {}, (ROOT / page).read_text(encoding="utf-8")
        names = iter([*re.findall(r"as `(\w+\.(?:toml|ode))`", whole), "pest.toml"])
        for language, text in blocks(page):
            if language == "python":
                exec(text, variables)
            elif language in ("toml", "ode"):
                assert language == "ode" or tomllib.loads(text)
                Path(next(names, "part.toml")).write_text(text, encoding="utf-8")
            elif language == "sh" and "dask " in text:
                assert page == "docs/sweeps.md"  # see test_the_recipes_for_a_cluster
            elif language == "sh":
                for step in re.split(r" && |\n", text.strip()):
                    run_step(step)
            else:
                assert language == "text"
        return variables

    yield run_page
    pyplot.close("all")


def test_readme(follow):
    diagram = follow("README.md")["diagram"]
    assert [point.kind for point in diagram.bifurcations] == ["crossing", "buckling", "grazing"]
    assert set(os.listdir()) == {"diagram.h5", "diagram.png", "pest.h5"}


@pytest.mark.long
def test_tutorial(follow):
    follow("docs/tutorial.md")
    assert {"runs.png", "low.pdf", "figure.pdf", "diagram.html"} <= set(os.listdir())
    best = contfil.read("optimum.h5")
    assert (best.parameters["ET"], best.value) == pytest.approx((26.5, 0.032), abs=1e-4)
    assert (best.change_kind, round(best.change, 2)) == ("buckling", 25.76)
    assert re.search(r"%%BoundingBox: 0 0 241 ", Path("threshold.eps").read_text("latin-1"))
    assert "(per plant)" in Path("optimum-regimes.tex").read_text()
    season, sweep = contfil.read("season/optimum.h5"), contfil.read("sweep.h5")
    assert (round(season.parameters["ET"], 3), round(season.value, 1)) == (7.733, 135.4)
    assert "jump" in [limit.kind for limit in season.limits]
    assert (sweep["order"] == 1).all() and "peaks.png" in os.listdir()
    assert sweep["returns"][:, -1, 0] == pytest.approx(sweep["worst"], rel=1e-6)
    rows = dict(blocks("docs/tutorial.md"))["text"].splitlines()[1:]
    assert [row.split(maxsplit=2) for row in rows] == [
        [f"{point.parameters['ET']:.6f}", point.kind, point.summary]
        for point in contfil.read("diagram.h5").bifurcations
    ]


@pytest.mark.trial
def test_outcomes_page(follow):
    follow("docs/outcomes.md")
    best = contfil.read("optimum.h5")
    assert (round(best.value, 6), round(best.parameters["Ic"], 1)) == (10.569091, 59782.2)
    assert contfil.read("sweep.h5")["peak"].shape == (60, 60)


@pytest.mark.trial
def test_delays_page(follow):
    follow("docs/delays.md")
    assert contfil.read("diagram.h5").model.delays == {"maturation": 0.5, "report": 0.2}
    assert "hopf" in {curve.kind for curve in contfil.read("curves.h5").curves}


@pytest.mark.long
def test_python_page(follow):
    variables = follow("docs/python.md")
    assert variables["saved"].complete and variables["plane"].complete
    assert [part.mode for part in variables["warming"].segments] == ["+-", "++", "-+", "--"]
    assert variables["spikes"] == pytest.approx([math.log(2), math.log(4)])
    assert contfil.portrait(variables["relay"]).cycles[0].period == pytest.approx(2)
    assert variables["best"].parameters["c"] == pytest.approx(0.9)
    (grazing,) = [curve for curve in variables["plane"].curves if curve.kind == "grazing"]
    assert grazing.parameters["c"] ** 2 == pytest.approx(grazing.parameters["a"])


@pytest.mark.trial
def test_commands_page(follow):
    follow("docs/commands.md")
    assert {"portrait.pdf", "two.pdf", "optimum.h5", "runs.pdf", "fig1.tiff"} <= set(os.listdir())


@pytest.mark.trial
def test_sweeps_page(follow):
    variables = follow("docs/sweeps.md")
    assert variables["cost"].shape == (200, 100) and variables["data"].sizes["tau"] == 100
    for path in Path().glob("*/sweep.h5"):
        counts = contfil.read(path).counts
        assert not counts["failed"] and counts["undecided"] < 0.05 * sum(counts.values())


@pytest.mark.trial
@pytest.mark.skipif(sys.platform == "win32", reason="the recipes are for a POSIX shell")
@pytest.mark.parametrize("recipe", ["by hand", "SLURM", "a worker for a GPU"])
def test_the_recipes_for_a_cluster(recipe, tmp_path):
    """On this machine alone, with small grids, and with a stand-in for srun."""
    by_hand, job, on_gpu = (text for _, text in blocks("docs/sweeps.md") if "dask " in text)
    _, scheduler, worker, sweep = (line.split(" #")[0] for line in by_hand.splitlines())
    worker = worker if recipe == "by hand" else on_gpu.strip()
    script = job if recipe == "SLURM" else f"{scheduler} &\n{worker} &\n{sweep} -o run"
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    script = re.sub(r"HOST|\$\(hostname\)", "127.0.0.1", re.sub(r":10{4}|:4000", ":4", script))
    script = script.replace("8786", str(port))
    script = script.replace("scheduler --host", f"scheduler --port {port} --host")
    (tmp_path / "model.toml").write_text(
        '[equations]\nx = "a + b - x"\n[parameters]\na = 0\nb = 0\n[bounds]\nx = [-1, 3]\n'
    )
    shell = subprocess.Popen(
        ["bash", "-c", f'srun() {{ shift; "$@"; }}\nSLURM_CPUS_PER_TASK=1\n{script}'],
        cwd=tmp_path,
        env=os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"},
        start_new_session=True,
    )
    try:
        assert shell.wait(300) == 0
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    assert sum(contfil.read(tmp_path / "run/sweep.h5").counts.values()) == 16


@pytest.mark.long
def test_the_short_pages(follow):
    follow("docs/xppaut.md")
    from_ode = contfil.read("diagram.h5")
    assert len(follow("docs/hdf5.md")["greatest"]) == len(from_ode.branches[0].high)
    follow("docs/validation.md")
    assert [b.kind for b in from_ode.bifurcations] == [
        b.kind for b in contfil.read("diagram.h5").bifurcations
    ]
    follow("docs/case-files.md")
    assert contfil.read("orbit.h5").segments[0].mode == "+"


@pytest.mark.trial
@pytest.mark.parametrize("script", sorted(SCRIPTS))
def test_a_benchmark_loads(script, monkeypatch):
    """Running them takes hours."""
    monkeypatch.syspath_prepend((ROOT / script).parent)
    try:
        assert runpy.run_path(str(ROOT / script))["__doc__"]
    except ModuleNotFoundError as error:
        extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
        peers = extras["optional-dependencies"]["benchmark"]
        needed = "jitcdde" if error.name == "symengine" else error.name  # which brings it
        assert any(peer.startswith(f"{needed}>") for peer in peers), error
        pytest.skip(f"it needs {error.name}")


def test_no_page_with_a_block_lacks_a_test():
    tested = set(re.findall(r'follow\("(\S+)"\)', Path(__file__).read_text(encoding="utf-8")))
    for page in {page.relative_to(ROOT).as_posix() for page in PAGES} - tested:
        for line in "".join(text for _, text in blocks(page)).splitlines():
            assert re.match(r"python benchmarks/|(pip|apt-get) install ", line), page


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name}) |" not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\(([\w./-]+)[#)]", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []

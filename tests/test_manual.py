"""The manual's commands and snippets run, and its links lead somewhere."""

import math
import os
import re
import shlex
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot

import contfil
from contfil.cli import main

matplotlib.use("agg")
ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    """The language and the text of each fenced block."""
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```$", (ROOT / page).read_text(encoding="utf-8"))


def run_step(step):
    """Installing and testing are the job of test_install.py and .ci/run."""
    program, *arguments = shlex.split(step)
    if Path(program).name == "contfil":
        with pytest.raises(SystemExit) as exit:
            main(arguments)
        assert exit.value.code == 0, step
    elif Path(program).name == "pytest":
        assert step in (ROOT / ".ci/run").read_text().splitlines()
    else:
        assert re.fullmatch(r'python3 -m venv \.venv|\.venv/bin/pip install (\.|-e ".+")', step)


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Does what a page says in an empty folder, and returns its Python variables."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("contfil.cli.options.enable_cache", lambda: None)

    def run_page(page):
        variables, whole = {}, (ROOT / page).read_text(encoding="utf-8")
        names = iter([*re.findall(r"as `(\w+\.toml)`", whole), "pest.toml"])
        for language, text in blocks(page):
            if language == "python":
                exec(text, variables)
            elif language == "toml":
                Path(next(names)).write_text(text, encoding="utf-8")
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


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name}) |" not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\(([\w./-]+)[#)]", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []

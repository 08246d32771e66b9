"""Each paper's script draws one of its quicker figures."""

import runpy
import sys
from pathlib import Path

import pytest
from matplotlib.image import imread

PAPERS = Path(__file__).parents[1] / "papers"


@pytest.fixture
def run(monkeypatch, tmp_path):
    """Run a script in this process, so that it shares compiled code. Return its exit status."""

    def run(script, figure):
        monkeypatch.syspath_prepend(PAPERS)
        monkeypatch.setattr(sys, "argv", [script, "-o", str(tmp_path), figure])
        with pytest.raises(SystemExit) as stop:
            runpy.run_path(str(PAPERS / f"{script}.py"), run_name="__main__")
        return stop.value.code

    return run


@pytest.mark.long
@pytest.mark.parametrize(
    ("script", "figure"),
    [
        ("zhou2019", "fig12"),
        ("kang2023", "fig9"),
        ("huang2024", "fig11"),
        ("liu2025", "fig3"),
        ("liu2019", "fig11"),
    ],
)
def test_script_draws_a_figure(run, tmp_path, script, figure):
    assert run(script, figure) == 0
    assert [path.name for path in tmp_path.iterdir()] == [f"{figure}.png"]
    assert (imread(tmp_path / f"{figure}.png")[..., :3] < 0.9).mean() > 0.01


def test_unknown_figure_is_refused(run, capsys):
    assert run("liu2025", "fig9") == 2
    assert (
        "no figure 'fig9'. Choose from fig1, fig2, fig3, diagrams, basins."
        in capsys.readouterr().err
    )

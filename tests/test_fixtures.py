"""Files written by earlier versions must open whole. `fixtures/write.py` adds new ones."""

from pathlib import Path

import h5py
import numpy as np
import pytest

import contfil
from contfil.plots import save_picture
from contfil.plots.report import write_report
from contfil.storage.csv import export
from contfil.storage.files import FORMAT_VERSION

FOLDER = Path(__file__).with_name("fixtures")
GRAZING = 8.408447629


def check_orbit(orbit):
    assert [part.mode for part in orbit.segments] == list("-+0-")
    assert orbit.path.x[0].tolist() == [2, 1] and orbit.levels == {"x": pytest.approx(5)}


def check_portrait(portrait):
    (cycle,) = portrait.cycles
    assert cycle.multipliers == pytest.approx([0.44606], abs=1e-5)
    assert cycle.path.t[-1] - cycle.path.t[0] == pytest.approx(cycle.period)
    assert portrait.equilibria and portrait.tangent_points and portrait.grid is not None


def check_diagram(diagram):
    (point,) = diagram.bifurcations
    assert (point.kind, point.parameters) == ("grazing", {"ET": pytest.approx(GRAZING)})
    (cycle,) = (branch for branch in diagram.branches if branch.kind == "standard-cycle")
    assert cycle.orbit_x[..., 0].max() == pytest.approx(GRAZING, rel=1e-3)
    assert diagram.portraits[0].cycles and diagram.threshold.state == "x"


def check_sweep(sweep):
    assert sweep["kind"][:, 0].tolist() == ["sliding-cycle"] * 3 + ["standard-cycle"]
    assert sweep["high"][-1, 0, 0] == pytest.approx(GRAZING, rel=1e-5)


def check_curves(curves):
    (grazing,) = (curve for curve in curves.curves if curve.kind == "grazing")
    assert np.allclose(grazing.parameters["ET"], GRAZING)
    assert curves.regions and curves.region_map.max() == len(curves.regions) - 1


CHECKS = {
    "orbit": check_orbit,
    "portrait": check_portrait,
    "diagram": check_diagram,
    "sweep": check_sweep,
    "curves": check_curves,
}


def check_orbit_switches(orbit):
    assert [part.mode for part in orbit.segments] == ["--", "+-", "--", "+-", "++", "+-", "--"]
    assert orbit.model.switches == ("on1", "on2") and orbit.path.mode.shape[1] == 2


def check_diagram_switches(diagram):
    (point,) = diagram.bifurcations
    assert (point.kind, point.switch) == ("grazing", "on1")
    assert point.parameters == {"ET": pytest.approx(GRAZING)}
    assert [sheet.switch for sheet in (diagram.threshold, *diagram.further_thresholds)] == [
        "on1",
        "on2",
    ]


def check_sweep_switches(sweep):
    assert sweep["kind"][:, 0].tolist() == ["crossing-cycle", "sliding-cycle", "standard-cycle"]
    assert "-- +- ++ +0 +- 0-" in repr(sweep)


def check_orbit_hysteresis(orbit):
    assert orbit.model.hysteresis == ("heat",)
    assert [part.mode for part in orbit.segments] == list("+-+-+-")
    assert orbit.path.x.max() == pytest.approx(21)


def check_diagram_families(diagram):
    (band,) = diagram.families
    assert band.kind == "closed-orbits"
    assert band.high[:, 0] == pytest.approx(band.parameter, rel=1e-3)  # they reach the threshold
    assert "bounds" in {doubt.kind for doubt in diagram.doubts}
    assert diagram.portraits[0].families[0].edges


def check_diagram_aperiodic(diagram):
    (band,) = diagram.aperiodic
    assert band.high[:, 0] == pytest.approx(np.sqrt(band.parameter), rel=1e-3)
    assert band.low[:, 2] == pytest.approx(-(3**-0.5))


def check_orbit_impacts(orbit):
    assert orbit.model.walls == ("wall",) and len(orbit.jumps) == 2
    assert orbit.jumps[0].after["v"] == pytest.approx(-0.8 * orbit.jumps[0].before["v"])


def check_diagram_resets(diagram):
    (point,) = diagram.bifurcations
    assert point.sensitivity == pytest.approx({"top": 1, "rest": 0}, abs=1e-6)
    (cycle,) = (branch for branch in diagram.branches if branch.kind == "impulsive-cycle")
    assert cycle.measures["least"][cycle.bifurcation < 0] == pytest.approx(0.2)
    assert str(diagram.model.label("v")) == "potential (mV)" and diagram.model.label("I").math


def check_optimum(optimum):
    assert optimum.parameters["ET"] == pytest.approx(8.3) and optimum.feasible
    assert (optimum.change_kind, optimum.change) == ("grazing", pytest.approx(GRAZING))


def check_portrait_measures(portrait):
    (cycle,) = portrait.cycles
    assert (cycle.word, cycle.measures["least"]) == ("- spike", pytest.approx(0.2))


def check_sweep_measures(sweep):
    assert sweep["kind"].tolist() == ["equilibrium", "impulsive-cycle"]
    assert sweep["least"] == pytest.approx([0.5, 0.2], abs=1e-6)


def check_orbit_series(orbit):
    assert orbit.series["twice"] == pytest.approx(2 * np.exp(-orbit.path.t))


def check_orbit_outcomes(orbit):
    assert orbit.measures["sprays"] == 1 and orbit["crowding"] == pytest.approx(orbit["x"] / 20)
    assert orbit.samples["x"] == pytest.approx([20 / (1 + 19 / np.e)])


def check_optimum_horizon(best):
    assert best.measures["sprays"] == 11 and best.value == best.measures["damage"]
    assert best.value == pytest.approx(best.value_map[best.feasible_map].min(), rel=2e-3)
    assert [limit.kind for limit in best.limits] == ["constraint", "jump"]


def check_sweep_horizon(sweep):
    assert sweep["sprays"].tolist() == [13, 11] and sweep.counts["done"] == 2


def check_sweep_returns(sweep):
    assert sweep["returns"] == pytest.approx(np.full((2, 2, 2, 1), 20))
    assert (sweep["order"] == 1).all() and "memory" in sweep.columns and sweep.carry == "both"


def check_portrait_trajectories(portrait):
    assert [path.x[0].tolist() for path in portrait.trajectories] == [[2, 1]]


def check_curves_regions(curves):
    assert {region.real for region in curves.regions} == {("focus -", "saddle -")}
    assert all("focus +" in region.virtual for region in curves.regions)


def check_orbit_delays(orbit):
    assert orbit.model.delays == {"tau": 0.3}
    assert [part.mode for part in orbit.segments] == ["+", "-"]


FURTHER_CHECKS = {
    "orbit-delays": check_orbit_delays,
    "orbit-outcomes": check_orbit_outcomes,
    "optimum-horizon": check_optimum_horizon,
    "sweep-horizon": check_sweep_horizon,
    "sweep-returns": check_sweep_returns,
    "portrait-trajectories": check_portrait_trajectories,
    "curves-regions": check_curves_regions,
    "portrait-measures": check_portrait_measures,
    "sweep-measures": check_sweep_measures,
    "orbit-series": check_orbit_series,
    "orbit-impacts": check_orbit_impacts,
    "diagram-resets": check_diagram_resets,
    "optimum": check_optimum,
    "orbit-switches": check_orbit_switches,
    "diagram-switches": check_diagram_switches,
    "sweep-switches": check_sweep_switches,
    "orbit-hysteresis": check_orbit_hysteresis,
    "diagram-aperiodic": check_diagram_aperiodic,
    "diagram-families": check_diagram_families,
}


@pytest.mark.parametrize("kind", CHECKS)
def test_a_stored_file_opens_and_serves_every_command(kind, tmp_path):
    result = contfil.read(FOLDER / f"{kind}-1.h5")
    CHECKS[kind](result)
    check_serves_every_command(result, tmp_path)


@pytest.mark.parametrize("name", FURTHER_CHECKS)
def test_further_content_opens_whole_and_draws(name, tmp_path):
    paths = sorted(FOLDER.glob(f"{name}-[0-9].h5"))
    assert paths
    for path in paths:
        result = contfil.read(path)
        FURTHER_CHECKS[name](result)
        check_serves_every_command(result, tmp_path)


def test_each_format_has_a_stored_file():
    versions = set()
    for path in FOLDER.glob("*.h5"):
        with h5py.File(path) as file:
            assert path.stem.endswith(f"-{file.attrs['format_version']}")
            versions.add(int(file.attrs["format_version"]))
    assert versions == set(range(1, FORMAT_VERSION + 1))


def check_serves_every_command(result, tmp_path):
    assert result.complete and "=" in result.model.source
    assert result.model.title in repr(result)
    result.save(tmp_path / "again.h5")
    assert contfil.read(tmp_path / "again.h5").summary() == result.summary()
    save_picture(result, tmp_path / "picture.png")
    write_report(result, tmp_path / "report.html")
    export(result, tmp_path, "table")
    assert {path.suffix for path in tmp_path.iterdir()} == {".h5", ".png", ".html", ".csv"}

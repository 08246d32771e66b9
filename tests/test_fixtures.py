"""Files written by earlier versions must open whole. `fixtures/write.py` adds new ones."""

from pathlib import Path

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


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@pytest.mark.parametrize("kind", CHECKS)
def test_a_stored_file_opens_and_serves_every_command(kind, version, tmp_path):
    result = contfil.read(FOLDER / f"{kind}-{version}.h5")
    CHECKS[kind](result)
    assert result.complete and "[equations]" in result.model.source
    assert result.model.title in repr(result)
    result.save(tmp_path / "again.h5")
    assert contfil.read(tmp_path / "again.h5").summary() == result.summary()
    save_picture(result, tmp_path / "picture.png")
    write_report(result, tmp_path / "report.html")
    export(result, tmp_path, kind)
    assert {path.suffix for path in tmp_path.iterdir()} == {".h5", ".png", ".html", ".csv"}

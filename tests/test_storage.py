import csv
from dataclasses import dataclass, fields, is_dataclass, replace

import h5py
import made_up
import numpy as np
import pytest

import contfil
from contfil.results.orbit import Orbit, Segment
from contfil.storage.csv import export
from contfil.storage.files import FORMAT_VERSION
from contfil.storage.records import read_record, write_record


def assert_same(a, b):
    assert type(a) is type(b)
    if is_dataclass(a):
        for field in fields(a):
            assert_same(getattr(a, field.name), getattr(b, field.name))
    elif isinstance(a, dict):
        assert_same(tuple(a.items()), tuple(b.items()))
    elif isinstance(a, tuple):
        for pair in zip(a, b, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(a, b, strict=True)


def saved(result, folder):
    result.save(folder / "result.h5")
    return folder / "result.h5"


def read_csv(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("kind", made_up.KINDS)
def test_a_result_comes_back_unchanged(kind, tmp_path):
    result = replace(made_up.KINDS[kind](), problems=("one", "zwölf"))
    if kind == "orbit":
        result = replace(result, segments=(Segment("0", 0.0, 1.5), Segment("-", 1.5, 2.0)))
    assert_same(result, contfil.read(saved(result, tmp_path)))


def test_an_empty_diagram_comes_back_unchanged(tmp_path):
    empty = dict.fromkeys(("bifurcations", "branches", "portraits", "aperiodic"), ())
    result = replace(made_up.diagram(), threshold=None, **empty)
    assert_same(result, contfil.read(saved(result, tmp_path)))


def test_a_model_with_many_parameters_and_odd_text_is_saved(tmp_path):
    parameters = {f"a/long.name_{i}": float(i) for i in range(500)}
    model = replace(made_up.model(**parameters), title="a\0b\udc80", source="#" * 200_000)
    back = contfil.read(saved(replace(made_up.orbit(), model=model), tmp_path)).model
    assert (back.parameters, back.source, back.title) == (model.parameters, model.source, "a\0b?")


def test_plain_h5py_reads_a_diagram(tmp_path):
    with h5py.File(saved(made_up.diagram(), tmp_path)) as file:
        assert (file.attrs["kind"], file.attrs["format_version"]) == (b"diagram", 1)
        assert file["model"].attrs["title"].decode() == made_up.TITLE
        assert file["bifurcations/2"].attrs["parameters"]["p"] == 2.001
        assert file["branches/3/orbit_x"].shape == (15, made_up.SAMPLES, 2)


def test_a_field_that_a_file_lacks_takes_its_default_and_an_unknown_one_is_ignored(tmp_path):
    @dataclass(frozen=True, eq=False, kw_only=True)
    class Later(Orbit):
        steps: int = 7

    path = saved(made_up.orbit(), tmp_path)
    with h5py.File(path, "r+") as file:
        later = read_record(file, Later)
        write_record(file.create_group("later"), later)
        assert later.steps == 7
        assert read_record(file["later"], Orbit).time == later.time


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = saved(made_up.orbit(), tmp_path)
    with pytest.raises(TypeError):
        replace(made_up.orbit(), time=object()).save(path)
    assert contfil.read(path).time == made_up.orbit().time
    assert list(tmp_path.iterdir()) == [path]


def test_an_unwritable_path_is_bad_input(tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(contfil.InputError, match="taken: cannot write"):
        made_up.orbit().save(tmp_path / "taken")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda file: file.attrs.pop("format"), "no result of contfil"),
        (lambda file: file.attrs.update(format_version=FORMAT_VERSION + 1), "Upgrade contfil"),
        (lambda file: file.attrs.update(kind="atlas"), "knows no result 'atlas'"),
        (lambda file: file.attrs.update(time="late"), "damaged"),
        (lambda file: file.pop("path/x"), "damaged .*/path/x is missing"),
    ],
)
def test_a_foreign_newer_or_incomplete_file_is_refused(spoil, message, tmp_path):
    path = saved(made_up.orbit(), tmp_path)
    with h5py.File(path, "r+") as file:
        spoil(file)
    with pytest.raises(contfil.InputError, match=message):
        contfil.read(path)


def test_a_missing_cut_or_altered_file_is_refused(tmp_path):
    path = saved(made_up.orbit(), tmp_path)
    whole = path.read_bytes()
    with h5py.File(path) as file:
        places = [file[name].id.get_chunk_info(0).byte_offset for name in ("path/x", "segments")]
    places.append(whole.index(b"Cost"))
    altered = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in places]
    for content, message in [(b"", "no HDF5"), *((c, "damaged") for c in (whole[:3000], *altered))]:
        path.write_bytes(content)
        with pytest.raises(contfil.InputError, match=message):
            contfil.read(path)
    with pytest.raises(contfil.InputError, match="no such file"):
        contfil.read(tmp_path / "absent.h5")


def test_csv_keeps_every_digit_and_leaves_nan_blank(tmp_path):
    diagram = made_up.diagram()
    export(diagram, tmp_path, "d")
    rows = read_csv(tmp_path / "d-branches.csv")
    cycle = [row for row in rows if row["branch"] == "3"]
    assert [float(row["β_max"]) for row in cycle] == diagram.branches[3].high[:, 1].tolist()
    assert (rows[0]["period"], cycle[-1]["period"]) == ("", "inf")
    assert cycle[-1]["bifurcation"] == "homoclinic"
    assert [row["kind"] for row in read_csv(tmp_path / "d-virtual.csv")] == ["saddle-node"]


def test_csv_text_is_no_formula_and_a_state_may_be_named_like_a_column(tmp_path):
    export(made_up.portrait(states=("=1+1", "mode")), tmp_path, "p")
    (virtual,) = read_csv(tmp_path / "p-virtual.csv")
    assert (virtual["'=1+1"], virtual["mode"], virtual["mode_"]) == ("-2.0", "1.0", "+")
    assert [row["word"] for row in read_csv(tmp_path / "p-cycles.csv")] == ["'-+", "'-0"]

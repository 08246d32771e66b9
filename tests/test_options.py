"""No option of the command is dropped, and no run loses the work of another."""

import errno
import os
import shlex
import threading
from dataclasses import replace
from pathlib import Path

import h5py
import made_up
import pytest
from typer.main import get_command

import contfil
from contfil.cli import main, output
from contfil.cli.app import app
from contfil.results.orbit import Jump
from contfil.storage import earlier

FIXTURES = Path(__file__).with_name("fixtures")
SINGLE = [
    (name, option.opts[0])
    for name, command in get_command(app).commands.items()
    for option in command.params
    if option.param_type_name == "option" and not (option.multiple or option.is_flag)
]


@pytest.fixture
def asked(tmp_path, monkeypatch):
    """Stands in for `diagram` and the drawing. A picture holds its result's measures and view."""
    models = []

    def diagram(model, vary, sensitivity, **_):
        models.append(model)
        result = made_up.diagram()
        slopes = {"q": 1.0} if sensitivity else {}
        points = tuple(replace(point, sensitivity=slopes) for point in result.bifurcations)
        described = replace(made_up.model(p=1.0, q=1.0), measures=model.measures)
        return replace(result, model=described, bifurcations=points)

    def picture_of(result, suffix, view):
        return f"{' '.join(result.model.measures)} {view}".encode(), []

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("contfil.cli.options.enable_cache", lambda: None)
    monkeypatch.setattr("contfil.plots.picture_of", picture_of)
    monkeypatch.setitem(vars(contfil), "diagram", diagram)
    return models


@pytest.fixture
def run(asked, capsys):
    def command(line):
        with pytest.raises(SystemExit) as exit:
            main(shlex.split(line))
        return exit.value.code, capsys.readouterr().err

    return command


@pytest.mark.parametrize(("command", "option"), SINGLE)
def test_no_option_keeps_only_the_last_of_two_values(command, option, run):
    needed = {"simulate": "--until 1", "sweep": "--vary Ta=0:1:2"}.get(command, "")
    first, second = ("png", "pdf") if option == "--format" else (1, 2)
    status, err = run(
        f"{command} thermostat {needed} {option} {first} {option}={second}".replace("-o=", "-o ")
    )
    assert status == 2 and f"{option} takes one value" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("optimize thermostat --minimize period --minimize 'max(x)'", "--minimize takes one"),
        ("optimize thermostat --minimize 'max(x) <= 22'", "true or false"),
        ("diagram thermostat -o a --output b", "-o takes one value"),
        ("diagram thermostat --measure 'a=max(x)' --measure 'a=min(x)'", "'a' is given twice"),
        ("diagram thermostat --measure 'max(x)'", "NAME=EXPR"),
        ("diagram thermostat --measure 'mean(x>=1)'", "NAME=EXPR"),
        ("diagram thermostat --vary k=1:2 --set k=1.5", "'k' is varied from 1 to 2"),
        ("diagram thermostat --set Ta=5", "'Ta' is varied from 0 to 20"),
        ("curves thermostat --vary k=1:2 --set Ta=5", "'Ta' is varied"),
        ("optimize thermostat --minimize period --set Ta=5", "'Ta' is varied"),
        ("sweep thermostat --vary Ta=0:9:4 --set Ta=0", "--set Ta=0 would have no effect"),
        ("sweep thermostat --vary x=0:9:4 --from x=3", "--from x=3 would have no effect"),
        ("plot absent.h5 --label x=a --label x=b", "'x' is given twice"),
    ],
)
def test_options_in_conflict_are_refused(line, message, run, asked):
    status, err = run(line)
    assert (status, asked) == (2, []) and message in err


def test_options_that_agree_may_repeat(run, asked):
    twice = (
        "--time-limit 5 --time-limit 5.0 --set k=1,k=1 --measure 'a=max(x)' --measure 'a=max(x)'"
    )
    assert run(f"diagram thermostat {twice} --json --json") == (0, "")


def test_commas_part_measures_but_not_arguments(run, asked):
    run("diagram thermostat --measure 'a=max(x),b=min(x); c=mean(if(x>1,x>=2,0))'")
    assert asked[0].measures == {"a": "max(x)", "b": "min(x)", "c": "mean(if(x>1,x>=2,0))"}


def test_each_format_is_written(run):
    _, err = run("diagram thermostat --format eps --format none --format pdf --format svg -o a.h5")
    assert sorted(os.listdir("a.h5")) == ["diagram.h5", "diagram.pdf", "diagram.svg"]
    assert "-o names a folder" in err


@pytest.mark.parametrize("more", ["--measure 'z=max(x)'", "--sensitivity", "--stepper implicit"])
def test_a_richer_result_is_another_job(more, run):
    run(f"diagram thermostat {more}")
    richer = {name: Path(name).read_bytes() for name in os.listdir()}
    assert "the result of another job" in run("diagram thermostat")[1]
    kept = {name.replace("diagram", "diagram-kept-1"): data for name, data in richer.items()}
    assert set(os.listdir()) == {*kept, "diagram.h5", "diagram.png"}
    assert all(Path(name).read_bytes() == data for name, data in kept.items())


def test_two_runs_at_once_keep_a_picture_each(run, monkeypatch):
    present = output.present

    def overtaken(*given):
        monkeypatch.setattr(output, "present", present)
        run("diagram thermostat --measure 'second=max(x)'")

    monkeypatch.setattr(output, "present", overtaken)
    _, err = run("diagram thermostat --measure 'first=max(x)'")
    assert err == "Wrote diagram-kept-1.h5, diagram-kept-1.png\n"
    for stem, name in (("diagram-kept-1", "first"), ("diagram", "second")):
        assert list(contfil.read(f"{stem}.h5").model.measures) == [name]
        assert Path(f"{stem}.png").read_text() == f"{name} None"
    assert len(os.listdir()) == 4


def test_two_runs_that_save_in_one_instant_keep_both_results(asked, monkeypatch):
    reason_to_keep, waits, sleep = earlier.reason_to_keep, threading.Event(), earlier.time.sleep
    results = [replace(made_up.orbit(), time=time) for time in (1.0, 2.0)]

    def save_second():
        output._save(results[1], Path("orbit.h5"), "second")
        waits.set()

    def overtaken(*given):
        """The second run starts when the first has just seen that the place is free."""
        reason = reason_to_keep(*given)
        monkeypatch.setattr(earlier, "reason_to_keep", reason_to_keep)
        second.start()
        waits.wait()
        return reason

    second = threading.Thread(target=save_second)
    monkeypatch.setattr(earlier.time, "sleep", lambda seconds: waits.set() or sleep(seconds))
    monkeypatch.setattr(earlier, "reason_to_keep", overtaken)
    output._save(results[0], Path("orbit.h5"), "first")
    second.join()
    assert sorted(contfil.read(name).time for name in os.listdir()) == [1, 2]


def test_the_marker_of_a_killed_run_holds_nobody_up_for_good(run, monkeypatch):
    monkeypatch.setattr(earlier, "PATIENCE", 0.05)
    os.mkdir(earlier.MARKER)
    assert run("diagram thermostat")[0] == 0
    assert sorted(os.listdir()) == ["diagram.h5", "diagram.png"]


@pytest.mark.parametrize("place", ["lock", "read"])
def test_a_file_that_windows_has_locked_is_not_called_damaged(place, monkeypatch):
    """As HDF5 and Python answer there, going by their source."""

    def lock(*_, **__):
        raise OSError(
            0,
            "Unable to synchronously open file (unable to lock file, errno = 0, "
            "error message = 'No error', Win32 GetLastError() = 33)",
        )

    class Unreadable:
        __enter__, __exit__ = lambda file: file, lambda *_: None

        def read(self, size):
            raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch, pytest.raises(contfil.InputError) as error:
        if place == "lock":
            patch.setattr(h5py.File, "__init__", lock)
        else:
            patch.setattr(Path, "open", lambda *_: Unreadable())
        contfil.read(FIXTURES / "orbit-1.h5")
    assert "another program is writing it" in str(error.value)


def test_a_sweep_of_an_earlier_release_is_refused_by_its_version_and_stays(run):
    before = (FIXTURES / "sweep-1.h5").read_bytes()
    Path("sweep.h5").write_bytes(before)
    status, err = run("sweep holling-ipm --vary ET=7:8.9:4 --vary tau=0.4:0.6:4 --from x=2,y=1")
    assert status == 2 and Path("sweep.h5").read_bytes() == before
    assert f"contfil 0.1.0 wrote it, and this is contfil {contfil.__version__}" in err
    assert contfil.__version__ != "0.1.0"
    citation = (FIXTURES.parents[1] / "CITATION.cff").read_text()
    assert f"\nversion: {contfil.__version__}\n" in citation


def test_jumps_are_stored_as_arrays(tmp_path):
    jumps = tuple(
        Jump(("dose", "Stoß")[k % 2], k / 7, {"x": k / 3, "β": -1.0}, {"x": 0.0, "β": k / 9})
        for k in range(2000)
    )
    replace(made_up.orbit(), jumps=jumps).save(tmp_path / "orbit.h5")
    assert contfil.read(tmp_path / "orbit.h5").jumps == jumps
    with h5py.File(tmp_path / "orbit.h5") as file:
        shapes = {name: dataset.shape for name, dataset in file["jumps"].items()}
        assert shapes == {
            "reset": (2000,),
            "time": (2000,),
            "before": (2000, 2),
            "after": (2000, 2),
        }
        assert file.attrs["format_version"] == 2


def test_jumps_of_format_1_read_as_those_of_format_2():
    old, new = (contfil.read(FIXTURES / f"orbit-impacts-{number}.h5").jumps for number in (1, 2))
    for first, second in zip(old, new, strict=True):
        assert (first.reset, first.time) == (second.reset, pytest.approx(second.time))
        assert (first.before, first.after) == (
            pytest.approx(second.before),
            pytest.approx(second.after),
        )

"""A sweep's file, its command, and running it in pieces: resumed, on devices and on a cluster."""

import errno
import json
import logging
import os
import subprocess
import sys
from itertools import count

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure

import contfil
from contfil.analysis.sweep import identity
from contfil.cli import main
from contfil.plots.sweep import SWEEP_VIEWS
from contfil.results.grid import boxes
from contfil.storage import sweep as storage

VARY = {"ET": (1, 8.9, 12), "x": (0.5, 11, 5), "tau": (0.7, 1.2, 4)}
START = {"y": 1}
SUPERBLOCK_BYTES = 48  # they hold a flag that the file is open, which no reader heeds
# Runs the sweep of VARY, and dies without any clean-up in the n-th write of a dataset.
SCRIPT = f"""
import itertools, os, sys
import contfil, h5py
path, fatal = sys.argv[1], int(sys.argv[2])
write, writes = h5py.Dataset.__setitem__, itertools.count(1)

def dying_write(dataset, box, values):
    if next(writes) == fatal:
        write(dataset, box, values if dataset.name in ("/kind", "/attractor") else values[::-1])
        dataset[tuple(slice(s.start, s.start + 1) for s in box)] = dataset.fillvalue
        os._exit(9)
    write(dataset, box, values)

h5py.Dataset.__setitem__ = dying_write
contfil.sweep(contfil.load("holling-ipm"), {VARY}, {START}, path=path)
"""


@pytest.fixture(scope="module")
def model():
    return contfil.load("holling-ipm")


@pytest.fixture(scope="module")
def unbroken(model):
    return contfil.sweep(model, VARY, START)


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """For other processes, which share their compiled code."""
    return {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path_factory.mktemp("cache")),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }


def assert_same(result, expected):
    assert list(result.columns) == list(expected.columns)
    for name in expected.columns:
        np.testing.assert_array_equal(result[name], expected[name], err_msg=name)
    assert result.summary() == expected.summary()


def resumed(model, path):
    """The result, and the points that were done at the start."""
    done = []
    result = contfil.sweep(model, VARY, START, path=path, progress=lambda n, _: done.append(n))
    return result, done[0]


@pytest.mark.parametrize("shape", [(1,), (7,), (5, 3), (4, 1, 9), (2, 50)])
@pytest.mark.parametrize("most", [1, 4, 10, 1000])
def test_boxes_cover_a_grid_once_and_in_order(shape, most):
    grid = np.arange(np.prod(shape)).reshape(shape)
    parts = [grid[box].ravel() for box in boxes(shape, most)]
    assert max(map(len, parts)) <= most
    assert np.concatenate(parts).tolist() == grid.ravel().tolist()


def test_a_point_does_not_depend_on_its_neighbours(model, unbroken):
    alone = contfil.sweep(model, {name: axis[3:4] for name, axis in unbroken.axes.items()}, START)
    for name in set(alone.columns) - {"attractor"}:
        np.testing.assert_array_equal(alone[name][0, 0, 0], unbroken[name][3, 3, 3])


@pytest.mark.long
# A block takes 13 writes, of which the kind is the last; the numbering follows the 12 blocks.
@pytest.mark.parametrize(("fatal", "whole"), [(1, 0), (45, 60), (13 * 7, 120), (13 * 12 + 1, 240)])
def test_a_killed_sweep_resumes(model, unbroken, environment, tmp_path, fatal, whole):
    path = tmp_path / "sweep.h5"
    command = [sys.executable, "-c", SCRIPT, path, str(fatal)]
    assert subprocess.run(command, env=os.environ | environment).returncode == 9
    partial = contfil.read(path)
    assert "resume" in partial.problems[-1]
    known = partial["kind"] != "pending"
    np.testing.assert_array_equal(partial["peak"][known], unbroken["peak"][known])
    result, done = resumed(model, path)
    assert done == whole
    assert_same(result, unbroken)


def test_only_values_change_in_a_file_once_it_is_laid_out(model, tmp_path):
    """This is why a kill at any other moment cannot damage the file."""
    path, blank = tmp_path / "sweep.h5", []
    contfil.sweep(
        model, VARY, START, path=path, progress=lambda *_: blank.append(path.read_bytes())
    )
    changed = np.frombuffer(blank[0], "u1") != np.frombuffer(path.read_bytes(), "u1")
    assert changed.any()
    with h5py.File(path) as file:
        for dataset in (file[name].id for name in (*contfil.read(path).columns, "job/checksums")):
            for chunk in map(dataset.get_chunk_info, range(dataset.get_num_chunks())):
                changed[chunk.byte_offset : chunk.byte_offset + chunk.size] = False
    assert not changed[SUPERBLOCK_BYTES:].any()


def test_a_full_disk_is_reported_and_the_sweep_resumes(model, unbroken, tmp_path, monkeypatch):
    path, calls, sync = tmp_path / "sweep.h5", count(), os.fsync

    def filling(descriptor):
        if next(calls) > 4:
            raise OSError(errno.ENOSPC, "full")
        sync(descriptor)

    with (
        monkeypatch.context() as patch,
        pytest.raises(contfil.InputError, match=r"no space.*resume"),
    ):
        patch.setattr(os, "fsync", filling)
        contfil.sweep(model, VARY, START, path=path)
    result, done = resumed(model, path)
    assert done == 80
    assert_same(result, unbroken)


def test_a_disk_too_full_for_the_layout_leaves_no_file(model, tmp_path):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (5_000_000, limits[1]))
    try:
        with pytest.raises(contfil.InputError, match="cannot write the file"):
            contfil.sweep(model, {"ET": (1, 8, 100_000)}, path=tmp_path / "sweep.h5")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.iterdir())


def test_an_interrupted_sweep_keeps_its_points(model, unbroken, tmp_path):
    def interrupt(done, total):
        if done >= 100:
            raise KeyboardInterrupt

    path = tmp_path / "sweep.h5"
    partial = contfil.sweep(model, VARY, START, path=path, progress=interrupt)
    assert partial.problems == (
        "the sweep stopped after 100 of 240 points. Run it again to resume.",
    )
    assert_same(resumed(model, path)[0], unbroken)


def test_damage_at_fifty_places_never_gives_wrong_data(model, unbroken, tmp_path):
    path = tmp_path / "sweep.h5"
    unbroken.save(path)
    whole, outcomes = path.read_bytes(), set()
    for number, at in enumerate(np.linspace(0, len(whole) - 1, 50).astype(int)):
        spoiled = bytes([whole[at] ^ 4]) if number % 2 else bytes(min(4096, len(whole) - at))
        path.write_bytes(whole[:at] + spoiled + whole[at + len(spoiled) :])
        try:
            assert_same(contfil.read(path), unbroken)
        except contfil.InputError as error:
            outcomes.add("checksum" if "run the sweep again" in str(error) else "structure")
        try:
            assert_same(resumed(model, path)[0], unbroken)
        except contfil.InputError as error:
            assert "--overwrite" in str(error)
    assert outcomes == {"checksum", "structure"}


@pytest.mark.parametrize("name", ["ET", "job/model"])
def test_a_damaged_record_costs_no_point(model, unbroken, tmp_path, name):
    path = tmp_path / "sweep.h5"
    unbroken.save(path)
    with h5py.File(path) as file:
        header = h5py.h5o.get_info(file[name].id).addr
    with path.open("r+b") as file:
        file.seek(header)
        file.write(bytes(16))
    result, done = resumed(model, path)
    assert done == 240
    assert_same(result, unbroken)


@pytest.mark.parametrize(
    ("name", "done"), [("kind", 220), ("mean", 220), ("attractor", 240), ("job/checksums", 220)]
)
def test_a_damaged_sweep_computes_only_its_damaged_points(model, unbroken, tmp_path, name, done):
    path = tmp_path / "sweep.h5"
    unbroken.save(path)
    with h5py.File(path, "r+") as file:
        file[name][3] = file[name][3] + 1
    with pytest.raises(contfil.InputError, match="damaged"):
        contfil.read(path)
    result, found = resumed(model, path)
    assert found == done
    assert_same(result, unbroken)


def test_a_file_without_checksums_resumes(model, unbroken, tmp_path):
    path = tmp_path / "sweep.h5"
    unbroken.save(path)
    with h5py.File(path, "r+") as file:
        del file["job/checksums"]
        file["kind"][5] = -1
    result, done = resumed(model, path)
    assert done == 220
    assert_same(result, unbroken)


@pytest.mark.parametrize("limit", [{"steps": 150}, {"until": 40}])
def test_higher_limits_compute_only_the_undecided_points(model, unbroken, tmp_path, limit):
    path = tmp_path / "sweep.h5"
    first = contfil.sweep(model, VARY, START, path=path, **limit)
    redone = first["kind"] == "undecided"
    assert 20 < redone.sum() < 220
    result, done = resumed(model, path)
    assert done == 240 - redone.sum() and result.summary() == unbroken.summary()
    for name in set(result.columns) - {"attractor"}:
        np.testing.assert_array_equal(result[name][redone], unbroken[name][redone], err_msg=name)
        np.testing.assert_array_equal(result[name][~redone], first[name][~redone], err_msg=name)
    assert (result.job, result.tolerances) == (unbroken.job, unbroken.tolerances)
    assert os.listdir(tmp_path) == ["sweep.h5"]


def test_the_advice_to_allow_more_steps_can_be_followed(capsys, tmp_path):
    arguments = ("--vary", "ET=5:8:4", "-o", tmp_path, "--format", "none")
    status, _, errors = run(capsys, *arguments, "--steps", 20)
    assert status == 3 and "Allow more steps" in errors
    assert run(capsys, *arguments)[0] == 0
    status, _, errors = run(capsys, *arguments, "--steps", 20)
    assert status == 2 and "it had more steps" in errors


@pytest.mark.skipif(sys.platform == "win32", reason="has other locks")
def test_nothing_replaces_a_running_sweeps_file(model, unbroken, tmp_path):
    path = tmp_path / "sweep.h5"

    def intrude(done, total):
        if done == 20:
            for overwrite in (False, True):
                with pytest.raises(contfil.InputError, match="another program is writing"):
                    contfil.sweep(model, VARY, START, path=path, overwrite=overwrite)
            with pytest.raises(contfil.InputError, match="another program is writing"):
                unbroken.save(path)

    contfil.sweep(model, VARY, START, path=path, progress=intrude)
    assert_same(contfil.read(path), unbroken)
    assert os.listdir(tmp_path) == ["sweep.h5"]


def test_another_job_never_mixes_in(model, tmp_path):
    path, vary = tmp_path / "sweep.h5", {"ET": (5, 6, 3)}
    contfil.sweep(model, vary, path=path)
    before = path.read_bytes()
    case = tmp_path / "other.toml"
    case.write_text(model._source.replace("- on*alpha*x", "- 1.01*on*alpha*x"), "utf-8")
    for other, changes in [
        (model, {"vary": {"ET": (5, 6.5, 3)}}),
        (model, {"vary": {"K": (5, 6, 3)}}),
        (model, {"start": (1, 1)}),
        (model, {"until": 500}),
        (model, {"steps": 1000}),
        (model, {"tolerance": 1e-9}),
        (model, {"lyapunov": True}),
        (model.with_parameters(h=0.4500001), {}),
        (contfil.load(case), {}),
    ]:
        with pytest.raises(contfil.InputError, match=r"different job.*--overwrite"):
            contfil.sweep(other, **{"vary": vary, **changes}, path=path)
    assert path.read_bytes() == before
    assert contfil.sweep(model, vary, until=1, path=path, overwrite=True).counts["undecided"] == 3


def test_another_file_is_not_overwritten(model, tmp_path):
    path = tmp_path / "notes.h5"
    path.write_text("mine")
    with pytest.raises(contfil.InputError, match=r"no HDF5 file.*--overwrite"):
        contfil.sweep(model, VARY, START, path=path)
    assert path.read_text() == "mine"


def test_the_file_opens_in_xarray(unbroken, tmp_path):
    xarray = pytest.importorskip("xarray")
    unbroken.save(tmp_path / "sweep.h5")
    with xarray.open_dataset(tmp_path / "sweep.h5", engine="h5netcdf") as data:
        assert data["mean"].dims == ("ET", "x", "tau", "state")
        np.testing.assert_array_equal(data["tau"], unbroken.axes["tau"])
        np.testing.assert_array_equal(data["high"].sel(state="y"), unbroken["high"][..., 1])
        names = np.array(data["kind"].flag_meanings.split())
        np.testing.assert_array_equal(names[data["kind"]], unbroken["kind"])


def test_an_axis_may_have_the_name_of_a_column(unbroken, tmp_path):
    names = ["period", "period_", "a/b"]
    unbroken._with(axes=dict(zip(names, unbroken.axes.values(), strict=True))).save(
        tmp_path / "s.h5"
    )
    result = contfil.read(tmp_path / "s.h5")
    assert list(result.axes) == names
    np.testing.assert_array_equal(result["period"], unbroken["period"])


def test_a_large_sweep_stays_in_its_file(model, unbroken, tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "MOST_BYTES_LOADED", 0)
    monkeypatch.setattr(identity, "SCANNED_POINTS", 3)
    path = tmp_path / "sweep.h5"
    result = contfil.sweep(model, VARY, START, path=path)
    result.save(path)
    assert_same(result, unbroken)
    contfil.sweep(model, {"ET": (5, 6, 2)}, path=path, overwrite=True)
    with pytest.raises(contfil.InputError, match="replaced"):
        result["period"]


@pytest.mark.trial
def test_several_devices_share_the_work(unbroken, environment, tmp_path):
    script = f"""
import sys, threading, contfil
from contfil.analysis.sweep import local
compute, both_at_work = local.compute, threading.Barrier(2)

def announced(job, device, *rest):
    for count, block in enumerate(compute(job, device, *rest)):
        if count == 0:
            sys.stdout.write(f"{{device.id}} ")
            both_at_work.wait(300)
        yield block

local._cores = lambda: 1
local.compute = announced
contfil.sweep(contfil.load("holling-ipm"), {VARY}, {START}, path=sys.argv[1], device="cpu")
"""
    own = os.environ.get("XLA_FLAGS", "")  # they may choose the instructions, and so the rounding
    flags = {"XLA_FLAGS": f"{own} --xla_force_host_platform_device_count=2"}
    command = [sys.executable, "-c", script, tmp_path / "sweep.h5"]
    used = subprocess.check_output(command, env=os.environ | environment | flags, text=True)
    assert set(used.split()) == {"0", "1"}
    assert_same(contfil.read(tmp_path / "sweep.h5"), unbroken)


@pytest.mark.trial
def test_a_cluster_that_loses_a_worker_gives_the_same(model, unbroken, environment, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "env": environment}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        with distributed.Client(cluster, set_as_default=False) as client:
            before = client.run(os.getpid)
            victim = next(iter(before))

            def kill_one(done, total):
                if done == 20:
                    os.kill(before[victim], 9)

            assert_same(
                contfil.sweep(model, VARY, START, scheduler=client, progress=kill_one), unbroken
            )
            assert victim not in client.nthreads()
        by_address = contfil.sweep(
            model, VARY, START, scheduler=cluster.scheduler_address, path=tmp_path / "sweep.h5"
        )
    assert_same(by_address, unbroken)


def test_waiting_for_workers_is_announced(model):
    distributed = pytest.importorskip("distributed")
    messages = []

    class GiveUp(logging.Handler):
        def emit(self, record):
            messages.append(record.getMessage())
            raise KeyboardInterrupt

    handler, logger = GiveUp(), logging.getLogger("contfil")
    logger.addHandler(handler)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    try:
        with distributed.LocalCluster(n_workers=0, **options) as cluster:
            result = contfil.sweep(model, VARY, START, scheduler=cluster)
            (message,) = messages
            assert "Waiting for workers" in message and cluster.scheduler_address in message
    finally:
        logger.removeHandler(handler)
    assert "stopped after 0 of 240" in result.problems[0]


@pytest.mark.parametrize("view", [view for view in SWEEP_VIEWS if view != "lyapunov"])
@pytest.mark.parametrize("section", [{}, {"x": 3, "tau": 1}])
def test_every_view_draws(unbroken, view, section):
    ax = Figure().subplots()
    unbroken.plot(ax, view=view, section=section)
    assert ax.get_xlabel() == "ET"
    assert ax.collections or ax.lines


def test_the_legend_names_what_the_map_shows(unbroken):
    ax = unbroken.plot(Figure().subplots(), section={"x": 11})
    assert (ax.get_ylabel(), ax.get_title()) == ("tau", "x = 11")
    labels = {text.get_text() for text in ax.get_legend().get_texts()}
    assert len(labels) == len(np.unique(unbroken["attractor"][:, -1]))
    assert {"crossing cycle (−+)", "equilibrium (switch on)"} <= labels


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["sweep", "holling-ipm", *map(str, arguments)])
    return stop.value.code, *capsys.readouterr()


def test_the_command(capsys, tmp_path):
    arguments = ("--vary", "ET=2*2:8:5", "--vary", "x=1:9:2", "--from", "y=1", "-o", tmp_path)
    status, output, _ = run(capsys, *arguments, "--json")
    counts = json.loads(output)["counts"]
    assert status == 0
    assert (len(counts), counts["sliding-cycle"], counts["crossing-cycle"]) == (9, 8, 2)
    assert (tmp_path / "sweep.png").stat().st_size > 10_000
    assert len(contfil.read(tmp_path / "sweep.h5").tables()["points"]) == 10
    status, _, errors = run(capsys, *arguments, "--until", 3, "--overwrite", "--format", "none")
    assert status == 3
    assert os.listdir(tmp_path) == ["sweep.h5"]
    assert "10 of 10 points had not settled at the time limit" in errors


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--vary ET=1:2", "NAME=LO:HI:N"),
        ("--vary et=1:2:3", "Did you mean 'ET'"),
        ("--vary ET=2:1:3", "is empty"),
        ("--vary ET=1:2:0", "whole number"),
        ("--vary ET=1:2:2.5", "whole number"),
        ("--vary ET=1:2:3 --from x=1", "lacks 'y'"),
        ("--vary ET=1:2:3 --until 0", "time limit"),
        ("--vary ET=1:2:3 --steps 0", "limit on steps"),
        ("--vary ET=1:2:3 --tolerance 0.1", "tolerance"),
        ("--vary ET=1:2:3 --device abacus", "no device 'abacus'"),
        ("--vary ET=1:2:3 --device cpu:99", "no device 'cpu:99'"),
        ("--vary ET=1:2:3 --scheduler nonsense://", "Dask"),
        ("--vary ET=1:2:1e7 --vary x=1:2:1e7", "100,000,000,000,000 points and needs 15.8 PB"),
        ("--vary ET=1:2:1e300 --vary x=1:2:1e300", "fewer points"),
    ],
)
def test_bad_input(capsys, tmp_path, arguments, message):
    status, _, errors = run(capsys, *arguments.split(), "-o", tmp_path)
    assert status == 2
    assert message in errors
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "vary",
    [
        {},
        {"ET": (1, 2)},
        {"ET": np.array([2, 1])},
        {"ET": np.array([np.nan])},
        {"ET": (1, 2, 10**8)},
    ],
)
def test_bad_axes_in_python(model, vary):
    with pytest.raises(contfil.InputError):
        contfil.sweep(model, vary)

"""Orbit diagrams: a sweep's returns, their order, and orbits that are carried along an axis."""

import csv
import os
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from model_files import SAMPLES
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq
from scipy.special import lambertw

import contfil
from contfil.plots.returns import fixed_points

TAU = (0.9, 2.0, 45)
DOUBLING = 1.151807535  # as `diagram` lists it


def next_return(y, tau):
    """Of `impulsive-pest`, just before a spray, by the integral of Lotka and Volterra."""
    after = y + tau
    return -lambertw(-after * np.exp(-after - 0.3 * (np.log(2) - 1.25))).real


@pytest.fixture(scope="module")
def pest():
    return contfil.load("impulsive-pest")


@pytest.fixture(scope="module")
def both(pest):
    return contfil.sweep(pest, {"tau": TAU}, returns=5, carry="both")


def test_returns_are_the_fixed_points_of_the_exact_map(both):
    returns, jumps = both["returns"][:, 0], both["order"][:, 0] == 1
    assert both["returns"].shape == (45, 2, 5, 2) and both.axes["carry"].tolist() == [-1, 1]
    exact = [
        brentq(lambda y, a=a: next_return(y, a) - y, 0.35, 0.9) for a in both.axes["tau"][jumps]
    ]
    assert_allclose(returns[jumps, :, 1].T, [exact] * 5, rtol=1e-6)
    assert_allclose(returns[jumps, :, 0], 2.5, rtol=1e-9)
    assert np.isnan(returns[~jumps]).all()


def test_the_order_changes_at_the_doubling_and_only_on_the_way_down(both):
    """The doubling is subcritical: below it the orbit falls onto one that is never sprayed."""
    down, up = both["order"].T
    assert_array_equal(down, both.axes["tau"] > DOUBLING)
    assert not up.any()


def test_the_picture_tells_the_ways_apart(both):
    ax = both.plot(Figure().subplots())
    (dots,) = ax.lines
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("tau", "y")  # x is the same at every spray
    assert_array_equal(dots.get_ydata(), both["returns"][both["order"][:, 0] == 1, 0, -1, 1])
    assert [text.get_text() for text in ax.get_legend().texts] == ["carried down", "no return"]


def test_a_return_map_has_its_fixed_point(pest):
    orbit = contfil.simulate(pest.with_parameters(tau=1.6), [1, 3], 150)
    pairs, _, fixed = orbit.plot(Figure().subplots(), view="return-map").lines
    assert_allclose(pairs.get_ydata(), next_return(pairs.get_xdata(), 1.6), rtol=1e-7)
    exact = brentq(lambda y: next_return(y, 1.6) - y, 0.35, 0.9)
    assert fixed.get_xdata() == pytest.approx([exact], abs=1e-4)


def test_a_gap_in_a_map_holds_no_fixed_point():
    x = np.linspace(0, 1, 200)
    (logistic,) = fixed_points(np.column_stack([x, 4 * x * (1 - x)]), 1e-9)
    (jump,) = fixed_points(np.column_stack([x, (x + 0.5) % 1]), 1e-9)
    assert logistic.points[:, 0] == pytest.approx([0, 0.75], abs=1e-4) and not len(jump.points)


def assert_same(result, expected):
    assert result.summary() == expected.summary()
    for name in expected.columns:
        assert_array_equal(result[name], expected[name], err_msg=name)


def test_a_stopped_sweep_resumes_and_exports(pest, both, command):
    job = {"model": pest, "vary": {"tau": TAU}, "returns": 5, "carry": "both", "path": "s.h5"}

    def stop(done, total):
        if done > 30:
            raise KeyboardInterrupt

    assert "resume" in contfil.sweep(**job, progress=stop).problems[0]
    assert_same(contfil.sweep(**job), both)
    assert command("export s.h5")[0] == 0
    with open("s-returns.csv") as table:
        rows = list(csv.DictReader(table))
    assert list(rows[0]) == ["tau", "carry", "return", "x", "y"]
    y = both["returns"][..., 1]
    assert [float(row["y"]) for row in rows] == y[~np.isnan(y)].tolist()


def test_a_measure_may_still_be_called_order(pest, tmp_path):
    model = pest.with_measures(order="2*period")
    contfil.sweep(model, {"tau": (1.8, 2, 2)}, path=tmp_path / "s.h5")
    saved = contfil.read(tmp_path / "s.h5")
    assert_array_equal(saved["order"], 2 * saved["period"])
    with pytest.raises(contfil.InputError, match="a column 'order' of its own"):
        contfil.sweep(model, {"tau": (1.8, 2, 2)}, returns=3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--vary tau=0.5:0.6:2 --returns 3", "no orbit meets the section: none jumps"),
        ("--vary tau=1:2:2000 --returns 1000000000000", "returns each and needs 32"),
        ("--vary tau=1:2:2 --returns 0", "at least 1"),
        ("--vary tau=1:2:2 --section y=1", "only --returns"),
        ("--vary tau=1:2:2 --returns 3 --section z=1", "'z' is no state"),
        ("--vary tau=1:2:2 --returns 3 --section t=0", "must be positive"),
        ("--vary tau=1:2:2 --returns 3 --horizon 5", "--returns"),
        ("--vary tau=1:2:2 --carry round", "'up', 'down' or 'both'"),
        ("--vary x=1:2:2 --carry up", "must be a parameter"),
    ],
)
def test_bad_input(command, options, message):
    status, _, err = command(f"sweep impulsive-pest {options}")
    assert status == 2 and message in err and not os.listdir()


# The radius has the rate r*(mu + 2*r^2 - r^4): rest and a cycle coexist for -1 < mu < 0.
BISTABLE = """
[equations]
x = "g*(x - 1) - y"
y = "g*y + x - 1"
[definitions]
s = "(x - 1)^2 + y^2"
g = "mu + 2*s - s^2"
[parameters]
mu = 0
[bounds]
x = [-2, 4]
y = [-3, 3]
"""


@pytest.mark.trial
def test_both_ways_show_the_hysteresis_of_a_bistable_model():
    mu = np.linspace(-1.45, 0.45, 20)
    model, start = contfil.loads(BISTABLE), [2.5, 0]
    result = contfil.sweep(model, {"mu": mu}, start, returns=2, carry="both")
    peak = 1 + np.sqrt(1 + np.sqrt(np.maximum(1 + mu, 0)))
    expected = [np.where(mu > -1, peak, 1), np.where(mu > 0, peak, 1)]
    assert_allclose(result["returns"][..., -1, 0].T, expected, atol=1e-6)
    assert (result["order"] == 1).all()
    level = contfil.sweep(model, {"mu": mu}, start, returns=2, section={"y": 0})
    assert_allclose(level["returns"][:, -1, 0], np.where(mu > -1, peak, np.nan), atol=1e-6)
    with pytest.raises(contfil.InputError, match="y never rises through 2"):
        contfil.sweep(model, {"mu": mu}, start, returns=2, section={"y": 2})


@pytest.mark.trial
def test_peaks_on_a_threshold_count_once():
    model, axis = contfil.load("holling-ipm"), {"ET": np.array([3, 6, 7.8, 8.8])}
    peaks = contfil.sweep(model, axis, returns=3)
    assert_allclose(
        peaks["returns"][..., 0].T, [[4.91772505, 6.581970253, 7.8, 8.408447629]] * 3, 1e-6
    )
    arrivals = contfil.sweep(model, axis, returns=3, section={"x": 7.8})
    assert peaks["order"].tolist() == [1] * 4 and arrivals["order"].tolist() == [0, 0, 1, 1]


@pytest.mark.trial
def test_a_forced_model_is_strobed_and_its_order_doubles():
    """`diagram` lists period doublings at -0.06453 and at 0.2558."""
    model, sigma = contfil.load("impact-oscillator"), np.array([-0.1, -0.066, -0.063, 0.25])
    result = contfil.sweep(model, {"sigma": sigma}, returns=70, carry="up", lyapunov=True)
    assert result["order"].tolist()[:3] == [1, 1, 2]
    assert_allclose(result["order"] * 2 * np.pi / 2.8, result["period"], rtol=1e-6)
    times = 2 * np.pi / 2.8 * np.arange(400, 402)
    orbit = contfil.simulate(model.with_parameters(sigma=-0.1), result["returns"][0, -1], at=times)
    assert_allclose(orbit.samples["x"], result["returns"][0, -2:, 0], atol=1e-6)


@pytest.mark.trial
def test_a_switch_with_hysteresis_is_carried_too(tmp_path):
    text = '[equations]\nx = "a - x"\n[switch]\nheat = { on = "x < 1", off = "x > 2" }\n'
    model = contfil.loads(text + "[parameters]\na = 0\n", bounds={"x": (0, 3)})
    a = np.linspace(0.02, 2.98, 75)
    result = contfil.sweep(model, {"a": a}, [1.5], carry="both", path=tmp_path / "s.h5")
    assert_array_equal(result["word"].T == "+", [a < 1, a < 2])


JOBS = {
    "returns": 'contfil.load("impulsive-pest"), {"tau": (1, 2, 99)}, returns=40, carry="both"',
    "horizon": f'contfil.load(r"{SAMPLES / "season.toml"}").with_measures(n="count(spray)"), '
    '{"ET": (2, 9, 200)}, horizon=30',
}
# It dies without any clean-up, in the middle of a block.
KILLED = """
import itertools, os, contfil, h5py
write, writes = h5py.Dataset.__setitem__, itertools.count(1)

def dying_write(dataset, box, values):
    write(dataset, box, values)
    if dataset.name == "/final" and next(writes) == 5:
        os._exit(9)

h5py.Dataset.__setitem__ = dying_write
contfil.sweep({}, path="s.h5")
"""


@pytest.mark.trial
@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_a_kill_and_a_cluster_give_the_same(job, tmp_path):
    distributed, path = pytest.importorskip("distributed"), tmp_path / "s.h5"
    sweep = eval(f"lambda **more: contfil.sweep({job}, **more)")
    assert subprocess.run([sys.executable, "-c", KILLED.format(job)], cwd=tmp_path).returncode == 9
    unbroken, done = sweep(), []
    assert_same(sweep(path=path, progress=lambda count, _: done.append(count)), unbroken)
    assert 0 < done[0] < done[-1] == unbroken["kind"].size
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        assert_same(sweep(scheduler=cluster), unbroken)

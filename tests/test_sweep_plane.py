"""Sweeps of planar systems with known answers."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from sweep_models import Zoo


def hopf(x, y, p, on):
    """A cycle of radius sqrt(a) around (b, b), which the switch does not change."""
    u, v = x - p.b, y - p.b
    growth = p.a - u * u - v * v
    return growth * u - v, growth * v + u


def strong_prey(x, y, p, on):
    """Rosenzweig and MacArthur's model, whose cycle comes very near both axes."""
    eaten = x * y / (p.a + x)
    return x * (1 - x) - eaten, eaten - 0.2 * y


ZOO = Zoo(
    hopf=(hopf, lambda x, y, p: x - p.b - p.c),
    circle=(
        lambda x, y, p, on: ((1 - 3 * on) * x - p.a * y, (1 - 3 * on) * y + p.a * x),
        lambda x, y, p: x * x + y * y - 1,
    ),
    wavy=(
        lambda x, y, p, on: (1.0, -on * y),
        lambda x, y, p: jnp.sin(40 * x) - p.c,
    ),
    cubic=(lambda x, y, p, on: (1.0, on), lambda x, y, p: x**3 - x),
    wells=(lambda x, y, p, on: (p.a * x - x**3, -y), lambda x, y, p: y - 9),
    centre=(lambda x, y, p, on: (y, -x), lambda x, y, p: x - 9),
    fused=(lambda x, y, p, on: (y, 1 - 2 * on - p.a * y), lambda x, y, p: x),
    zeno=(
        lambda x, y, p, on: (y, 1 - 2 * on - 0.5 * jnp.tanh(y / (jnp.abs(x) ** 0.5 + 1e-300))),
        lambda x, y, p: x,
    ),
    relay=(lambda x, y, p, on: (p.a * (1 - 2 * on) - p.b * x, 1 - y), lambda x, y, p: x - p.c),
    power=(lambda x, y, p, on: (jnp.abs(x) ** p.a, -y), lambda x, y, p: y - 9),
    root=(lambda x, y, p, on: (-jnp.sqrt(x) - p.a, 0.0), lambda x, y, p: y - 9),
    slow=(lambda x, y, p, on: (y - x, p.a * (2 - y)), lambda x, y, p: y - 9),
    noisy=(
        lambda x, y, p, on: (1 - jnp.exp(x) + (y + 1) - y - 1, 1e-2 * (1 - y)),
        lambda x, y, p: y - 9,
    ),
    dying=(lambda x, y, p, on: (x * (1 - x), -p.a * y), lambda x, y, p: y - 9),
    prey=(strong_prey, lambda x, y, p: y - 9),
    ratio=(
        lambda x, y, p, on: (x * (1 - x) - 0.5 * x * y / (x + y), y * (x / (x + y) - 0.5)),
        lambda x, y, p: y - 9,
    ),
    states="xy",
)


def test_cycle_statistics_match_the_exact_cycle():
    levels = np.array([-0.9, -0.3, 0.5, 0.99])
    result = ZOO.sweep("hopf", {"c": levels}, (3, 2), a=1, b=1)
    assert result["kind"].tolist() == ["crossing-cycle"] * 4
    assert result["word"].tolist() == ["-+"] * 4
    assert result["switches"].tolist() == [2] * 4
    assert_allclose(result["period"], 2 * np.pi, rtol=1e-7)
    assert_allclose(result["above"], np.arccos(levels) / np.pi, atol=1e-6)
    assert_allclose(result["sliding"], 0)
    for name, exact in {"low": 0, "high": 2, "mean": 1}.items():
        assert_allclose(result[name], exact, atol=1e-6)
    assert_allclose(result["peak"][:, 0], 3)


@pytest.mark.trial
def test_peak_is_found_between_steps():
    result = ZOO.sweep("fused", {"y": (0.5, 1.5, 3)}, {"x": 0}, a=1)
    speed = result.axes["y"]
    assert_allclose(result["peak"][:, 0], speed - np.log1p(speed), rtol=1e-7)


def test_shallow_visits_are_not_missed():
    depths = 10.0 ** np.arange(-6, -1)
    result = ZOO.sweep("hopf", {"c": np.sort([*(1 - depths), *(1 + depths)])}, (2, 0), a=1)
    assert result["word"].tolist() == ["-+"] * 5 + ["-"] * 5
    assert_allclose(result["above"][:5], np.arccos(1 - depths[::-1]) / np.pi, rtol=0.05)


def test_three_crossings_that_one_step_could_cover():
    result = ZOO.sweep("cubic", {"x": (-3, -1.5, 16)}, {"y": 0}, until=5)
    assert_allclose(result["final"][:, 1], result.axes["x"] + 5, atol=1e-8)


def test_a_threshold_that_varies_faster_than_the_field():
    result = ZOO.sweep("wavy", {"c": (-0.5, 0.999, 9)}, (0, 1), until=np.pi)
    time_on = np.arccos(result.axes["c"])
    assert_allclose(np.log(result["final"][:, 1]), -time_on, atol=1e-7)


def test_sliding_keeps_to_a_curved_threshold():
    result = ZOO.sweep("circle", {"a": (0.5, 8, 4)}, (0.3, 0))
    assert result["kind"].tolist() == ["sliding-cycle"] * 4
    assert result["word"].tolist() == ["0"] * 4
    assert_allclose(result["period"], 2 * np.pi / result.axes["a"], rtol=1e-7)
    assert_allclose(result["sliding"], 1)
    assert_allclose(np.hypot(*result["final"].T), 1, atol=1e-12)


@pytest.mark.trial
@pytest.mark.parametrize("centre", [0, 1])
def test_near_a_hopf_point_nothing_is_guessed(centre):
    sizes = np.logspace(-7, -1, 25)
    growth = np.concatenate([-sizes[::-1], [0], sizes])
    result = ZOO.sweep("hopf", {"a": growth}, (centre + 0.2, centre), b=centre, c=5, steps=40_000)
    kind, decided = result["kind"], result["kind"] != "undecided"
    assert (kind == np.where(growth < 0, "equilibrium", "standard-cycle"))[decided].all()
    assert decided[np.abs(growth) > 2e-3].all()
    assert not decided[np.abs(growth) < 1e-5].any()
    radius = np.sqrt(np.maximum(growth, 0))
    assert_allclose(result["high"][decided, 0] - centre, radius[decided], atol=1e-6)
    assert np.isnan(result["period"][~decided]).all()
    assert (result["attractor"][~decided] == -1).all()
    assert "limit on steps" in result.problems[0]


def test_a_start_near_a_weak_focus_is_no_cycle():
    result = ZOO.sweep(
        "hopf", {"a": -np.logspace(-3, -6, 7), "x": 1 + np.logspace(-4, -2, 5)}, {"y": 1},
        b=1, c=5, steps=20_000,
    )  # fmt: skip
    assert set(result["kind"].ravel()) <= {"equilibrium", "undecided"}


@pytest.mark.trial
def test_a_slow_drift_is_no_equilibrium():
    result = ZOO.sweep("slow", {"a": np.logspace(-7, -1, 7)}, (0, 1), steps=20_000)
    rests = result["kind"] == "equilibrium"
    assert rests[-3:].all()
    assert_allclose(result["mean"][rests], 2, atol=1e-6)


def test_the_time_limit_leaves_points_undecided():
    result = ZOO.sweep("wells", {"a": np.array([0.01, 2])}, (0.5, 1), until=100)
    assert result["kind"].tolist() == ["undecided", "equilibrium"]
    assert result["reason"].tolist() == ["time", ""]
    assert result["time"][0] == 100
    assert not result.complete


def test_coexisting_equilibria_get_a_basin_each():
    result = ZOO.sweep("wells", {"x": (-2, 2, 41), "y": (-1, 1, 5)}, a=1)
    assert [found.points for found in result.attractors] == [100, 5, 100]
    assert_allclose([found.mean["x"] for found in result.attractors], [-1, 0, 1], atol=1e-7)
    assert (result["attractor"] == 1 + np.sign(result.axes["x"])[:, None]).all()


def test_identity_holds_while_the_attractors_move_with_a_parameter():
    result = ZOO.sweep("wells", {"x": (-2, 2, 4), "a": np.array([-1, 0.5, 1, 3])}, {"y": 1})
    assert result["attractor"].T.tolist() == [[0, 0, 0, 0]] + [[0, 0, 1, 1]] * 3


def test_a_continuum_of_cycles_gets_a_bounded_number_of_names():
    result = ZOO.sweep("centre", {"x": (0.5, 2, 100)}, {"y": 0})
    assert result.counts["standard-cycle"] == 100
    assert_allclose(result["high"][:, 1], result.axes["x"], rtol=1e-6)
    assert len(result.attractors) == 65


@pytest.mark.parametrize("name", ["fused", "zeno"])
def test_ever_faster_switching_ends_at_the_two_fold(name):
    result = ZOO.sweep(name, {"x": (-1, 1, 4), "a": (0.3, 0.6, 2)}, {"y": 0.5})
    assert result.counts["pseudo-equilibrium"] == 8
    assert_allclose(result["mean"], 0, atol=1e-4)
    assert len(result.attractors) == 1


@pytest.mark.trial
def test_an_unstable_two_fold_holds_no_orbit():
    result = ZOO.sweep("fused", {"y": np.array([1e-3, 1e-2])}, {"x": 0}, a=-1)
    assert result["kind"].tolist() == ["unbounded"] * 2


@pytest.mark.long
def test_sliding_at_zero_and_starts_on_the_threshold():
    result = ZOO.sweep(
        "relay", {"c": np.array([0, 0.25]), "x": (-0.5, 0.5, 5)}, {"y": 0}, a=0.7, b=0.1
    )
    assert result.counts["pseudo-equilibrium"] == 10
    assert_allclose(result["mean"][..., 0].T - result.axes["c"], 0, atol=1e-14)
    assert (result["sliding"] == 1).all()


def test_a_start_on_an_escaping_part_is_undecided():
    result = ZOO.sweep("relay", {"x": (-1, 1, 3)}, {"y": 0}, a=-1, b=1)
    assert result["word"].tolist() == ["-", "", "+"]
    assert result["reason"].tolist() == ["", "escaping", ""]
    assert result["above"][[0, 2]].tolist() == [0, 1]


def test_growth_and_blow_up_are_unbounded():
    result = ZOO.sweep("power", {"a": np.array([0, 0.5, 1, 2, 5])}, (1, 1), steps=20_000)
    assert result.counts["unbounded"] == 5
    assert_allclose(result["time"][3:], [1, 0.25], rtol=1e-6)


def test_an_undefined_field_fails_and_spoils_no_other_point():
    assert ZOO.sweep("root", {"x": (-1, 1, 3)}, {"y": 1}, a=1).counts["failed"] == 3
    result = ZOO.sweep("ratio", {"x": (0, 1, 3), "y": (0, 1, 3)})
    assert result["kind"].ravel().tolist() == ["failed"] + ["equilibrium"] * 8
    assert_allclose(result["mean"][1:, 1:], 0.75, rtol=1e-6)
    assert "1 of 9 points failed" in result.problems[0]


def test_a_rate_that_is_all_rounding_error_does_not_stall():
    result = ZOO.sweep("noisy", {"x": (0.1, 1, 8)}, {"y": 0.3}, steps=50_000)
    assert result.counts["equilibrium"] == 8


def test_slow_extinction_beside_a_fast_state_settles():
    result = ZOO.sweep("dying", {"a": (0.01, 0.2, 96)}, (0.4, 1), steps=5000)
    assert result.counts["equilibrium"] == 96
    assert len(result.attractors) == 1


def test_deep_dips_keep_their_period():
    result = ZOO.sweep("prey", {"a": np.array([0.03])}, (0.5, 0.5))

    def logarithmic(t, z):
        x, y = np.exp(np.minimum(z, 5))
        return 1 - x - y / (0.03 + x), x / (0.03 + x) - 0.2

    def rising(t, z):
        return z[0] + 1

    rising.direction = 1
    run = solve_ivp(
        logarithmic, (0, 1500), [-1.1, -1], "DOP853", events=rising, rtol=1e-11, atol=1e-11
    )
    assert result["low"][0, 0] < 1e-30
    assert_allclose(result["period"], np.diff(run.t_events[0])[-1], rtol=1e-6)


def test_a_dip_below_the_smallest_number_gives_no_period():
    result = ZOO.sweep("prey", {"a": np.array([0.002])}, (0.5, 0.5), steps=20_000)
    assert result["kind"].tolist() == ["undecided"]

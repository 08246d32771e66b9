"""Sweeps with three states or with forcing: long words, chaos, tori and Lyapunov exponents."""

import jax.numpy as jnp
import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from sweep_models import Zoo

import contfil

GOLDEN = (5**0.5 - 1) / 2


def ring(x, y):
    """The unit circle attracts, and is run through in the time 2 pi."""
    growth = 1 - x * x - y * y
    return growth * x - y, growth * y + x


def twisted(x, y, z, p, on):
    """Around the unit circle, a focus of growth `a` that turns `b` times in a lap."""
    radius = jnp.hypot(x, y)
    u = radius - 1
    growth = p.a - u * u - z * z
    outward = (growth * u - p.b * z) / radius
    return outward * x - y, outward * y + x, growth * z + p.b * u


def lorenz(x, y, z, p, on):
    """In units of 20."""
    return 10 * (y - x), x * (p.a - 20 * z) - y, 20 * x * y - 8 / 3 * z


def relay(x, y, z, p, on):
    first, second, sign = 0.1 * p.a + 1, 0.1 * p.a + p.a**2, 2 * on - 1
    return y - first * x - sign, z - second * x + 2 * sign, -(p.a**2) * x - sign


def never(*_):
    return -1.0


SPACE = Zoo(
    twisted=(twisted, never),
    lorenz=(lorenz, lambda x, y, z, p: x),
    relay=(relay, lambda x, y, z, p: x),
    invader=(lambda x, y, z, p, on: (*ring(x, y), z * (p.a + x - z)), never),
    chatter=(lambda x, y, z, p, on: (y, 1 - 2 * on - y, p.a), lambda x, y, z, p: x),
    sticky=(
        lambda x, y, z, p, on: (1 - 2 * on, -y * (1 + p.a * on), -3 * z),
        lambda x, y, z, p: x,
    ),
    states="xyz",
)


@pytest.mark.long
def test_alternating_approach_is_no_doubled_period():
    # Half a turn a lap makes both multipliers negative.
    result = SPACE.sweep("twisted", {"a": -np.logspace(-1, -3, 9)}, (1.3, 0, 0), b=0.5)
    assert result.counts["standard-cycle"] == 9
    assert_allclose(result["period"], 2 * np.pi, rtol=1e-7)


@pytest.mark.long
def test_a_doubled_period_is_found():
    result = SPACE.sweep("twisted", {"a": np.logspace(-3, -1, 5)}, (1.3, 0, 0), b=0.5)
    assert_allclose(result["period"], 4 * np.pi, rtol=1e-7)


@pytest.mark.long
def test_a_torus_is_aperiodic_and_a_slow_approach_is_not():
    vary = {"a": np.array([-1e-4, -3e-5, 0.04]), "b": GOLDEN + np.array([0, 0.1, 0.23, 0.31])}
    result = SPACE.sweep("twisted", vary, (1.01, 0, 0), steps=100_000)
    assert (result["kind"][2] == "aperiodic").all()
    assert_allclose(result["high"][2], [[1.2, 1.2, 0.2]] * 4, atol=2e-3)
    assert "aperiodic" not in result["kind"][:2]


@pytest.mark.long
def test_chaos_and_its_exponent():
    vary = {"a": np.array([0.5, 10, 28, 160]), "x": np.array([-0.3, 0.4])}
    result = SPACE.sweep("lorenz", vary, {"y": 0.1, "z": 1}, lyapunov=True)
    kinds = ["equilibrium", "equilibrium", "aperiodic", "crossing-cycle"]
    assert result["kind"].T.tolist() == [kinds] * 2
    assert result["attractor"][2, 0] == result["attractor"][2, 1]
    origin = np.linalg.eigvals([[-10, 10], [0.5, -1]]).max()
    wing = np.roots([1, 41 / 3, 8 / 3 * 20, 160 / 3 * 9]).real.max()
    assert_allclose(result["lyapunov"][:2].T, [[origin, wing]] * 2, atol=2e-3)
    assert_allclose(result["lyapunov"][2], 0.906, atol=0.04)
    assert (result["lyapunov"][3] == 0).all()


@pytest.mark.long
def test_sliding_removes_the_normal_direction_from_the_exponent():
    result = SPACE.sweep("sticky", {"a": (0, 2, 3)}, (1, 1, 1), lyapunov=True)
    assert result.counts["pseudo-equilibrium"] == 3
    assert_allclose(result["lyapunov"], -1 - result.axes["a"] / 2, rtol=1e-5)


@pytest.mark.long
def test_long_words_agree_with_the_oracle():
    result = SPACE.sweep("relay", {"a": np.array([10.1, 10.4])}, (0.01, 0.5, 1))
    for index, omega in enumerate(result.axes["a"]):
        values = {"zeta": 0.05, "omega": omega, "lambda": 1, "rho": 1}
        cycle = oracle.settle(oracle.bundled("relay", values), result["final"][index])
        assert result["word"][index] == cycle.word
        assert result["switches"][index] == len(cycle.word) > 6
        assert_allclose(result["period"][index], cycle.period, rtol=1e-6)


@pytest.mark.long
def test_a_tiny_state_that_grows_is_waited_for():
    result = SPACE.sweep("invader", {"a": np.array([-0.1, 0.1])}, (1, 0, 1e-40))
    assert result.counts["standard-cycle"] == 2
    assert_allclose(result["mean"][:, 2], [0, 0.1], atol=1e-6)


@pytest.mark.trial
def test_chatter_that_travels_is_no_point_of_rest():
    result = SPACE.sweep("chatter", {"a": np.array([0, 0.01])}, (0.1, 0, 0), steps=30_000)
    assert result["kind"].tolist() == ["pseudo-equilibrium", "unbounded"]


def friction(x, v, p, on, t):
    slip = 1 - v
    return v, -x + 1.5 * (1 - 2 * on) - 1.5 * slip + 0.45 * slip**3 + 0.1 * jnp.cos(p.a * t)


FORCED = Zoo(
    friction=(friction, lambda x, v, p, t: v - 1),
    clock=(lambda x, v, p, on, t: (on - x, -2 * v), lambda x, v, p, t: jnp.sin(p.a * t)),
    kinked=(
        lambda x, v, p, on, t: (p.b * jnp.cos(p.a * t) - 0.2 * x + p.c * (1 - 2 * on), -5 * v),
        lambda x, v, p, t: x,
    ),
    states="xv",
    period=lambda p: 2 * jnp.pi / p["a"],
)


@pytest.mark.trial
def test_subharmonics_agree_with_the_oracle():
    result = FORCED.sweep("friction", {"a": np.array([1.7085, 1.715])}, (1, 0))
    assert_allclose(result["period"], np.array([8, 4]) * np.pi / result.axes["a"], rtol=1e-12)
    for index, omega in enumerate(result.axes["a"]):
        cycle = oracle.settle(oracle.bundled("dry-friction", {"F": 0.1, "omega": omega}), [1, 0])
        assert (result["kind"][index], result["word"][index]) == (cycle.kind, cycle.word)
        assert result["period"][index] == pytest.approx(cycle.period)
        assert_allclose(result["low"][index], cycle.low, atol=1e-5)


@pytest.mark.long
def test_chaos_after_grazing():
    result = FORCED.sweep("friction", {"a": np.array([1.704])}, (1, 0), lyapunov=True)
    assert result["kind"][0] == "aperiodic"
    assert result["lyapunov"][0] > 0.005
    assert 0 < result["sliding"][0] < 1


@pytest.mark.long
def test_a_switch_that_follows_the_clock():
    result = FORCED.sweep("clock", {"a": (0.5, 4, 8)}, (0, 1))
    assert result["word"].tolist() == ["-+"] * 8
    assert_allclose(result["period"], 2 * np.pi / result.axes["a"], rtol=1e-12)
    assert_allclose(result["above"], 0.5, atol=1e-7)
    assert_allclose(result["high"][:, 0], 1 / (1 + np.exp(-np.pi / result.axes["a"])), atol=1e-6)


@pytest.mark.long
def test_exponent_with_saltation_is_that_of_the_multiplier():
    result = FORCED.sweep("kinked", {"c": np.array([0.1, 0.3])}, (1, 1), a=1, b=1, lyapunov=True)
    assert result.counts["crossing-cycle"] == 2
    for c, exponent, start, t in zip(
        result.axes["c"], result["lyapunov"], result["final"][:, 0], result["time"], strict=True
    ):
        system = oracle.System(
            lambda t, x, on, c=c: [np.cos(t) - 0.2 * x[0] + c * (1 - 2 * on)], lambda t, x: x[0]
        )
        low, high = (
            oracle.simulate(system, [start + shift], t + 2 * np.pi, t0=t).state[0]
            for shift in (-1e-5, 1e-5)
        )
        assert exponent == pytest.approx(np.log((high - low) / 2e-5) / (2 * np.pi), rel=2e-3)


@pytest.mark.long
def test_sticking_for_good_and_for_part_of_a_period():
    result = FORCED.sweep("kinked", {"b": np.array([0.9, 1.001, 1.2])}, (1, 1), a=1, c=1)
    assert result["kind"].tolist() == ["pseudo-equilibrium", "sliding-cycle", "sliding-cycle"]
    assert result["word"].tolist() == ["0", "-0+0", "-0+0"]


@pytest.mark.long
def test_a_smooth_model_of_one_state_in_single_precision_mode():
    model = contfil.Model(lambda x, p: p["a"] - x**3, bounds={"x": (0, 3)}, parameters={"a": 1})
    result = contfil.sweep(model, {"a": np.array([1, 2, 8])}, [3])
    assert_allclose(result["mean"][:, 0], np.cbrt([1, 2, 8]), rtol=1e-7)
    assert jnp.ones(1).dtype == jnp.float32

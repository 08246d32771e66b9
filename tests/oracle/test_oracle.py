"""The oracle against exact solutions and the reference values."""

import math

import numpy as np
import pytest

import oracle

HOLLING = {"r": 3, "K": 9, "beta": 3, "eta": 5 / 6, "omega": 2 / 3, "delta": 2}
HOLLING |= {"h": 0.45, "alpha": 0.5, "tau": 0.5}


def first_state_above(level):
    return lambda t, x: x[0] - level


def test_three_crossings_within_one_step():
    system = oracle.System(lambda t, x, on: [3 * (t - 2) ** 2 - 1, on], first_state_above(0))
    orbit = oracle.simulate(system, [-6, 0], 4)
    assert orbit.word == "-+-+"
    assert orbit.state[1] == pytest.approx(2, abs=1e-11)


@pytest.mark.parametrize("depth", [1e-4, 1e-9])
def test_shallow_visit(depth):
    system = oracle.System(lambda t, x, on: [x[1], -x[0], on], first_state_above(1 - depth))
    orbit = oracle.simulate(system, [0, 1, 0], math.pi)
    assert orbit.state[2] == pytest.approx(2 * math.acos(1 - depth), rel=1e-11 / depth)


@pytest.mark.parametrize(
    ("start", "drift", "word"),
    [((0, 0), -1, "-"), ((0, 0), 1, "0+"), ((0, 1), 1, "+"), ((0, 1), -1, "0-")],
)
def test_start_on_a_tangent_point(start, drift, word):
    system = oracle.System(lambda t, x, on: [x[1] - on, drift], first_state_above(0))
    orbit = oracle.simulate(system, start, 3)
    assert orbit.word == word
    assert orbit.segments[0].end == pytest.approx(1 if len(word) > 1 else 3)


def test_escaping_start_needs_a_side():
    system = oracle.System(lambda t, x, on: [2 * on - 1], first_state_above(0))
    assert oracle.simulate(system, [0], 1).status == "escaping"
    assert oracle.simulate(system, [0], 1, side="-").state == pytest.approx([-1])


def test_sliding_on_a_circle_is_a_cycle():
    system = oracle.System(
        lambda t, x, on: [(1 - 2 * on) * x[0] - x[1], x[0] + (1 - 2 * on) * x[1]],
        lambda t, x: x @ x - 1,
    )
    found = oracle.settle(system, [0.1, 0])
    assert (found.kind, found.word) == ("sliding-cycle", "0")
    assert found.period == pytest.approx(2 * math.pi, rel=1e-8)
    assert found.high == pytest.approx([1, 1], rel=1e-8)


def test_sliding_on_a_moving_threshold():
    system = oracle.System(lambda t, x, on: [2 - 4 * on], lambda t, x: x[0] - np.sin(t))
    assert oracle.simulate(system, [1], 10).state == pytest.approx([math.sin(10)], abs=1e-10)


def test_tiny_population_keeps_its_digits():
    system = oracle.System(lambda t, x, on: [(t - 15) * x[0]], positive=True)
    assert oracle.simulate(system, [1], 30).state == pytest.approx([1], rel=1e-9)


def test_blow_up_is_unbounded():
    system = oracle.System(lambda t, x, on: x * x)
    assert oracle.simulate(system, [1], 2).status == "blow-up"
    assert oracle.settle(system, [1]).kind == "unbounded"


@pytest.mark.parametrize(
    ("level", "above", "below"),
    [(8.408447629, "-", "-0"), (7.227666782, "-0", "-+0"), (4.787108893, "-+0", "-+")],
)
def test_words_change_at_the_reference_values(level, above, below):
    systems = (oracle.bundled("holling-ipm", HOLLING | {"ET": level + d}) for d in (1e-6, -1e-6))
    assert [oracle.settle(system, [5, 1]).word for system in systems] == [above, below]


def test_pseudo_equilibrium_and_equilibrium():
    system = oracle.System(lambda t, x, on: [2 - x[0] - 3 * on, 1 - x[1]], first_state_above(1))
    found = oracle.settle(system, [0, 0])
    assert (found.kind, found.state) == ("pseudo-equilibrium", pytest.approx([1, 1]))
    found = oracle.settle(oracle.System(system.field, first_state_above(3)), [5, 0])
    assert (found.kind, found.state) == ("equilibrium", pytest.approx([2, 1]))


def test_subharmonic_of_a_forced_system():
    found = oracle.settle(oracle.bundled("dry-friction", {"F": 0.1, "omega": 1.73}), [0, 0])
    assert found.kind == "standard-cycle"
    assert found.period == pytest.approx(4 * math.pi / 1.73)

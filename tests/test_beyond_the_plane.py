"""Three and four states, periodic forcing and curved thresholds."""

from pathlib import Path

import jax.numpy as jnp
import numpy as np
import oracle
import pytest
from disguises import REFERENCE, assert_reference_values, disguised
from scipy.integrate import solve_ivp
from scipy.linalg import expm, null_space
from scipy.optimize import brentq
from scipy.spatial import KDTree
from small_models import (
    Planar,
    cycle_branches,
    listed,
    near,
    position,
    rests,
    the,
    typed,
    whole_diagram,
    whole_portrait,
)

import contfil

TURN = 2 * np.pi


@pytest.mark.parametrize("name", ["relay", "relay:adding-sliding", "dry-friction"])
def test_reference_values(name):
    diagram, (row,) = contfil.diagram(contfil.load(name)), REFERENCE[name]["bifurcations"]
    assert diagram.problems == ()
    (found,) = [
        b for b in diagram.bifurcations if b.parameters[diagram.parameter] == near(row["value"])
    ]
    assert found.kind == row["kind"]
    # The friction oscillator's orbit takes four periods of the drive.
    assert found.period == near(row.get("period", 4 * TURN / row["value"]))
    for state, value in row.get("state", {}).items():
        assert found.state[state] == near(value)


def return_map_multipliers(system, cycle):
    """By central differences, on a section across the middle of the longest free segment."""
    path, shift = cycle.path, 1e-5
    joints = path.t[[0, *np.flatnonzero(np.diff(path.mode)) + 1, -1]]
    free = path.mode[np.searchsorted(path.t, joints[:-1], "right") - 1] != 0
    longest = np.argmax(np.diff(joints) * free)
    index = np.argmin(np.abs(path.t - joints[longest : longest + 2].mean()))
    centre = path.x[index]
    normal = system.rates(0, centre, "-0+"[path.mode[index] + 1])
    basis = null_space([normal])

    def image(offset):
        orbit = oracle.simulate(system, centre + offset, 1.01 * cycle.period, rtol=1e-13)
        time = brentq(lambda t: normal @ (orbit.at(t) - centre), 0.99 * cycle.period, orbit.time)
        return (orbit.at(time) - centre) @ basis

    assert np.abs(image(0)).max() < 1e-7
    return np.linalg.eigvals([(image(d) - image(-d)) / (2 * shift) for d in shift * basis.T])


def lagging_relay(rho):
    """The relay with a slow fourth state that feeds back, for contfil and for the oracle."""
    rates = {
        "x1": "-3*x1 + x2 - (2*on - 1)",
        "x2": "-3*x1 + x3 + 2*rho*(2*on - 1)",
        "x3": "-x1 - x4/20 - rho^2*(2*on - 1)",
        "x4": "(x2 - x4)/4",
    }
    matrix = np.array([[-3, 1, 0, 0], [-3, 0, 1, 0], [-1, 0, 0, -0.05], [0, 0.25, 0, -0.25]])
    gains = np.array([1, -2 * rho, rho**2, 0])
    return (
        typed(rates, [(-5, 5), (-16, 16), (-20, 20), (-9, 9)], switch="x1 > 0", rho=rho),
        oracle.System(lambda t, x, on: matrix @ x - gains * (2 * on - 1), lambda t, x: x[0]),
    )


def plain_relay(rho):
    model = contfil.load("relay").with_parameters(rho=rho)
    return model, oracle.bundled("relay", model.parameters)


@pytest.mark.parametrize("build", [plain_relay, lagging_relay], ids=["3 states", "4 states"])
@pytest.mark.parametrize(("rho", "kind"), [(1.5, "sliding-cycle"), (2.8, "crossing-cycle")])
def test_multipliers_are_those_of_a_return_map(build, rho, kind):
    model, system = build(rho)
    (cycle,) = whole_portrait(model).cycles
    assert cycle.kind == kind
    expected = return_map_multipliers(system, cycle)
    assert np.abs(expected).max() > 1e-4
    assert np.sort_complex(cycle.multipliers) == near(np.sort_complex(expected), 1e-6)


@pytest.mark.long
def test_headline_with_a_decoupled_third_state():
    assert_reference_values(disguised(w="0.3 - w"))


def test_headline_in_curved_coordinates():
    assert_reference_values(disguised(bend=0.05))


def test_long_slide_on_a_circle_does_not_drift():
    system = Planar(
        lambda x, y, p: (x - y, x + y),
        lambda x, y, p: (-x - 3 * y, 3 * x - y),
        lambda x, y, p: x * x + y * y - 1,
    )
    orbit = contfil.simulate(system.model(), [1, 0], 1e4)
    assert [(segment.mode, segment.end) for segment in orbit.segments] == [("0", 1e4)]
    assert np.abs(np.hypot(*orbit.path.x.T) - 1).max() < 1e-9
    assert position(orbit) == near([np.cos(2e4), np.sin(2e4)], 1e-6)


def ring(*, twist=0, band=0, mirror=0):
    """The unit circle is a cycle of period 2π, and w = x² + y² - 1 + iz is the way off it.

    To first order w' = (p - gap + i twist) w + gap (band e^(iθ) - mirror) conj(w). With `band` it
    is a Möbius band that loses its stability at p = 0, and with `mirror` the direction of z.
    """
    return typed(
        {
            "x": "x*swell/2 - y",
            "y": "y*swell/2 + x",
            "z": "growth*z + twist*s + (band*(y*s - x*z) + mirror*z)/5",
        },
        [(-1.5, 1.5), (-1.5, 1.5), (-1, 1)],
        definitions={
            "s": "x^2 + y^2 - 1",
            "growth": "p - (band + mirror)/5 - s^2 - z^2",
            "swell": "growth*s - twist*z + (band*(x*s + y*z) - mirror*s)/5",
        },
        twist=twist,
        band=band,
        mirror=mirror,
        p=0,
    )


def periods(portrait):
    return sorted((round(cycle.period / TURN, 7), cycle.stable) for cycle in portrait.cycles)


def test_period_doubling_and_the_doubled_cycle():
    model = ring(twist=0.5, band=1)
    diagram = whole_diagram(model, p=(-0.05, 0.04))
    assert listed(diagram) == [("period-doubling", near(0))]
    (doubled,) = [b for b in cycle_branches(diagram) if b.period.max() > 1.5 * TURN]
    assert sorted(doubled.ends) == ["period-doubling", "range"]
    assert doubled.period == near(2 * TURN)
    before, after = whole_portrait(model, p=-0.02), whole_portrait(model, p=0.02)
    assert (periods(before), periods(after)) == ([(1, True)], [(1, False), (2, True)])
    assert np.sort(before.cycles[0].multipliers.real) == near(
        -np.exp(TURN * np.array([-0.02, -0.42]))
    )


@pytest.mark.long
@pytest.mark.parametrize("depth", [0, 1, 2])
def test_doublings_are_followed_to_the_stated_depth(depth):
    """Rössler's cycle, of period about 5.8, doubles near c = 2.83, 3.84 and 4.12."""
    model = typed(
        {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"},
        [(-10, 10), (-10, 10), (0, 12)],
        c=3,
    )
    diagram = whole_diagram(model, depth, c=(2.5, 4.15))
    laps = sorted(round(branch.period.mean() / 5.8) for branch in cycle_branches(diagram))
    assert laps == [1, 2, 4][: depth + 1]
    values = [2.83, 3.84, 4.12][: depth + 1]
    assert listed(diagram) == [("period-doubling", near(value, 3e-3)) for value in values]


def test_symmetry_breaking_of_a_cycle():
    model = ring(mirror=1)
    diagram = whole_diagram(model, p=(-0.05, 0.04))
    assert listed(diagram) == [("branch-point", near(0))]
    assert the(diagram, "branch-point").period == near(TURN)
    heights = [b.high[b.parameter == 0.04, 2] for b in cycle_branches(diagram)]
    assert np.sort(np.concatenate(heights)) == near([-0.2, 0, 0.2])
    assert periods(whole_portrait(model, p=-0.02)) == [(1, True)]
    assert periods(whole_portrait(model, p=0.02)) == [(1, False), (1, True), (1, True)]


@pytest.mark.trial
def test_the_extremes_of_a_torus_are_those_of_its_orbits_and_not_of_its_section():
    model = contfil.load(Path(__file__).with_name("fixtures") / "torus.toml")
    (regime,) = whole_diagram(model, p=(0.9, 1)).regimes
    (torus,) = regime.attractors
    assert torus.kind == "aperiodic"
    assert torus.extremes["x"] == near((-1, 1), 1e-3)
    assert torus.extremes["z"] == near((-(3**-0.5), 3**-0.5), 1e-6)


@pytest.mark.trial
def test_torus_begins_an_aperiodic_band():
    twist = 0.5 / np.sqrt(2)
    diagram = whole_diagram(ring(twist=twist), p=(-0.05, 0.04))
    assert listed(diagram) == [("torus", near(0))]
    assert abs(the(diagram, "torus").details["angle"]) == near(TURN * twist)
    (band,) = diagram.aperiodic
    assert band.interval == near((0, 0.04))

    def across(t, w, p):  # by the symmetry, the torus is a cycle of (s, z)
        s, z = w
        growth = p - s * s - z * z
        return [(1 + s) * (growth * s - twist * z), growth * z + twist * s]

    # Close to the torus's birth, orbits are slow to reach it.
    values = np.unique(band.parameter[band.parameter > 0.01])
    assert len(values) > 10
    for p in values[::5]:
        times = np.linspace(900, 920, 4000)
        cycle = solve_ivp(across, (0, 920), [p**0.5, 0], "DOP853", times, args=(p,), rtol=1e-8).y
        x, y, z = band.x[band.parameter == p].T
        assert KDTree(cycle.T).query(np.column_stack([x * x + y * y - 1, z]))[0].max() < 1e-3


@pytest.mark.parametrize("sense", [1, -1], ids=["sliding", "escaping"])
def test_pseudo_hopf(sense):
    """The sliding field is the mean of the two: r' = r (p - r²) and θ' = 1."""
    rates = {
        "x": "sense*(growth*x - y + on - 0.5)",
        "y": "sense*(growth*y + x)",
        "z": "sense*(1 - 2*on)",
    }
    growth = {"growth": "p - x^2 - y^2"}
    model = typed(rates, (-1, 1), switch="z > 0", definitions=growth, sense=sense, p=0)
    diagram = whole_diagram(model, p=(-0.2, 0.3))
    assert listed(diagram) == [("pseudo-hopf", near(0))]
    assert the(diagram, "pseudo-hopf").details["lyapunov"] == near(-2 * sense)
    (branch,) = cycle_branches(diagram)
    assert (branch.word, branch.high[:, 0] ** 2) == ("0", near(branch.parameter))
    before, after = whole_portrait(model, p=-0.1), whole_portrait(model, p=0.1)
    assert (periods(before), periods(after)) == ([], [(1, sense > 0)])
    assert [rest[1:] for rest in rests(before)] == [(sense > 0, near([0, 0, 0]))]


def test_subharmonic_that_no_branch_leads_to():
    """With x + iy = e^(it) + e^(it/3) w, the field is w' = -w + p conj(w)² - |w|² w."""
    model = typed(
        {
            "x": "-sin(t) - v/3 + growth*u + p*(cos(t)*(u^2 - v^2) + 2*sin(t)*u*v)",
            "y": "cos(t) + u/3 + growth*v + p*(sin(t)*(u^2 - v^2) - 2*cos(t)*u*v)",
        },
        (-4, 4),
        definitions={"u": "x - cos(t)", "v": "y - sin(t)", "growth": "-1 - u^2 - v^2"},
        period="2*pi",
        p=2,
    )
    diagram = whole_diagram(model, p=(1.7, 2.2))
    assert listed(diagram) == [("cycle-fold", near(2))]
    assert the(diagram, "cycle-fold").period == near(3 * TURN)
    assert periods(whole_portrait(model, p=1.95)) == [(1, True)]
    assert periods(whole_portrait(model, p=2.05)) == [(1, True), (3, False), (3, True)]


def test_a_soft_impact_grazes_straight_into_a_crossing_cycle():
    """The linear response reaches the stop where its amplitude is 1."""
    rates = {"x": "v", "v": "-0.2*v - x - on*4*(x - 1) + 0.5*cos(p*t)"}
    model = typed(rates, (-5, 5), switch="x > 1", period="2*pi/p", p=1)
    diagram = whole_diagram(model, p=(0.5, 1.8))
    expected = np.sqrt(np.sort(np.roots([1, 0.04 - 2, 1 - 0.25])))
    assert [value for kind, value in listed(diagram) if kind == "grazing"] == near(list(expected))
    assert sorted(branch.word for branch in cycle_branches(diagram)) == ["-", "-", "-+"]


def test_a_forced_cycle_keeps_its_phase():
    model = contfil.load("seasonal-pest")
    path = whole_portrait(model).cycles[0].path
    system = oracle.bundled("seasonal-pest", model.parameters)
    settled = oracle.simulate(system, [3.0, 1.0], 600 + path.t[-1], rtol=1e-10)
    for index in (0, len(path.t) // 2):
        assert settled.at(600 + path.t[index]) == near(path.x[index], 1e-6)


def test_a_field_that_calls_a_library_is_compiled_too():
    matrix = np.array([[2.0, 1.0], [0.0, 1.0]])
    model = contfil.Model(
        lambda x, p: -jnp.linalg.solve(matrix * p["a"], x),
        bounds={"x": (-1, 1), "y": (-1, 1)},
        parameters={"a": 1},
    )
    final = list(contfil.simulate(model, [1, 1], 1).state.values())
    assert final == near(expm(-np.linalg.inv(matrix)) @ [1, 1], 1e-10)


def test_six_states_compile_and_slide():
    rates = {"x": "1 - 2*on", **{f"y{k}": f"x - {k}*y{k}" for k in range(1, 6)}}
    (rest,) = rests(whole_portrait(typed(rates, (-2, 2), switch="x > p", p=0.5)))
    assert rest[1:] == (True, near([0.5, *(0.5 / k for k in range(1, 6))]))

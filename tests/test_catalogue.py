"""Each planar bifurcation on a small model with a known answer, and what lies on both sides."""

import numpy as np
import oracle
import pytest
from scipy.optimize import brentq, minimize_scalar
from small_models import (
    Planar,
    cycle_branches,
    listed,
    loops,
    near,
    position,
    radial,
    rests,
    the,
    typed,
    whole_diagram,
    whole_portrait,
)

import contfil

TURN = 2 * np.pi
both_senses = pytest.mark.parametrize("sense", [1, -1], ids=["forward", "reversed"])


def radius(cycle):
    return np.hypot(*cycle.path.x.T)


def ends_of_cycles(diagram):
    return sorted(sorted(branch.ends) for branch in cycle_branches(diagram))


def assert_attracts_the_oracle(system, p, cycle):
    """In the sense of time in which the cycle is stable."""
    facing = system if cycle.stable else system.reversed()
    start = cycle.path.x[np.argmin(cycle.path.x[:, 1])] + 1e-4
    found = oracle.settle(facing.for_oracle(p), start)
    word = cycle.word if cycle.stable else cycle.word[::-1]
    assert (found.word, found.period) == (oracle.canonical(word), near(cycle.period, 1e-5))


def assert_cycle_ends(system, kind, value, alive, dead):
    """One cycle exists at `alive`, and its period grows without bound toward `value`."""
    diagram = system.diagram(*sorted([alive, dead]))
    assert listed(diagram) == [(kind, near(value))]
    assert ends_of_cycles(diagram) == [sorted([kind, "range"])]
    assert cycle_branches(diagram)[0].period.max() == np.inf
    (cycle,) = system.portrait(alive).cycles
    assert cycle.stable == (system.sense > 0)
    assert_attracts_the_oracle(system, alive, cycle)
    assert system.portrait(dead).cycles == ()
    return cycle


def spiral(x, y, p):
    """An unstable focus at (0, -1), whose flow touches y = 0 at the origin."""
    return 0.1 * x - y - 1, x


def landing(start=0.0):
    """Where the orbit of `spiral` from (-start, 0) comes back to y = 0."""
    frequency = np.sqrt(1 - 0.05**2)
    rate, amplitude = 0.05 + 1j * frequency, 1 + 1j * (0.05 + start) / frequency
    time = brentq(lambda t: (amplitude * np.exp(rate * t)).real - 1, 2.5, TURN - np.arctan(start))
    return (rate * amplitude * np.exp(rate * time)).real


def rotor(x, y, p, outward):
    """r' = outward r and θ' = p - x. On the unit circle the period is 2π / sqrt(p² - 1)."""
    return outward * x - y * (p - x), outward * y + x * (p - x)


# Equilibria


def test_saddle_node():
    system = Planar(lambda x, y, p: (p - x * x, x - y))
    assert listed(system.diagram(-0.7, 1)) == [("saddle-node", near(0))]
    assert rests(system.portrait(-0.01)) == []
    assert rests(system.portrait(0.01)) == [
        ("saddle", False, near([-0.1, -0.1])),
        ("node", True, near([0.1, 0.1])),
    ]


def test_branch_point_exchanges_stability():
    system = Planar(lambda x, y, p: ((x - 0.5) * (p - x), x - y))
    assert listed(system.diagram(-0.2, 1)) == [("branch-point", near(0.5))]
    for p in (0.4, 0.6):
        assert rests(system.portrait(p)) == [
            ("saddle", False, near([min(p, 0.5)] * 2)),
            ("node", True, near([max(p, 0.5)] * 2)),
        ]


def test_branch_point_on_an_invariant_axis_at_the_edge_of_the_bounds():
    system = Planar(lambda x, y, p: (x * (1 - x - y), y * (x - p)), bounds=(0, 2))
    diagram = system.diagram(0.6, 1.5)
    assert listed(diagram) == [("branch-point", near(1))]
    (inner,) = [branch for branch in diagram.branches if branch.low[:, 1].max() > 0.1]
    assert inner.low == near(np.column_stack([inner.parameter, 1 - inner.parameter]))
    origin = ("saddle", False, near([0, 0]))
    assert rests(system.portrait(1.1)) == [origin, ("node", True, near([1, 0]))]
    assert rests(system.portrait(0.9)) == [
        origin,
        ("node", True, near([0.9, 0.1])),
        ("saddle", False, near([1, 0])),
    ]


@pytest.mark.parametrize(("cubic", "name"), [(-0.5, "supercritical"), (0.8, "subcritical")])
def test_hopf(cubic, name):
    model = radial(0, cubic, bounds=[(-2, 2), (-1.5, 5)])
    diagram = whole_diagram(model, p=(-0.4, 0.5))
    assert listed(diagram) == [("hopf", near(0))]
    details = the(diagram, "hopf").details
    # A complex eigenvector of unit length makes r² = 2 |z|².
    assert (details["lyapunov"], details["criticality"]) == (near(2 * cubic), name)
    assert ends_of_cycles(diagram) == [["hopf", "range"]]
    p = -0.04 * cubic
    (cycle,) = whole_portrait(model, p=p).cycles
    assert (cycle.stable, cycle.period, radius(cycle)) == (cubic < 0, near(TURN), near(0.2))
    assert cycle.multipliers == near([np.exp(-2 * p * TURN)])
    assert whole_portrait(model, p=-p).cycles == ()


def test_lyapunov_coefficient_of_quadratic_terms():
    system = Planar(lambda x, y, p: (p * x - 3 * y + x * x + x * y, 3 * x + p * y + y * y))
    details = the(system.diagram(-0.01, 0.02), "hopf").details
    # r' = a r³, with 16 ω a = f_xy (f_xx + f_yy) - g_xy (g_xx + g_yy) - f_xx g_xx + f_yy g_yy.
    assert (details["frequency"], details["lyapunov"]) == (near(3), near(2 * (2 / 48) / 3))


def test_no_hopf_at_a_neutral_saddle():
    diagram = Planar(lambda x, y, p: (p * x + y, x)).diagram(-0.7, 1)
    assert diagram.bifurcations == ()
    assert [branch.ends for branch in diagram.branches] == [("range", "range")]


@pytest.mark.parametrize("drift", [-2, 2])
@pytest.mark.parametrize(
    ("shape", "a", "b", "d"),
    [("node", -1, 0.5, -2), ("focus", -0.5, -1, -0.5), ("saddle", -0.5, 1, -0.5)],
)
def test_boundary_equilibrium(shape, a, b, d, drift):
    system = Planar(
        lambda x, y, p: (a * x + b * (y - p), x + d * (y - p)), lambda x, y, p: (drift, -1)
    )
    diagram = system.diagram(-0.3, 0.4)
    assert listed(diagram) == [(f"boundary-{shape}", near(0))]
    persists = (a + drift) / (a * d - b) < 0
    scenario = the(diagram, f"boundary-{shape}").details["scenario"]
    assert scenario == ("persistence" if persists else "non-smooth fold")
    for p in (-0.1, 0.1):
        expected = [(shape, shape != "saddle", near([0, p]))] if p < 0 else []
        if (p > 0) == persists:
            x = p * (b + drift * d) / (a + drift)
            pseudo = ("pseudo-node", True) if a + drift < 0 else ("pseudo-saddle", False)
            expected.insert(len(expected) * (x > 0), (*pseudo, near([x, 0])))
        assert rests(system.portrait(p)) == expected


# The threshold


@both_senses
def test_pseudo_saddle_node(sense):
    system = Planar(lambda x, y, p: (p, 1), lambda x, y, p: (p - 2 * x * x, -1), sense=sense)
    assert listed(system.diagram(-0.7, 1)) == [("pseudo-saddle-node", near(0))]
    assert rests(system.portrait(-0.01)) == []
    portrait = system.portrait(0.01)
    assert rests(portrait) == [
        ("pseudo-saddle", False, near([-0.1, 0])),
        ("pseudo-node", sense > 0, near([0.1, 0])),
    ]
    assert {point.escaping for point in portrait.equilibria} == {sense < 0}


def tangent_points(portrait):
    return sorted((point.mode, point.visible, position(point)) for point in portrait.tangent_points)


def parts(portrait):
    return [part.kind for part in sorted(portrait.threshold, key=lambda part: part.x[:, 0].mean())]


def test_double_tangency():
    system = Planar(lambda x, y, p: (1, p - x * x), lambda x, y, p: (1, -1))
    assert listed(system.diagram(-0.7, 1)) == [("double-tangency", near(0))]
    before, after = system.portrait(-0.04), system.portrait(0.04)
    assert (tangent_points(before), parts(before)) == ([], ["crossing"])
    assert tangent_points(after) == [("-", False, near([-0.2, 0])), ("-", True, near([0.2, 0]))]
    assert parts(after) == ["crossing", "sliding", "crossing"]


@pytest.mark.parametrize(
    ("below", "above", "fields"),
    [
        ("visible", "visible", "aligned"),
        ("visible", "visible", "opposed"),
        ("visible", "invisible", "aligned"),
        ("visible", "invisible", "opposed"),
        ("invisible", "visible", "opposed"),
        ("invisible", "invisible", "aligned"),
    ],
)
def test_two_fold(below, above, fields):
    way = 1 if fields == "aligned" else -1
    lower, upper = -1 if below == "visible" else 1, way * (2 if above == "visible" else -2)
    system = Planar(lambda x, y, p: (1, lower * x), lambda x, y, p: (way, upper * (x - p)))
    diagram = system.diagram(-0.3, 0.4)
    assert listed(diagram) == [("two-fold", near(0))]
    assert the(diagram, "two-fold").details == {"-": below, "+": above, "fields": fields}
    names = {(True, False): "sliding", (False, True): "escaping"}
    for p in (-0.2, 0.2):
        portrait = system.portrait(p)
        assert tangent_points(portrait) == [
            ("+", above == "visible", near([p, 0])),
            ("-", below == "visible", near([0, 0])),
        ]
        rising = [(lower * x > 0, upper * (x - p) > 0) for x in (-1, p / 2, 1)]
        assert parts(portrait) == [names.get(signs, "crossing") for signs in rising]


@pytest.mark.parametrize("skew", [-1, 1], ids=["stable", "unstable"])
def test_fused_focus(skew):
    """A crossing cycle through (±a, 0) has p = skew a² / 3."""
    system = Planar(
        lambda x, y, p: (1, x), lambda x, y, p: (-1, x - p + skew * x * x), bounds=(-0.6, 0.6)
    )
    diagram = system.diagram(-0.04, 0.05)
    assert listed(diagram) == [("fused-focus", near(0))]
    assert ends_of_cycles(diagram) == [["fused-focus", "range"]]
    (branch,) = cycle_branches(diagram)
    assert branch.parameter == near(skew * branch.high[:, 0] ** 2 / 3)
    a, p = 0.3, 0.03 * skew
    (cycle,) = system.portrait(p).cycles
    assert (cycle.kind, cycle.stable, cycle.period) == ("crossing-cycle", skew < 0, near(4 * a))
    assert cycle.multipliers == near([(a + 2 * p) / (a - 2 * p)])
    assert system.portrait(-p).cycles == ()


def test_fused_focus_of_a_relay_whose_two_fold_persists():
    system = Planar(lambda x, y, p: (1 + p * x - x**3, x), lambda x, y, p: (-1 + p * x - x**3, x))
    diagram = system.diagram(-0.4, 0.5)
    assert listed(diagram) == [("fused-focus", near(0))]
    assert ends_of_cycles(diagram) == [["fused-focus", "range"]]
    before, after = system.portrait(-0.3), system.portrait(0.3)
    assert (loops(before), loops(after)) == ([], [("-+", True)])
    assert [rest[1:] for rest in rests(before)] == [(True, near([0, 0]))]
    assert [rest[1:] for rest in rests(after)] == [(False, near([0, 0]))]
    assert_attracts_the_oracle(system, 0.3, after.cycles[0])


# Cycles


def circle_under_a_line(attraction, sense):
    def below(x, y, p):
        growth = attraction * (1 - x * x - y * y)
        return growth * x - y, growth * y + x

    return Planar(below, lambda x, y, p: (-1, -1), lambda x, y, p: y - p, sense=sense)


@both_senses
def test_grazing(sense):
    system = circle_under_a_line(0.5, sense)
    diagram = system.diagram(0.8, 1.25)
    assert listed(diagram) == [("grazing", near(1))]
    grazing = the(diagram, "grazing")
    assert (position(grazing), grazing.period) == (near([0, 1]), near(TURN))
    assert grazing.details["scenario"] == "persistence"
    assert loops(system.portrait(1.01)) == [("-", sense > 0)]
    (cycle,) = system.portrait(0.99).cycles
    assert (cycle.kind, cycle.stable, cycle.escaping) == ("sliding-cycle", sense > 0, sense < 0)
    assert np.abs(cycle.multipliers) == near([0 if sense > 0 else np.inf])
    assert_attracts_the_oracle(system, 0.99, cycle)


@both_senses
def test_grazing_in_which_two_cycles_vanish(sense):
    system = circle_under_a_line(-0.1, sense)
    diagram = system.diagram(0.95, 1.03)
    assert listed(diagram) == [("grazing", near(1))]
    assert the(diagram, "grazing").details["scenario"] == "non-smooth fold"
    assert loops(system.portrait(0.98)) == []
    assert loops(system.portrait(1.02)) == [("-", sense < 0), ("-0", sense > 0)]


@both_senses
def test_buckling_crossing_and_the_fold_of_crossing_cycles(sense):
    """The field above mirrors x to 2p - x, so a cycle through (-s, 0) has 2p = landing(s) - s."""
    system = Planar(spiral, lambda x, y, p: (-1, x - p), bounds=(-5, 5), sense=sense)
    fold = minimize_scalar(lambda s: (landing(s) - s) / 2, bounds=(0, 3)).fun
    crossing, buckling = landing() / 2, landing()
    assert listed(system.diagram(0.2, 1.3)) == [
        ("cycle-fold", near(fold)),
        ("crossing", near(crossing)),
        ("buckling", near(buckling)),
    ]
    assert loops(system.portrait(fold - 0.002)) == []
    assert loops(system.portrait(fold + 0.002)) == [("-+", sense > 0), ("-+", sense < 0)]
    three = "-+0" if sense > 0 else "-0+"
    sides = {crossing - 0.01: "-+", crossing + 0.01: three, buckling - 0.01: three, 1.1: "-0"}
    for p, word in sides.items():
        portrait = system.portrait(p)
        assert loops(portrait)[0] == (word, sense > 0)
        assert portrait.cycles[0].escaping == (sense < 0 and "0" in word)
        assert_attracts_the_oracle(system, p, portrait.cycles[0])


def test_fold_of_smooth_cycles():
    model = radial(0, 0.4, -0.2)
    diagram = whole_diagram(model, p=(-0.5, 0.3))
    assert listed(diagram) == [("cycle-fold", near(-0.2)), ("hopf", near(0))]
    assert loops(whole_portrait(model, p=-0.202)) == []
    portrait = whole_portrait(model, p=-0.198)
    assert loops(portrait) == [("-", False), ("-", True)]
    assert [radius(cycle) ** 2 for cycle in portrait.cycles] == [near(0.9), near(1.1)]


@pytest.mark.parametrize(
    ("strength", "squares"),
    [(0.05, (0.5, 1.5, 3)), (1e-5, (0.5, 1.5, 3)), (0.05, (1, 1.05, 3)), (0.05, (1e-3, 0.1, 3))],
    ids=["plain", "weak", "close", "tiny"],
)
def test_nested_cycles(strength, squares):
    growth = -strength * np.polynomial.Polynomial.fromroots(squares)
    cycles = whole_portrait(radial(*growth.coef)).cycles
    assert [radius(cycle) ** 2 for cycle in cycles] == [near(s, 1e-5) for s in squares]
    assert [cycle.stable for cycle in cycles] == [True, False, True]
    multipliers = [np.exp(2 * TURN * s * growth.deriv()(s)) for s in squares]
    assert [cycle.multipliers[0] for cycle in cycles] == near(multipliers, 1e-6)


# Cycles that end


@both_senses
def test_cycle_ends_on_a_saddle(sense):
    """Sandstede's system, in which the loop y² = x² (1 - x) is an orbit at p = 0."""
    system = Planar(
        lambda x, y, p: (2 * y - x + x * x, (2 - p) * x - y - 3 * x * x + 1.5 * x * y),
        bounds=[(-0.5, 1.5), (-1, 1)],
        sense=sense,
    )
    assert_cycle_ends(system, "homoclinic", 0, alive=0.05, dead=-0.04)


def test_cycle_ends_on_a_saddle_node():
    system = Planar(lambda x, y, p: rotor(x, y, p, 1 - x * x - y * y))
    cycle = assert_cycle_ends(system, "saddle-node", 1, alive=1.25, dead=0.8)
    assert cycle.period == near(TURN / 0.75)


@both_senses
def test_cycle_that_slides_round_a_closed_threshold(sense):
    system = Planar(
        lambda x, y, p: rotor(x, y, p, 1),
        lambda x, y, p: rotor(x, y, p, -2),
        lambda x, y, p: x * x + y * y - 1,
        sense=sense,
    )
    cycle = assert_cycle_ends(system, "pseudo-saddle-node", 1, alive=1.25, dead=0.8)
    assert (cycle.word, cycle.period, radius(cycle)) == ("0", near(TURN / 0.75), near(1))


@both_senses
def test_cycle_ends_on_a_pseudo_saddle_node(sense):
    """The sliding field has the sign of (p + 0.1) x - 4 x² - 1."""
    system = Planar(spiral, lambda x, y, p: (p - 4 * x, -1), bounds=(-3, 3), sense=sense)
    assert_cycle_ends(system, "pseudo-saddle-node", 3.9, alive=3.5, dead=4.2)


def test_cycle_ends_on_a_boundary_node():
    system = Planar(spiral, lambda x, y, p: (2 * (p - y), x - 0.5 + 3 * (p - y)), bounds=(-3, 3))
    assert_cycle_ends(system, "boundary-node", 0, alive=-0.04, dead=0.05)


@both_senses
def test_pseudo_homoclinic(sense):
    """The pseudo-saddle lies at x = 1 / (p + 0.1)."""
    system = Planar(spiral, lambda x, y, p: (p, -1), bounds=(-3, 3), sense=sense)
    assert_cycle_ends(system, "pseudo-homoclinic", 1 / landing() - 0.1, alive=0.6, dead=1.3)


@both_senses
def test_cycle_shrinks_into_a_boundary_focus(sense):
    system = Planar(lambda x, y, p: (0.1 * x - y + p, x), lambda x, y, p: (-1, -1), sense=sense)
    diagram = system.diagram(-0.5, 0.4)
    assert listed(diagram) == [("boundary-focus", near(0))]
    assert ends_of_cycles(diagram) == [["boundary-focus", "range"]]
    (branch,) = cycle_branches(diagram)
    assert branch.high[:, 0] == near(branch.high[:, 0].max() * branch.parameter / -0.5)
    before, after = system.portrait(-0.1), system.portrait(0.1)
    assert (loops(before), loops(after)) == ([("-0", sense > 0)], [])
    assert_attracts_the_oracle(system, -0.1, before.cycles[0])
    assert rests(after) == [("pseudo-node", sense > 0, near([1 / 9, 0]))]


# Connections


@pytest.mark.parametrize(
    ("system", "types", "midway", "state", "way"),
    [
        (Planar(lambda x, y, p: (1 - x * x, x * y + p)), ("saddle", "saddle"), (0, 0), 1, 1),
        (
            Planar(lambda x, y, p: (-x, y + 1), lambda x, y, p: (2 * x - p, -1)),
            ("saddle", "pseudo-saddle"),
            (0, -0.5),
            0,
            -1,
        ),
        (
            # The pseudo-saddles lie at x = -1, on the escaping part, and at x = 1 + p.
            Planar(
                lambda x, y, p: (1, x),
                lambda x, y, p: (x * x - (p + 0.25) * x - 2 - 0.75 * p, -x - (1 + p) / 4),
            ),
            ("pseudo-saddle", "pseudo-saddle"),
            (0, -0.5),
            0,
            -1,
        ),
    ],
    ids=["saddles", "saddle and pseudo-saddle", "pseudo-saddles"],
)
def test_heteroclinic(system, types, midway, state, way):
    """The unstable separatrix through `midway` leaves its target by a side that turns with p."""
    diagram = system.diagram(-0.1, 0.13)
    assert listed(diagram) == [("heteroclinic", near(0))]
    connection = the(diagram, "heteroclinic")
    assert (connection.details["from"], connection.details["to"]) == types
    for p in (-0.05, 0.05):
        paths = [s.path.x for s in system.portrait(p).separatrices if not s.stable]
        path = min(paths, key=lambda x: np.abs(x - midway).max(axis=1).min())
        assert way * np.sign(p) * (path[-1, state] - position(connection)[state]) > 0.5


def test_a_thin_cycle_shrinks_into_its_hopf_point_and_stops():
    """Van der Pol's cycles are ten times as long as they are wide, and lie askew."""
    model = typed({"x": "10*(y - x^3/3 + x)", "y": "(p - x)/10"}, [(-3, 3), (-2, 2)], p=0)
    diagram = whole_diagram(model, p=(-1.01, -0.999))
    assert listed(diagram) == [("hopf", near(-1))]
    assert [sorted(branch.ends) for branch in cycle_branches(diagram)] == [["hopf", "range"]]


def test_a_centre_has_a_family_and_bears_no_branch():
    rates = {"x": "x*(1 - y) - on*0.3*x", "y": "y*(x - 1) + on*0.2*y"}
    diagram = contfil.diagram(typed(rates, (0, 5), switch="x > p", p=1), {"p": (0.3, 3)})
    assert [value for _, value in listed(diagram)] == near([0.8, 1])
    assert diagram.problems == ()
    assert {(family.kind, family.word) for family in diagram.families} == {
        ("closed-orbits", "-"),
        ("closed-orbits", "+"),
    }
    assert cycle_branches(diagram) == []


@pytest.mark.parametrize("high", [1.0, 1.1, 1.2])
def test_a_slowly_nearing_connection_is_found_wherever_the_bisection_falls(high):
    """The oracle has this value. A halving of the way brings the separatrix only a sixth nearer."""
    diagram = contfil.diagram(contfil.load("switching-response"), {"ET": (0.41, high)})
    assert the(diagram, "heteroclinic").parameters["ET"] == near(0.656144, 1e-6)


@pytest.mark.parametrize("repulsion", [1, 15, 60])
def test_a_connection_is_found_however_weakly_its_saddle_attracts(repulsion):
    """The axis y = 0 joins the saddles at x = 0 and x = 1 where p is 0."""
    model = contfil.Model(
        lambda x, p: [
            x[0] * (1 - x[0]),
            x[1] * ((1 + p["k"]) * x[0] ** 8 - 1) + p["p"] * x[0] * (1 - x[0]),
        ],
        parameters={"p": 0.0, "k": repulsion},
        bounds={"x": (-0.2, 1.3), "y": (-1, 1)},
    )
    assert listed(contfil.diagram(model, {"p": (-0.37, 0.5)})) == [("heteroclinic", near(0))]

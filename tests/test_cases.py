"""The bundled cases say the same as the oracle's models, which were written apart from them."""

import numpy as np
import oracle
import pytest
from oracle import delays, jumping_models, jumps, several

import contfil
from contfil.model.bundled import bundled_cases

CASES = bundled_cases()


def perturbed(name):
    """By unequal factors, so that no two parameters can be swapped unnoticed."""
    model, rng = contfil.load(name), np.random.default_rng(1)
    return model.with_parameters(
        {k: v * rng.uniform(0.95, 1.05) for k, v in model.parameters.items()}
    )


@pytest.mark.parametrize("name", jumping_models.MODELS)
def test_orbits_with_jumps_agree_with_the_oracle(name):
    model = perturbed(name)
    until = 2.2 * model.parameters.get("P", 14)  # the oracle loses the digits of tiny populations
    system, resets, wall = jumping_models.bundled(name, model.parameters)
    expected = jumps.simulate(system, resets, list(model.starts[0].values()), until, wall)
    orbit = contfil.simulate(model, model.starts[0], until)
    assert len(expected.jumps) > 1
    assert list(orbit.state.values()) == pytest.approx(expected.state, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("name", delays.MODELS)
def test_delayed_orbits_agree_with_the_method_of_steps(name):
    model = perturbed(name)
    expected = delays.integrate(delays.MODELS[name](**model.parameters), [3, 1], 12)(12)
    orbit = contfil.simulate(model, [3, 1], 12)
    assert {segment.mode for segment in orbit.segments} >= {"-", "+"}
    assert list(orbit.state.values()) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    "case",
    [c for c in CASES if c.name not in {*jumping_models.MODELS, *delays.MODELS}],
    ids=lambda case: case.name,
)
def test_orbits_agree_with_the_oracle(case):
    model = perturbed(case.name)
    source = several if case.name in several.models.MODELS else oracle
    system = source.bundled(case.name, model.parameters)
    low, high = np.array(list(model.bounds.values())).T
    modes = set()
    for share in (0.1, 0.5, 0.95):
        start = low + share * (high - low)
        expected = source.simulate(system, start, 10)
        orbit = contfil.simulate(model, dict(zip(model.states, start, strict=True)), 10)
        assert [s.mode for s in orbit.segments] == [s.mode for s in expected.segments]
        assert list(orbit.state.values()) == pytest.approx(expected.state, rel=1e-6, abs=1e-8)
        modes |= set(expected.word)
    assert modes >= ({"-", "+"} if model.switches else {"-"})


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_every_set_has_its_own_title_and_a_range(case):
    models = [contfil.load(name) for name in (case.name, *(f"{case.name}:{s}" for s in case.sets))]
    assert len({model.title for model in models}) == len(models)
    for model in models:
        assert model.vary
        for name, (low, high) in model.vary.items():
            assert low <= model.parameters[name] <= high

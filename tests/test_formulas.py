"""The printed formulas, and the forms that authors of threshold policies type."""

import math
import shutil
import subprocess
from dataclasses import replace

import jax
import numpy as np
import pytest
import sympy
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from model_files import case, level, rates
from scipy.optimize import brentq
from scipy.special import lambertw

import contfil
from contfil.flow.system import System
from contfil.model.bundled import bundled_paths
from contfil.model.scope import evaluate_constant
from contfil.model.tracing import lambert
from contfil.storage.formulas import as_latex, as_page, as_text, printed

ONE_SWITCH = [name for name in bundled_paths() if len(contfil.load(name).switches) == 1]
ONE_SWITCH.remove("thermostat")  # hysteresis never slides
ONE_SWITCH.remove("monitoring-delay")  # nor does a delayed switch


def test_the_sliding_field_of_holling_ipm_is_its_papers():
    """Equation (4.1) of Zhou, Wang and Tang 2019, where delta_1 is delta + h."""
    model = contfil.load("holling-ipm")
    r, K, beta, eta, omega, delta, h, alpha, tau, ET, y = sympy.symbols(
        [*model.parameters, "y"], real=True
    )
    share = 1 - r / alpha + r * ET / (alpha * K) + beta * y / (alpha * (1 + omega * ET))
    fed = eta * beta * ET * y / (1 + omega * ET)
    paper = share * (fed - delta * y) + (1 - share) * (fed - (delta + h) * y + tau)
    found = model.to_sympy()["switches"]["on"]
    assert sympy.cancel(found["sliding_field"]["y"] - paper) == 0 == found["sliding_field"]["x"]
    assert sympy.cancel(found["weight"] - (1 - share)) == 0


def as_model(texts, model):
    """The printed text, read again as the equations of a case file."""
    lines = [f'{name} = "{text}"' for name, text in texts.items()]
    values = [f"{name} = {value!r}" for name, value in model.parameters.items()]
    return contfil.loads(
        "\n".join(["[equations]", *lines, "[parameters]", *values]), bounds=model.bounds
    )


def points_on_threshold(model, count=20):
    random, (low, high) = np.random.default_rng(1), np.transpose(list(model.bounds.values()))
    points = []
    while len(points) < count:
        (a, b), t = random.uniform(low, high, (2, len(low))), random.uniform(0, 9)

        def height(share, a=a, b=b, t=t):
            return level(model, list(a + share * (b - a)), t)

        if height(0) * height(1) < 0:
            points.append((a + brentq(height, 0, 1, xtol=1e-16) * (b - a), t))
    return points


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.trial] * (n != "holling-ipm")) for n in ONE_SWITCH]
)
def test_the_printed_sliding_field_is_the_integrators(command, name):
    model, (status, found, _) = contfil.load(name), command(f"equations {name} --json")
    sliding = as_model(found["switches"][model.switches[0]]["sliding_field"], model)
    sides = [as_model(found["fields"][mode], model) for mode in "-+"]
    with jax.enable_x64(True):
        system, period = System(model), model._equations.period
        for x, t in points_on_threshold(model):
            clock = [t / float(period(list(model.parameters.values())))] if period else []
            z = np.append(x, clock) / system.scale
            for own, letter in zip([sliding, *sides], (0, -1, 1), strict=True):
                exact = system.unscaled(system.local(z, np.zeros(0), (letter,)).rates)
                assert rates(own, list(x), t=t) == pytest.approx(
                    exact, abs=1e-10 * abs(exact).max()
                )
    assert status == 0


@pytest.mark.trial
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_sets_the_formulas_of_every_case(tmp_path):
    cases = [*bundled_paths(), __file__.replace("test_formulas.py", "samples/greek.toml")]
    pages = [as_page(contfil.load(name).to_sympy(), latex=True) for name in cases]
    text = [
        "\\documentclass{article}\\usepackage{amsmath}\\begin{document}",
        *pages,
        "\\end{document}",
    ]
    (tmp_path / "all.tex").write_text("\n\n".join(text))
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "all.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0


@pytest.mark.parametrize(
    "rate",
    [
        "0.45*x^(1/3) - 1e-9*y/x^2 + 5/6*exp(1)*cbrt(-x) + 2*pi*log1p(x)",
        "min(x, min(y, a))*max(x, 1) + abs(y - 3) + if(a > 1 & b < 9, x, y) + (a >= 3)",
        "lambertw(x) + lambertw(-1, -x/9) + erf(x)*atan2(x, y) + ceil(a/b) + sign(a) + (a == 2)",
    ],
)
def test_a_printed_formula_reads_back(rate):
    model = contfil.loads(case(rate))
    field = model.to_sympy()["fields"]["-"]
    again = as_model(printed(field, as_text), model)
    assert rates(again, [0.7, 1.3]) == pytest.approx(rates(model, [0.7, 1.3]), rel=1e-14)


def test_names_are_set_as_in_a_paper():
    names = sympy.symbols("beta_1 ET k12 μ r_max")
    texts = [r"\beta_{1}", r"\mathit{ET}", "k_{12}", r"\mu", r"r_{\mathit{max}}"]
    assert list(map(as_latex, names)) == texts
    MathTextParser("path").parse(f"${as_latex(sympy.Rational(9, 20) * math.prod(names))}$")


def test_without_time_the_formulas_are_longer_and_still_right(monkeypatch):
    monkeypatch.setattr("contfil.model.formulas.SECONDS", -1.0)
    model = contfil.loads(case("a - b*on + x*y", '[switch]\non = "x + y > 1"'))
    found = model.to_sympy()
    a, b, y = sympy.symbols("a b y", real=True)
    assert "Simplifying was stopped" in found["notes"][0]
    assert sympy.expand(found["switches"]["on"]["weight"] - (a - y**2) / b) == 0


def test_what_cannot_slide_says_so(command):
    status, out, err = command("equations thermostat")
    assert status == 0 and "sliding field" not in out and "has hysteresis" in err
    with pytest.raises(contfil.InputError, match="Python functions"):
        contfil.Model(lambda x, p: [-x[0]], bounds={"x": (0, 1)}).to_sympy()


@pytest.mark.parametrize("branch", [0, -1])
def test_lambert_w_is_scipys(branch):
    z = np.append(np.geomspace(1e-9, 0.36, 40) - 1 / math.e, -np.geomspace(1e-200, 0.3, 40))
    z = np.append(z, np.geomspace(1e-200, 1e200, 81)) if branch == 0 else z
    with jax.enable_x64(True):
        w, slope = map(np.asarray, jax.jvp(lambda z: lambert(branch, z), (z,), (np.ones_like(z),)))
        assert np.isnan(lambert(branch, -0.4))
    assert w * np.exp(w) == pytest.approx(z, rel=1e-12, abs=0)
    assert ((w > -1) == (branch == 0)).all()
    away = z > -0.36  # SciPy's own digits end near the branch point
    assert w[away] == pytest.approx(lambertw(z[away], branch).real, rel=1e-12, abs=0)
    assert slope == pytest.approx(w / (z * (1 + w)), rel=1e-9, abs=0)
    assert evaluate_constant(f"lambertw({branch}, -0.2)", "") == lambertw(-0.2, branch).real


def test_a_threshold_may_read_a_rate_without_its_own_control():
    extra = '[definitions]\naction = "x + 0.5*x\'"\n[switch]\non = "action > b"'
    model = contfil.loads(case("a*x*y - 7*on", extra))
    assert level(model, [1.5, 2.0]) == 1.5 + 0.5 * 6 - 3
    assert rates(model, [1.5, 2.0], on=1.0) == [-1, -2]
    reset = contfil.loads(case("a*x*y", '[resets.cut]\nwhen = "x\' > b"\nset = { x = 0 }'))
    with jax.enable_x64(True):
        assert reset._equations.levels([1.5, 2.0], [2.0, 3.0], [0.0], 0.0)[0] == 3


@pytest.mark.parametrize(
    ("rate", "extra", "message"),
    [
        ("y'", "", "A rate cannot use a derivative"),
        ("on", '[switch]\non = "a\' > 1"', "'a' is no state"),
        ("on", '[switch]\non = "dx/dt > 1"', "write x'"),
        ("u", '[definitions]\nu = "x\'"', "itself read with a prime"),
        ("on + up", '[switch]\non = "x\' > y"\nup = "y > 1"', "itself jumps with a switch"),
        ("lambertw(1, x)", "", "0 or -1"),
    ],
)
def test_bad_forms(rate, extra, message):
    with pytest.raises(contfil.InputError, match=message):
        contfil.loads(case(rate, extra))


def test_a_season_is_on_for_its_share_of_each_period():
    model = contfil.loads(case("on", '[switch]\non = "mod(t, b) < a"'))
    assert [level(model, [0.0, 0.0], t) > 0 for t in (0.1, 1.9, 2.1, 2.9, 3.1)] == [1, 1, 0, 0, 1]


def test_a_saved_model_runs_again(tmp_path):
    model = contfil.load("holling-ipm:fig6", bounds={"x": (0, 15)}).with_parameters(ET=4)
    orbit = contfil.simulate(model.with_measures(dose="integral(on)"), [2, 1], 7)
    orbit.save(tmp_path / "orbit.h5")
    again = contfil.load(contfil.read(tmp_path / "orbit.h5").model)
    assert contfil.simulate(again, [2, 1], 7).summary() == orbit.summary()
    assert again.bounds == model.bounds
    assert contfil.loads("x' = -a*x\npar a=2", bounds={"x": (0, 1)}).parameters == {"a": 2}


def test_a_definition_can_be_a_diagrams_axis():

    saved = contfil.read(__file__.replace("test_formulas.py", "fixtures/diagram-1.h5"))
    more = '[definitions]\nR0 = "K/ET"\nbowl = "(ET - 8.3)^2"'
    source = saved.model.source.replace("[definitions]", more)
    diagram = replace(saved, model=replace(saved.model, source=source))
    ax = diagram.plot(Figure().subplots(), axis="R0", states=["x"])
    assert ax.get_xlabel() == "R0" and ax.get_xlim() == pytest.approx((9 / 8.6, 9 / 8.2))
    assert f"grazing  {9 / 8.408447629:.3f}" in [text.get_text() for text in ax.texts]
    for name, message in (("bowl", "rise or fall"), ("eaten", "in parameters alone")):
        with pytest.raises(contfil.InputError, match=message):
            diagram.plot(Figure().subplots(), axis=name)

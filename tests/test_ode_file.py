"""XPPAUT files: their statements, their bounds, and what is refused."""

import math

import pytest
from model_files import SAMPLES, essence, field, level, load_text, period, rates, refusal

import contfil
from contfil.model.ode_file import _Reader
from contfil.model.ode_lines import statements

STYLES = sorted(SAMPLES.glob("holling-*.ode"))
WINDOW = "@ ylo=-5,yhi=5"


def load_ode(folder, text, **options):
    return load_text(folder, text, "model.ode", **options)


@pytest.mark.parametrize("path", STYLES, ids=lambda path: path.stem)
def test_each_style_is_the_headline_model(path):
    model, headline = contfil.load(path), contfil.load("holling-ipm")
    assert model.starts == ({"x": 4, "y": 1},)
    for x in [(1, 2), (7, 0.5)]:
        assert level(model, x) * level(headline, x) > 0
        for on in (0.0, 1.0):
            assert rates(model, x, on) == pytest.approx(rates(headline, x, on), rel=1e-14)


@pytest.mark.parametrize(
    "text",
    [
        "x'=a*x+b\npar a=2,b=3",
        "dX/dT = A*x + B\nPARAMS a = 2  b = 3",
        "x' = a*x+b\np a=2\n\tparam\tb=3, c,",
        "x'=a*x+b\nnumber a=2\nn b=3",
        "x'=a*x+b\npar a=2\n!b=a+1",
        "x'=p\np=d*x+i\nd = 2\ni=3",
        "x'=f(x,2)+3\nf(t,x)=t*x",
        "x'=g(x)\ng(u)=f(u)+f(0)+3\nf(x)=2*x",
        "x'=ra\\\nte*x \\\n +b\npar rate=2\\\nb=3",
        "# x'=0 \\\n\" {a=1} text\n% text\nx'=2*x+3 # note\naux q=ran(1)\nonly x\nb x-x'",
        "dx'=4/2*dx+3",
        "x'=a*x(t)+b\npra a=2\nnbr b=3",
        "x'=2^3^2/32*x+3",
        "x'=δ*x+Δ\npar δ=2,Δ=3",
        "x’ = 2·x\xa0−\xa0b\r\npar b=−3\r\n",
    ],
)
def test_statements(tmp_path, text):
    model = load_ode(tmp_path, f"{text}\n{WINDOW}\ndone\nx'=0")
    assert rates(model, (5,)) == [13]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    text = STYLES[0].read_text().replace("-", "–").replace("'", "’").replace("\n", "\r\n")
    model = load_text(tmp_path, text.encode(encoding), "MODEL.ODE")
    assert essence(model) == essence(contfil.load(STYLES[0]))


def test_callers_may_use_any_letter_case(tmp_path):
    model = load_ode(tmp_path, "V'=et-v\npar Et=1", bounds={"v": (0, 2)})
    assert model.bounds == {"V": (0, 2)}
    assert model.with_parameters(ET=3).parameters == {"Et": 3}


def test_starts_sets_and_auto_range(tmp_path):
    text = "x'=a-x\ny'=b-y\npar a=1,b=2\nY(0)=3\nset Big {B=5,x=4,total=9}\n@ parmin=-1,parmax=7"
    model = load_ode(tmp_path, text)
    assert (model.starts, model.vary) == (({"x": 0, "y": 3},), {"a": (-1, 7)})
    big = contfil.load(tmp_path / "model.ode:big")
    assert (big.starts, big.parameters) == (({"x": 4, "y": 3},), {"a": 1, "b": 5})


def test_bounds_come_from_the_caller_then_the_plot_then_trial_orbits(tmp_path):
    text = "x'=-x\ny'=-y\nz'=1000-z\n@ xp=x,yp=Y,xlo=-1,xhi=2,ylo=-3,yhi=4"
    model = load_ode(tmp_path, text, bounds={"x": (5, 6)})
    assert model._notes == (
        "Bounds from --bounds: x=5:6.",
        "Bounds from the plot options: y=-3:4.",
        "Bounds from trial orbits: z=0:1500.",
    )
    assert model.bounds == {"x": (5, 6), "y": (-3, 4), "z": (0, 1500)}


def test_half_a_window_is_completed_and_half_a_range_is_not(tmp_path):
    model = load_ode(tmp_path, "x'=a-x\ny'=-y\npar a=1\n@ xp=x,yp=y,xhi=3,yhi=4,parmax=5")
    assert (model.bounds, model.vary) == ({"x": (0, 3), "y": (-2, 4)}, {})


def test_bounds_of_a_solid_plot(tmp_path):
    text = "x'=-x\nz'=-z\n@ axes=3d,xplot=x,zplot=z,yp=t,xlo=-2,xhi=2,xmin=0,xmax=7,zmin=1,zmax=9"
    assert load_ode(tmp_path, text).bounds == {"x": (0, 7), "z": (1, 9)}


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [
        ("x'=y\ny'=-x\ninit x=2", -2, 2),
        ("x'=x*(1-x/1e6)", 0, 1e6),  # from an equilibrium
        ("x'=1e-3*x*(1-x/50)\ninit x=1", 0, 50),  # slowly
        ("x'=1-2*heav(x-0.25)", 0, 0.25),  # sliding, while each side alone runs away
        ("x'=1\n@ total=4", 0, 4),
    ],
)
def test_trial_bounds_hold_the_orbit_at_its_scale(tmp_path, text, low, high):
    found_low, found_high = load_ode(tmp_path, text).bounds["x"]
    assert found_low <= low < high < found_high
    assert found_high - found_low < 3 * (high - low)


@pytest.mark.parametrize("rate", ["x^2", "x", "sqrt(-x)"])
def test_no_bounds_from_orbits_that_blow_up(tmp_path, rate):
    assert "--bounds x=LO:HI" in refusal(tmp_path, f"x'={rate}\ninit x=1", "model.ode")


def test_forcing_is_found_inside_functions(tmp_path):
    model = load_ode(tmp_path, f"x'=f(T)-x\nf(s)=cos(w*s)\npar w=4\n{WINDOW}")
    assert period(model) == pytest.approx(math.pi / 2)
    assert period(model.with_parameters(w=-1)) == pytest.approx(2 * math.pi)


@pytest.mark.parametrize(
    ("text", "value", "note"),
    [
        ("x'=a\npar a=1/4", 0.25, "line 2: a=1/4 is read as 0.25"),
        ("x'=if(x>1+5)then(1)else(2)", 2, "line 1: a comparison is read as in mathematics"),
        ("x'=if(2*x>5)then(1)else(2)", 1, "line 1: a comparison is read as in mathematics"),
        ("x'=2*not(0)", 2, "line 1: 'not' follows an operator"),
        ("x'=5<4<3", 1, "line 1: a<x<b is read as (a<x)<b"),
        ("x'=sum(1,2)of(sum(1,3)of(i')*i')", 18, "is a sum inside a sum"),
        ("x'=u\nu=v+1\nv=x", 4, "line 2: 'v' is defined further down"),
        ("x'=u\n!u=2*x", 6, "line 2: 'u' follows the states"),
        ("# first \\\nx'=x", 3, "line 2: this line is read"),
        ("x'=x\n@ dt=1 # t0=2", 3, "line 2: t0 is in a comment"),
        ("x'=x\n@ meth=7", 3, "line 2: XPPAUT knows no method '7'"),
        ("x'=1+x/tau\npar tau=inf", 1, "line 2: tau=inf is read as 1e+100"),
        ("x'=exp(k)\nnumber k=-Infinity", 0, "line 2: k=-Infinity is read as -1e+100"),
        ("x'=x\nend", 3, "line 2: 'end' is passed over"),
        ("x'=x\naux q=(x", 3, "This 'aux' quantity is left out"),
    ],
)
def test_where_xppaut_reads_otherwise_a_note_says_so(tmp_path, text, value, note):
    model = load_ode(tmp_path, f"{text}\n{WINDOW}")
    assert field(model, (3,)) == [value]
    assert any(note in line for line in model._notes)


@pytest.mark.parametrize(
    ("line", "part"),
    [
        ("y'=del_shft(x,1,2)", "this form of a delay"),
        ("wiener w", "noise"),
        ("y'=normal(0,1)", "noise"),
        ("markov z 2", "noise"),
        ("global 2 x-1 {x=0}", "sign 1, -1 or 0"),
        ("u[1..4]'=-u[j+1]", "unknown name 'u5'"),
        ("u[1..4]'=-u[2*j]", "'[2*j]' is no subscript"),
        ("u[1..4]'=-u[j", "never closed"),
        ("u[1..400]'=0", "limit of 200 states"),
        ("init x=0.[1..999999999]", "arrays expand to more"),
        ("y'=x[j]", "outside an array"),
        ("y'=[x+1]*2", "round parentheses"),
        ("%[1..4]", "never ends"),
        ("%[1:4]", "starts with a range"),
        ("y'=sum(0,4)of(shift(x,i'))", "outside the names from x to y"),
        ("y'=sum(0,a)of(x)", "'number' instead of 'par'"),
        ("y'=sum(0,1e9)of(x)", "limit of 100,000"),
        ("y'=sum(0,1/0)of(x)", "no finite value"),
        ("y'=sum(4)of(x)", "sum(FIRST,LAST)"),
        ("y'=shift(2,x)", "shift(NAME,PLACES)"),
        ("y'=i'", "only inside sum"),
        ("special k=conv(even,9,2,w,x)", "'special'"),
        ("y(t)=int[.5]{exp(-t)#x}", "Volterra"),
        ("mksol broth", "pHtools"),
        ("table f data.tab", "'table'"),
        ("y(t)=int{exp(-t)#x}", "Volterra"),
        ("0=x+y", "algebraic"),
        ("y(t+1)=y", "difference equations"),
        ("@ METH=discrete", "difference equations"),
        ("y''=-y", "second derivatives"),
        ("#include other.ode", "'#include'"),
        ("y'=2y", "2*y"),
        ("par h=0,45", "decimal comma"),
        ("par h=", "empty"),
        ("par A=1", "Letter case"),
        ("init z=1", "no state 'z'"),
        ("f(u)=f(u)", "in terms of itself"),
        ("f(u,U)=u", "one name"),
        ("y'=max(y)", "takes 2 arguments"),
        ("d y/dt=1", "not an XPPAUT statement"),
        ("a + x", "not an XPPAUT statement"),
    ],
)
def test_refusal_names_the_line_and_the_feature(tmp_path, line, part):
    message = refusal(tmp_path, f"x'=heav(x-a) \\\n-x\npar a=1\n\n{line}\ndone", "model.ode")
    assert message.startswith("model.ode, line 5")
    assert part in message


@pytest.mark.parametrize(
    ("rate", "value"),
    [
        ("(x>(-1))&(f>0)*5", 5),
        ("a+(a>1)&(b>1)", 3),
        ("not(a)>5", 1),
        ("mod(7,-b)", 1),
        ("mod(-7,-b)", -4),
        ("mod(-7,b)", 2),
        ("0|1+1", 2),
        ("-a&1", 1),
        ("a>1&b>1", 1),
    ],
)
def test_operators_have_the_values_that_xppaut_gives(tmp_path, rate, value):
    model = load_ode(tmp_path, f"x'={rate}\npar a=2,b=3,f=1\n{WINDOW}")
    assert field(model, (0,)) == [value]
    assert not any("XPPAUT" in note for note in model._notes)


def test_a_misspelled_done_ends_the_file(tmp_path):
    model = load_ode(tmp_path, f"x'=-x\n{WINDOW}\ndobe\ny'=[")
    assert model.states == ("x",)
    assert "line 3: 'dobe' ends the file" in model._notes[0]


@pytest.mark.parametrize(("name", "phase"), [("model.ode", 1.5), ("model.ode:late", 4)])
def test_forcing_has_the_phase_of_t0(tmp_path, name, phase):
    text = f"x'=f(t)+sin(t)\nf(s)=cos(2*s)\n@ t0=1.5\nset late {{t0=4}}\n{WINDOW}"
    model = load_text(tmp_path, text, name)
    expected = math.cos(2 * (phase + 0.25)) + math.sin(phase + 0.25)
    assert rates(model, (0,), t=0.25) == pytest.approx([expected])
    assert period(model) == pytest.approx(2 * math.pi)


@pytest.mark.parametrize(
    ("text", "states", "expected"),
    [
        ("u1'=0\nu[2..3]'=u[j-1]+[j*2]*u[1]", "u1 u2 u3", [0, 10 + 40, 20 + 60]),
        ("du[3..1]/dt=k[j]\npar k[1..3]=0.[j]", "u3 u2 u1", [0.3, 0.2, 0.1]),
        ("%[1..2]\nu[j]'=v[j]\nv[j]'=[j]\n%", "u1 v1 u2 v2", [20, 1, 40, 2]),
        ("u[0..2]'=shift(u0,mod([j]+1,3))", "u0 u1 u2", [20, 30, 10]),
        ("u[0..1]'=sum(0,n-1)of(shift(u0,i')*(i'+[j]))\nnumber n=2", "u0 u1", [20, 50]),
        ("u[0..1]'=f([j])\nf(k)=shift(a,k)\npar a=7\n!b=a+1", "u0 u1", [7, 8]),
        ("u[0..1]'=sum(0,1)of(shift(w0,i'))\nw[0..1]=2*u[j]", "u0 u1", [60, 60]),
        ("u[0..1]'=5+[j-2]^2", "u0 u1", [9, 6]),
    ],
)
def test_arrays(tmp_path, text, states, expected):
    model = load_ode(tmp_path, text, bounds=dict.fromkeys(states.split(), (0, 1)))
    assert model.states == tuple(states.split())
    assert rates(model, (10, 20, 30, 40)[: len(expected)]) == expected


def test_starts_of_arrays(tmp_path):
    text = "u[1..4]'=-u[j]\npar a=3\nu[1..2](0)=a+[j]/4\ninit u[3..4]=[j]"
    assert load_ode(tmp_path, text).starts == ({"u1": 3.25, "u2": 3.5, "u3": 3, "u4": 4},)


def test_auxiliary_quantities_are_kept():
    reader = _Reader("model.ode")
    for statement in statements("x'=1\naux P.E. = x^2/2\naux q[1..2]=[j]*x", reader.file):
        reader.read(statement)
    formulas = {name: formula.text for name, formula in reader.auxiliary.items()}
    assert formulas == {"P.E.": "x^2/2", "q1": "1*x", "q2": "2*x"}


def test_functions_that_expand_without_end_are_refused(tmp_path):
    doubling = "\n".join(f"f{i}(u)=f{i + 1}(f{i + 1}(u))" for i in range(60))
    assert "limit of 100,000" in refusal(tmp_path, f"x'=f0(x)\n{doubling}\nf60(u)=u+1", "model.ode")

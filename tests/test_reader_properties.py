"""Seeded properties of both readers, on generated and on mangled files."""

import math
import random
from operator import add, mul, sub, truediv

import pytest
from model_files import SAMPLES, case, field, load_text, refusal

import contfil
from contfil.model.bundled import case_template

SUM, PRODUCT, POWER, ATOM = range(4)
BINARY = {"+": (SUM, add), "-": (SUM, sub), "*": (PRODUCT, mul), "/": (PRODUCT, truediv)}
CALLS = {"sin": math.sin, "atan": math.atan, "tanh": math.tanh, "abs": abs}
ABOVE = ["heav(x - a)", "(x > a)", "(a <= x)", "(1 - heav(2*a - 2*x))", "((1 + sign(x - a))/2)"]
SPLINTERS = [
    *"()[]{}\"'#=,.;:\\\n\t\0 +-*/^<>&|!@%$09extd−·²β“\ufeff\u2028",
    *("heav(", "if(", ")then(", "1e308", "1e-320", "/0", "^-", '"""', "[[", "sin(t)", "par ", "on"),
]


class Writer:
    """Draws an expression as (text, precedence, value), and names some of its parts."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.values = {name: self.random.uniform(0.5, 3.5) for name in "xy"} | {"a": 2, "b": 3}
        self.definitions = {}

    def draw(self, depth):
        if depth == 0:
            return self.leaf()
        forms = [self.binary] * 5 + [self.call, self.power, self.negative, self.branch, self.named]
        return self.random.choice(forms)(depth - 1)

    def operand(self, depth, least):
        text, precedence, value = self.draw(depth)
        return (text if precedence >= least else f"({text})"), value

    def leaf(self):
        above = float(self.values["x"] > self.values["a"])
        numbers = [(text, float(text)) for text in ("0", "1", "2.5", ".3", "4e-1")]
        choices = [*self.values.items(), *numbers, (self.random.choice(ABOVE), above)]
        text, value = self.random.choice(choices)
        return text, ATOM, value

    def binary(self, depth):
        symbol = self.random.choice(list(BINARY))
        precedence, function = BINARY[symbol]
        left, a = self.operand(depth, precedence)
        right, b = self.operand(depth, precedence + 1)
        if symbol == "/":
            right, b = f"(1 + ({right})^2)", 1 + b * b
        return left + self.random.choice(["", " "]) + symbol + right, precedence, function(a, b)

    def call(self, depth):
        name = self.random.choice(list(CALLS))
        text, value = self.operand(depth, SUM)
        return f"{name}({text})", ATOM, CALLS[name](value)

    def power(self, depth):
        text, value = self.operand(depth, ATOM)
        exponent = self.random.randrange(4)
        return f"{text}{self.random.choice(['^', '**'])}{exponent}", POWER, value**exponent

    def negative(self, depth):
        text, value = self.operand(depth, POWER)
        return f"-{text}", PRODUCT, -value

    def branch(self, depth):
        (low, a), (high, b) = self.operand(depth, SUM), self.operand(depth, SUM)
        return f"if(x<a)then({low})else({high})", ATOM, a if self.values["x"] < 2 else b

    def named(self, depth):
        text, value = self.operand(depth, SUM)
        name = f"d{len(self.definitions)}"
        self.definitions[name] = text
        return name, ATOM, value

    def toml(self, rate):
        lines = [f'{name} = "{text}"' for name, text in self.definitions.items()]
        self.random.shuffle(lines)
        return case(rate, "\n".join(["[definitions]", *lines]))

    def ode(self, rate):
        lines = [self.random.choice(["x'=", "dx/dt = "]) + rate, "y'=-y", "par a=2 b=3"]
        lines += [f"{name}={text}" for name, text in self.definitions.items()]
        text = "\n".join([*lines, "@ xp=x,yp=y,xhi=4,yhi=4"])
        return "".join(self.random.choice([letter, letter.upper()]) for letter in text)


@pytest.mark.parametrize("kind", ["toml", "ode"])
def test_generated_file_gives_the_model_that_was_drawn(tmp_path, kind):
    for seed in range(200):
        writer = Writer(seed)
        rate, _, value = writer.draw(5)
        model = load_text(tmp_path, getattr(writer, kind)(rate), f"model.{kind}")
        found = field(model, (writer.values["x"], writer.values["y"]))[0]
        assert found == pytest.approx(value, rel=1e-9, abs=1e-12), (seed, rate)


def mangle(text, seed):
    draw = random.Random(seed)
    for _ in range(draw.randint(1, 3)):
        start, other = draw.randrange(len(text) + 1), draw.randrange(len(text) + 1)
        piece = draw.choice(["", text[other : other + 12], *draw.sample(SPLINTERS, 4)])
        text = text[:start] + piece + text[start + draw.choice([0, 0, 1, 1, 5, 40]) :]
    data = bytearray(text.encode(draw.choice(["utf-8"] * 8 + ["utf-16"])))
    if draw.random() < 0.1:
        data[draw.randrange(len(data))] = draw.randrange(256)
    return bytes(data)


def outcome(folder, data, name, **options):
    try:
        model = load_text(folder, data, name, **options)
    except contfil.InputError as error:
        assert name in str(error)
        assert len(str(error).replace(str(folder), "")) < 600
        return "refused"
    assert len(field(model, [1.0] * len(model.states))) == len(model.bounds)
    return "read"


@pytest.mark.parametrize(
    "name",
    ["template.toml", "greek.toml", "holling-heav.ode", "holling-if.ode", "holling-sign.ode"],
)
def test_mangled_file_gives_a_model_or_a_clear_error(tmp_path, name):
    text = case_template("x") if name == "template.toml" else (SAMPLES / name).read_text("utf-8")
    # One sample has a plot window and is left to it, so that a few draws reach the trial orbits.
    bounds = {"x": (0, 1), "y": (0, 1)} if name.endswith(("if.ode", "sign.ode")) else None
    outcomes = {outcome(tmp_path, mangle(text, seed), name, bounds=bounds) for seed in range(150)}
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize(
    "code",
    [
        "__import__('pathlib').Path('touched').touch()",
        "open('touched', 'w')",
        "exec(x)",
        "x.__class__",
        "(lambda: 1)()",
        "[x for x in (1, 2)]",
        "`touch touched`",
    ],
)
def test_code_in_a_file_is_refused_and_never_runs(tmp_path, monkeypatch, code):
    monkeypatch.chdir(tmp_path)
    assert "line 2" in refusal(tmp_path, case(code))
    assert "line 1" in refusal(tmp_path, f"x'={code}", "model.ode")
    assert {path.name for path in tmp_path.iterdir()} == {"model.toml", "model.ode"}

"""Formulas that can be differentiated, and turned into plain Python functions."""

import math
from functools import cache, reduce
from itertools import count

import numpy as np
from scipy import special

# The slope of a root is infinite at zero. It is taken this far from there.
ROOT_OFFSET = 1e-18
LARGEST_EXPONENT = 700.0

NAMED = ("expm1", "log", "log1p", "sqrt", "cbrt", "erf", "erfc", "floor", "ceil", "atan2")
NAMED += ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
NAMED += ("asinh", "acosh", "atanh", "pow")
ON_FLOATS = {name: getattr(math, name) for name in NAMED} | {
    "exp": lambda a: math.exp(a if a < LARGEST_EXPONENT else LARGEST_EXPONENT),
    "where": lambda condition, a, b: a if condition else b,
    "min": min,
    "max": max,
}
ON_ARRAYS = {name: getattr(np, name, None) or getattr(special, name) for name in (*NAMED, "exp")}
ON_ARRAYS |= {"where": np.where, "min": np.minimum, "max": np.maximum}
SPELLED = {
    "add": "{} + {}",
    "sub": "{} - {}",
    "mul": "{} * {}",
    "div": "{} / {}",
    "neg": "-{}",
    "positive": "1.0 * ({} > 0)",
    "nonnegative": "1.0 * ({} >= 0)",
    "zero": "1.0 * ({} == 0)",
    "sign": "1.0 * ({0} > 0) - 1.0 * ({0} < 0)",
}
UNDEFINED = (ArithmeticError, ValueError)


def _method(operation, order=1):
    return lambda *operands: apply(operation, *operands[::order])


class Term:
    """An operation on terms and floats, or a variable. Equal terms are one object."""

    serials = count()

    def __init__(self, operation, operands):
        self.operation, self.operands, self.serial = operation, operands, next(self.serials)

    def __str__(self):
        return f"v{self.serial}"

    __add__, __radd__ = _method("add"), _method("add", -1)
    __sub__, __rsub__ = _method("sub"), _method("sub", -1)
    __mul__, __rmul__ = _method("mul"), _method("mul", -1)
    __truediv__, __rtruediv__ = _method("div"), _method("div", -1)
    __neg__ = _method("neg")


_term = cache(Term)


def variable(name):
    return _term(name, ())


def apply(operation, *operands):
    operands = tuple(each if isinstance(each, Term) else float(each) for each in operands)
    match operation, *operands:
        case "blend", weight, a, b:
            return a if weight == 0 else b if weight == 1 else a + weight * (b - a)
        case ("mul", 0, _) | ("mul", _, 0) | ("div", 0, Term()):
            return 0.0
        case ("mul", 1, a) | ("add", 0, a) | ("add" | "sub", a, 0) | ("mul" | "div" | "pow", a, 1):
            return a
        case "sub", a, b if a is b:
            return 0.0
        case "where", float(condition), a, b:
            return a if condition else b
        case "root", float(base), float(exponent):
            return apply("pow", abs(base), exponent)
    if any(isinstance(each, Term) for each in operands):
        return _term(operation, operands)
    try:
        return float(eval(_spell(operation, operands), ON_FLOATS | _CONSTANTS))
    except UNDEFINED:
        return math.nan


_CONSTANTS = {"nan": math.nan, "inf": math.inf}


def _spell(operation, operands):
    if operation == "root":
        return "abs({}) ** {}".format(*operands)
    form = SPELLED.get(operation, f"{operation}({', '.join(['{}'] * len(operands))})")
    return form.format(*operands)


def dot(left, right):
    return reduce(_method("add"), map(_method("mul"), left, right), 0.0)


def _partials(term):
    """The derivative with respect to each operand."""
    a, b = term.operands[0], term.operands[-1]
    rules = {
        "add": lambda: (1, 1),
        "sub": lambda: (1, -1),
        "mul": lambda: (b, a),
        "div": lambda: (apply("div", 1, b), -term / b),
        "neg": lambda: (-1,),
        "abs": lambda: (apply("sign", a),),
        "min": lambda: (apply("positive", b - a), apply("nonnegative", a - b)),
        "max": lambda: (apply("positive", a - b), apply("nonnegative", b - a)),
        "where": lambda: (0, 1 - apply("zero", a), apply("zero", a)),
        "pow": lambda: (b * apply("pow", a, b - 1), term * _log_of_size(a)),
        "root": lambda: (
            b * apply("sign", a) * apply("pow", apply("abs", a) + ROOT_OFFSET, b - 1),
            term * _log_of_size(a),
        ),
        "atan2": lambda: (b / (a * a + b * b), -a / (a * a + b * b)),
        "exp": lambda: (term,),
        "expm1": lambda: (term + 1,),
        "log": lambda: (1 / a,),
        "log1p": lambda: (1 / (1 + a),),
        "sqrt": lambda: (0.5 / term,),
        "cbrt": lambda: (1 / (3 * term * term),),
        "erf": lambda: (2 / math.sqrt(math.pi) * apply("exp", -a * a),),
        "erfc": lambda: (-2 / math.sqrt(math.pi) * apply("exp", -a * a),),
        "sin": lambda: (apply("cos", a),),
        "cos": lambda: (-apply("sin", a),),
        "tan": lambda: (1 + term * term,),
        "asin": lambda: (1 / apply("sqrt", 1 - a * a),),
        "acos": lambda: (-1 / apply("sqrt", 1 - a * a),),
        "atan": lambda: (1 / (1 + a * a),),
        "sinh": lambda: (apply("cosh", a),),
        "cosh": lambda: (apply("sinh", a),),
        "tanh": lambda: (1 - term * term,),
        "asinh": lambda: (1 / apply("sqrt", a * a + 1),),
        "acosh": lambda: (1 / apply("sqrt", a * a - 1),),
        "atanh": lambda: (1 / (1 - a * a),),
    }
    steps = ("positive", "nonnegative", "zero", "sign", "floor", "ceil")
    return (0,) if term.operation in steps else rules[term.operation]()


def _log_of_size(a):
    return apply("log", apply("abs", a) + 1e-300)


@cache
def derivative(term, by):
    if not isinstance(term, Term) or not term.operands:
        return float(term is by)
    inner = [derivative(operand, by) for operand in term.operands]
    return dot(_partials(term), inner) if any(each != 0 for each in inner) else 0.0


def gradient(term, variables):
    return [derivative(term, by) for by in variables]


def jacobian(terms, variables):
    """Row after row, in one list."""
    return [slope for term in terms for slope in gradient(term, variables)]


def determinant(rows):
    if not rows:
        return 1.0
    minors = [[row[:k] + row[k + 1 :] for row in rows[1:]] for k in range(len(rows))]
    return dot(rows[0], [(-1) ** k * determinant(minor) for k, minor in enumerate(minors)])


def solve(rows, right):
    """Cramer's rule, for the few weights of an intersection."""
    swapped = (
        [[*row[:k], value, *row[k + 1 :]] for row, value in zip(rows, right, strict=True)]
        for k in range(len(rows))
    )
    return [apply("div", determinant(each), determinant(rows)) for each in swapped]


def _needed(outputs):
    needed, pending = set(), list(outputs)
    while pending:
        term = pending.pop()
        if isinstance(term, Term) and term.operands and term not in needed:
            needed.add(term)
            pending += term.operands
    return sorted(needed, key=lambda term: term.serial)


def _with_value(outputs, target, value):
    new = {target: value}
    for term in _needed(outputs):
        new.setdefault(term, apply(term.operation, *(new.get(a, a) for a in term.operands)))
    return [new.get(term, term) for term in outputs]


def _matters(outputs, step):
    """0 where a comparison is multiplied by zero, and otherwise 1."""
    pairs = zip(*(_with_value(outputs, step, value) for value in (0.0, 1.0)), strict=True)
    return 1 - apply("zero", sum(apply("abs", a - b) for a, b in pairs))


def kinks_in(outputs):
    return [
        term.operands[0] - term.operands[1]
        if term.operation in ("min", "max")
        else term.operands[0] * (1.0 if term.operation == "abs" else _matters(outputs, term))
        for term in _needed(outputs)
        if term.operation in ("min", "max", "abs", "positive", "nonnegative", "sign")
    ]


def function(outputs, time, states, parameter, arrays=False):
    """`f(parameter, time, states)`, which gives a list, of NaNs where a formula is undefined.

    `states` is an array, and may have further entries. With `arrays`, each column is a point.
    """
    lines = [
        f"def f({parameter}, {time}, states):",
        f"  {', '.join(map(str, states))}, *_ = states{'' if arrays else '.tolist()'}",
        "  try:",
        *(f"    {term} = {_spell(term.operation, term.operands)}" for term in _needed(outputs)),
        f"    return [{', '.join(map(str, outputs))}]",
        "  except UNDEFINED:",
        f"    return [nan] * {len(outputs)}",
    ]
    names = (ON_ARRAYS if arrays else ON_FLOATS) | _CONSTANTS | {"UNDEFINED": UNDEFINED}
    exec("\n".join(lines), names)
    return names["f"]

"""Programs as SymPy's expressions, and those simplified within a time limit. SymPy is an extra."""

import math
import operator
import sys
import time
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import sympy

from contfil.errors import InputError
from contfil.model.program import ELEMENTARY, LAMBERT, Program

Expression = Any

# The reader has folded constants such as 5/6 and 2*pi. They are known again up to this denominator.
MOST_DENOMINATOR = 10_000
MOST_FACTORED = 30  # operations. A longer formula is slow to factor, and comes out longer still.


class _TimeUp(BaseException):
    """No `except Exception` inside SymPy may catch it."""


class cbrt(sympy.Function):
    """The real cube root. SymPy's own is complex below zero."""

    def fdiff(self, argindex: int = 1) -> Expression:
        return 1 / (3 * self**2)

    def _eval_evalf(self, prec: int) -> Expression:
        return sympy.real_root(self.args[0], 3)._eval_evalf(prec)


def expressions(
    program: Program, x: Sequence[Any], p: Sequence[Any], t: Any, on: Sequence[Any]
) -> list[Expression]:
    def lag(state: Expression, delay: Any) -> Expression:
        return sympy.Function(state.name, real=True)(t - exact(delay))

    return list(map(exact, program.run(x, p, t, on, _ON_SYMBOLS | {"lag": lag})))


def exact(value: Any) -> Expression:
    """A number as it was typed."""
    if not isinstance(value, float):
        return sympy.sympify(value, strict=True)
    typed = Fraction(repr(value))
    if typed.denominator > MOST_DENOMINATOR:
        for unit in (sympy.S.One, sympy.pi, 1 / sympy.pi):
            ratio = Fraction(value / float(unit)).limit_denominator(MOST_DENOMINATOR)
            if math.isclose(ratio * float(unit), value, rel_tol=4e-16):
                return sympy.Rational(ratio) * unit
    return sympy.Rational(typed)


def simplified(expression: Expression, deadline: float) -> tuple[Expression, bool]:
    """The shortest of several forms, and whether all were tried by the `deadline`."""
    forms = [expression]
    # SymPy's own `simplify` takes ten times as long as these, and seldom finds a shorter form.
    for rewrite in (sympy.factor_terms, _by_terms, _factored, _without_waves):
        try:
            forms.append(_until(deadline, rewrite, min(forms, key=sympy.count_ops)))
        except _TimeUp:
            return min(forms, key=sympy.count_ops), False
        except (sympy.PolynomialError, NotImplementedError, RecursionError):
            continue  # SymPy has no such form of it
    return min(forms, key=sympy.count_ops), True


def _factored(expression: Expression) -> Expression:
    return sympy.factor(expression) if sympy.count_ops(expression) < MOST_FACTORED else expression


def _without_waves(expression: Expression) -> Expression:
    return (
        sympy.trigsimp(expression)
        if all(map(expression.has, (sympy.sin, sympy.cos)))
        else expression
    )


def _by_terms(expression: Expression) -> Expression:
    """A sum with one term for each denominator, as papers mostly write a field."""
    sums: dict[Expression, Expression] = {}
    for term in sympy.Add.make_args(expression):
        for part in sympy.Add.make_args(
            sympy.expand_mul(term, deep=False) if term.is_Mul else term
        ):
            above, below = sympy.fraction(part)
            sums[below] = sums.get(below, 0) + above
    return sympy.factor_terms(
        sympy.Add(*(_factored(above) / below for below, above in sums.items()))
    )


def _until(deadline: float, rewrite: Callable[[Expression], Expression], given: Any) -> Expression:
    """SymPy has no time limit, and a signal would serve only the main thread of a Unix."""

    def watch(*_: Any) -> None:
        if time.monotonic() > deadline:
            raise _TimeUp

    earlier = sys.gettrace()
    sys.settrace(watch)  # it is called as each function begins
    try:
        return rewrite(given)
    finally:
        sys.settrace(earlier)


def _indicator(relation: Callable[[Any, Any], Any]) -> Callable[[Any], Expression]:
    return lambda a: sympy.Piecewise((1, relation(a, 0)), (0, True))


def _refuse_table(*_: Any) -> Expression:
    raise InputError("this model reads a table, which has no formula.")


_OPERATIONS: dict[str, Callable[..., Expression]] = {
    **{
        name: getattr(sympy, name)
        for name in (*ELEMENTARY, "atan2", "sign")
        if hasattr(sympy, name)
    },
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "pow")},
    **{name: lambda z, k=k: sympy.LambertW(z, k) for name, k in LAMBERT.items()},
    "div": operator.truediv,
    "abs": sympy.Abs,
    "min": sympy.Min,
    "max": sympy.Max,
    "ceil": sympy.ceiling,
    "cbrt": cbrt,
    "expm1": lambda a: sympy.exp(a) - 1,
    "log1p": lambda a: sympy.log(1 + a),
    "root": operator.pow,  # only the side on which its base is positive uses it
    "fraction": lambda turns: sympy.Mod(turns, 1),
    "lookup": _refuse_table,
    "positive": _indicator(sympy.Gt),
    "nonnegative": _indicator(sympy.Ge),
    "zero": _indicator(sympy.Eq),
    "where": lambda condition, a, b: sympy.Piecewise((a, sympy.Ne(condition, 0)), (b, True)),
    "blend": lambda weight, a, b: a if weight == 0 else b if weight == 1 else a + weight * (b - a),
}
_ON_SYMBOLS = {
    name: lambda *operands, own=own: own(*map(exact, operands)) for name, own in _OPERATIONS.items()
}

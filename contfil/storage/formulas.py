"""A model's formulas as text in a case file's syntax, and as LaTeX."""

import re
from collections.abc import Callable, Iterator
from typing import Any

import sympy
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.printer import Printer
from sympy.printing.str import StrPrinter

from contfil.storage.latex import GREEK, escaped

LONGEST_DECIMAL = 8  # places; a fraction that needs more stays one
NAMES = {"Abs": "abs", "ceiling": "ceil", "Min": "min", "Max": "max", "Mod": "mod"}


class _PlusFirst(Printer):
    def _as_ordered_terms(self, sum_: Any, order: Any = None) -> list[Any]:
        terms = super()._as_ordered_terms(sum_, order)
        return sorted(terms, key=lambda term: term.could_extract_minus_sign())


class _CasePrinter(_PlusFirst, StrPrinter):
    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    def _print_Pi(self, _: Any) -> str:
        return "pi"

    def _print_Float(self, number: Any) -> str:
        return repr(float(number))

    def _print_Function(self, call: Any) -> str:
        name, operands = type(call).__name__, list(map(self._print, call.args))
        name = name if isinstance(call, AppliedUndef) else NAMES.get(name, name)  # a delayed state
        text = f"{name}({', '.join(operands[:2])})"
        for operand in operands[2:]:  # min and max take two
            text = f"{name}({text}, {operand})"
        return text

    _print_Min = _print_Max = _print_Function

    def _print_LambertW(self, call: Any) -> str:
        return f"lambertw({', '.join(map(self._print, call.args[::-1]))})"

    def _print_Heaviside(self, call: Any) -> str:
        return f"heav({self._print(call.args[0])})"

    def _print_Piecewise(self, cases: Any) -> str:
        text = self._print(cases.args[-1].expr)
        for value, condition in cases.args[-2::-1]:
            text = f"if({self._print(condition)}, {self._print(value)}, {text})"
        return text

    def _print_Relational(self, relation: Any) -> str:
        return f"{self._print(relation.lhs)} {relation.rel_op} {self._print(relation.rhs)}"

    def _print_Not(self, negation: Any) -> str:
        return f"not({self._print(negation.args[0])})"

    def _print_And(self, both: Any) -> str:
        return self.stringify(both.args, " & ", PRECEDENCE["Atom"])

    def _print_Or(self, either: Any) -> str:
        return self.stringify(either.args, " | ", PRECEDENCE["Atom"])


class _PaperPrinter(_PlusFirst, LatexPrinter):
    def _print_Float(self, number: Any) -> str:
        mantissa, _, exponent = repr(float(number)).partition("e")
        return mantissa + (rf" \cdot 10^{{{int(exponent)}}}" if exponent else "")

    def _print_Symbol(self, symbol: Any, style: str = "plain") -> str:
        """A name of several letters is set as a word, so that it is not read as a product."""
        stem, index = re.fullmatch(r"(.+?)_?((?<=_).*|\d*)", symbol.name).groups()  # type: ignore[union-attr]
        return self._word(stem) + (f"_{{{self._word(index)}}}" if index else "")

    def _print_AppliedUndef(self, call: Any, exp: str | None = None) -> str:
        """A delayed state."""
        name = self._print(sympy.Symbol(type(call).__name__))
        text = rf"{name}\left({self._print(call.args[0])}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"

    def _word(self, word: str) -> str:
        if word in GREEK_NAMES:
            return f"\\{word}"
        letters = (escaped(c).strip("$") + " " if c in GREEK else c for c in word)
        text = "".join(letters).replace("_", r"\_").strip()
        return text if len(word) == 1 or word.isdigit() else rf"\mathit{{{text}}}"


GREEK_NAMES = {escaped(letter).strip("$\\") for letter in GREEK}


def as_text(expression: Any) -> str:
    return _CasePrinter().doprint(_with_decimals(expression)).replace("**", "^")


def as_latex(expression: Any) -> str:
    printer = _PaperPrinter({"mul_symbol": r"\,", "ln_notation": True})
    printer._settings["mul_symbol_latex_numbers"] = r" \cdot "
    return printer.doprint(_with_decimals(expression))


def _with_decimals(expression: Any) -> Any:
    """The algebra is exact, but 0.45*x reads better than 9*x/20. Halves and exponents stay."""
    exponents = {power.exp for power in expression.atoms(sympy.Pow)}
    decimals = {
        number: sympy.Float(number, 17)
        for number in expression.atoms(sympy.Rational) - exponents
        if number.q > 2 and (10**LONGEST_DECIMAL % number.q == 0 or number.q > 10**LONGEST_DECIMAL)
    }
    return (
        expression.xreplace(decimals)
        if not expression.is_Relational
        else expression.func(_with_decimals(expression.lhs), expression.rhs, evaluate=False)
    )


def printed(formulas: Any, printer: Callable[[Any], str]) -> Any:
    """The dict of `Model.to_sympy`, with text for each expression."""
    if isinstance(formulas, dict):
        return {key: printed(value, printer) for key, value in formulas.items()}
    if isinstance(formulas, list):
        return [printed(value, printer) for value in formulas]
    return formulas if formulas is None or isinstance(formulas, str) else printer(formulas)


def as_page(formulas: dict[str, Any], latex: bool) -> str:
    """Under headings. The LaTeX needs the package amsmath."""
    blocks = [r"% Needs \usepackage{amsmath}."] * latex
    for heading, rows in _sections(printed(formulas, as_latex if latex else as_text), latex):
        if latex:
            body = " \\\\\n".join(f"  {left} &{right}" for left, right in rows)
            blocks.append(f"{heading}\n\\begin{{align*}}\n{body}\n\\end{{align*}}")
        else:
            blocks.append("\n".join([heading, *(f"  {left} {right}" for left, right in rows)]))
    return "\n\n".join(blocks)


def _sections(texts: dict[str, Any], latex: bool) -> Iterator[tuple[str, list[tuple[str, str]]]]:
    def symbol(name: str) -> str:
        return as_latex(sympy.Symbol(name)) if latex else name

    def rates(field: dict[str, str]) -> list[tuple[str, str]]:
        form = r"\frac{{d{}}}{{dt}}" if latex else "{}'"
        return [(form.format(symbol(name)), f"= {rate}") for name, rate in field.items()]

    def signs(mode: str) -> str:
        return f"${''.join(f'{{{sign}}}' for sign in mode)}$" if latex else mode

    for mode, field in texts["fields"].items():
        yield f"The field{f' in mode {signs(mode)}' * bool(texts['switches'])}:", rates(field)
    for name, own in texts["switches"].items():
        of = f"of {escaped(name) if latex else name}"
        if own["level"] is not None:
            solved = [(symbol(state), f"= {value}") for state, value in own["on_threshold"].items()]
            level = (r"\mathcal{H}" if latex else "level", f"= {own['level']}")
            yield f"The threshold {of}, where its level is zero:", [level, *solved]
        form = r"\sigma^{{{}}}" if latex else "speed({})"
        speeds = [(form.format(side), f"= {speed}") for side, speed in own["normal_speeds"].items()]
        if speeds:
            yield f"The normal speeds on the threshold {of}:", speeds
        if own["weight"] is not None:
            sides = [
                (text[:-4], text[-3:]) for text in own["conditions"]
            ]  # each ends in > 0 or < 0
            yield "Orbits slide there where both of these hold:", sides
            weight = symbol(name) if re.fullmatch(r"\w+", name) else "w"
            yield f"The weight {of} in sliding:", [(weight, f"= {own['weight']}")]
            yield "The sliding field:", rates(own["sliding_field"])

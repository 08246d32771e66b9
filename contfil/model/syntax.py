"""The syntax of expressions: text in, steps in postfix order out."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, NoReturn

from contfil.errors import InputError
from contfil.model.latex import typed_signs
from contfil.model.limits import MAX_NESTING, MAX_OPERATIONS
from contfil.model.text import plain, shorten
from contfil.model.vocabulary import FUNCTIONS

NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
# Combining accents are part of a name, as in x̄.
NAME = r"[^\W\d][\w\u0300-\u036f]*+"
DECIMAL_COMMA = "Write a decimal point, not a decimal comma: 0.5."
RAISED_DOT = "A raised dot between digits is ambiguous. Write a decimal point, or *."

INDEX = "i'"  # what a sum counts with

_TOKEN = re.compile(
    rf"(?P<number>{NUMBER})|(?P<name>[iI]'|\\?{NAME})|(?P<symbol>\*\*|[<>=!]=|&&|\|\||\S)"
)
_DELAYED_RATE = re.compile(r"\s*'\s*\(\s*t\s*-")
_CONTEXT = 40  # characters before a fault, which leave room in the excerpt for what follows
_SPELLINGS = {"**": "^", "&&": "&", "||": "|"}
_COMPARISONS = (">", "<", ">=", "<=", "==", "!=")
_COMPARISON, _SUM, _PRODUCT, _POWER = 3, 4, 5, 6
_PRECEDENCE = {
    "|": 1,
    "&": 2,
    **dict.fromkeys(_COMPARISONS, _COMPARISON),
    **dict.fromkeys("+-", _SUM),
    **dict.fromkeys("*/", _PRODUCT),
    "^": _POWER,
}
# XPPAUT has only three levels, and groups each from the left.
_XPPAUT_PRECEDENCE = {
    **dict.fromkeys("+-|", _SUM),
    **dict.fromkeys("*/&", _PRODUCT),
    **dict.fromkeys(("^", *_COMPARISONS), _POWER),
}
_AS_MATHEMATICS = (
    "a comparison is read as in mathematics, with x>a+b as x>(a+b), and then & and | come last. "
    "XPPAUT reads (x>a)+b. Put each side in parentheses, and the two agree."
)
_CHAIN = "a<x<b is read as (a<x)<b, as in XPPAUT. For 'between', write (a<x)&(x<b)."
_LATE_NOT = (
    "'not' follows an operator, where XPPAUT applies that operator to the wrong values. "
    "Write (not(...)), and the two agree."
)
_DERIVATIVE = "A rate cannot use a derivative. Give each derivative a state of its own."
_ADVICE = {
    "=": "Write only the right-hand side here, and compare with > or <.",
    "'": _DERIVATIVE,
    "\\": "Write this without LaTeX.",
    "|": "For an absolute value, write abs(x).",
    ".": "Write a product with *, and a function without a prefix: exp(x).",
    "·": RAISED_DOT,
    "√": "Write sqrt(x).",
    "%": "Write a percentage as a fraction: 0.05.",
    "?": "If this was a Greek letter, type it again and save the file in UTF-8.",
    ")": "Check that the parentheses match, and that each operator has both its operands.",
    "if": "Write if(condition, a, b).",
    **dict.fromkeys(("and", "or"), "A switch is one comparison, such as x > ET."),
    **dict.fromkeys("[]{}", "Group terms with round parentheses."),
}
_XPPAUT_ADVICE = {
    "if": "Write if(condition)then(a)else(b).",
    **dict.fromkeys(("and", "or"), "Join comparisons with & or |, as in (x>a)&(y>b)."),
}


class Step(NamedTuple):
    """A number, a name, or a call or operator that takes the last `operands` values.

    A "sum" takes its two limits and repeats its `body`. A "shift" takes its distance from the
    name `text`. A "rate" is that of the state `text`.
    """

    kind: str
    text: str
    operands: int
    start: int
    end: int
    body: tuple["Step", ...] = ()


@dataclass(frozen=True, eq=False)
class Formula:
    text: str
    place: str  # the file, the line and the entry, for messages
    steps: tuple[Step, ...]
    notes: tuple[str, ...] = ()  # on what may be meant otherwise

    def quote(self, step: Step) -> str:
        return f"'{shorten(self.text[step.start : step.end])}'"


def parse(text: str, place: str, *, xppaut: bool = False, rates: bool = False) -> Formula:
    """Parse an expression as in mathematics, or with `xppaut` as XPPAUT does.

    XPPAUT's x>a+b is (x>a)+b, which nobody means. Such a formula is read as in mathematics,
    with a note. With `rates`, x' stands for the rate of the state x.
    """
    text = typed_signs(plain(text)).strip()
    parser = _Parser(text, place, _PRECEDENCE, xppaut)
    parser.reads_rates = rates
    formula = parser.whole()
    if not xppaut:
        return formula
    if parser.compares_sums:
        return replace(formula, notes=(_AS_MATHEMATICS,))
    return _Parser(text, place, _XPPAUT_PRECEDENCE, xppaut).whole()


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


class _Parser:
    """Precedence climbing. A long sum is a loop, so only nesting uses the stack."""

    def __init__(self, text: str, place: str, precedence: Mapping[str, int], xppaut: bool) -> None:
        self.text = text
        self.place = place
        self.precedence = precedence
        self.xppaut = xppaut
        self.advice = _ADVICE | _XPPAUT_ADVICE if xppaut else _ADVICE
        self.steps: list[Step] = []
        self.notes: list[str] = []
        self.compares_sums = self.reads_rates = False
        self.depth = 0
        self.matches = _TOKEN.finditer(text)
        self.last = self.next = _Token("end", "", 0, 0)
        self.advance()

    def whole(self) -> Formula:
        if self.next.kind == "end":
            raise InputError(f"{self.place}: the expression is empty. Write one, or 0.")
        self.expression(0)
        if self.next.kind != "end":
            self.refuse_after_operand()
        return Formula(self.text, self.place, tuple(self.steps), tuple(self.notes))

    def expression(self, lowest: int) -> int:
        """Read operators that bind at least as tightly as `lowest`, and return the loosest."""
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.refuse(
                f"nested deeper than the limit of {MAX_NESTING}", "Name some parts as definitions."
            )
        start = self.next.start
        loosest = self.operand(lowest)
        operator = ""
        while (precedence := self.precedence.get(self.next.text, -1)) >= lowest:
            if operator in _COMPARISONS and self.next.text in _COMPARISONS:
                if not self.xppaut:
                    self.refuse("two comparisons in a row", "Write (a < x) & (x < b).")
                self.notes.append(_CHAIN)
            operator = self.advance().text
            from_right = operator == "^" and not self.xppaut
            right = self.expression(precedence + (not from_right))
            if precedence == _COMPARISON and (_SUM <= loosest < _POWER or right <= _POWER):
                self.compares_sums = True
            self.emit("operator", operator, 2, start)
            loosest = precedence
        self.depth -= 1
        return loosest

    def operand(self, lowest: int) -> int:
        if self.next.kind not in ("number", "name") and self.next.text not in ("(", "+", "-"):
            self.refuse_before_operand()
        before, token = self.last, self.advance()
        # The reading as in mathematics leaves not(...) a function.
        is_call = self.precedence is _PRECEDENCE and self.next.text == "("
        if self.xppaut and token.text.lower() == "not" and not is_call:
            return self.negation(before, token, lowest)
        if token.text in ("+", "-"):
            self.expression(max(lowest, _POWER))
            if token.text == "-":
                self.emit("operator", "negate", 1, token.start)
            return _PRODUCT
        if token.text == "(":
            self.expression(0)
            self.close()
        elif token.text.startswith("\\") and self.next.text == "{":
            advice = "Write a fraction as (a)/(b), and a function as sqrt(x)."
            self.refuse(f"LaTeX's {shorten(token.text)}{{...}} is not read", advice)
        elif token.kind == "name" and _DELAYED_RATE.match(self.text, token.end):
            self.refuse("a delayed rate is not supported", "Only states can be delayed.")
        elif self.reads_rates and token.kind == "name" and self.has_prime(token):
            self.emit("rate", token.text.removesuffix("'"), 0, token.start)
        elif token.text.lower() == INDEX and not self.xppaut:
            self.refuse(f"unexpected {token.text}", _DERIVATIVE)
        elif token.kind == "name" and self.next.text == "(":
            self.call(token)
        else:
            if token.kind == "number" and math.isinf(float(token.text)):
                self.refuse(f"the number {shorten(token.text)} is too large", "Rescale it.")
            self.emit(token.kind, token.text, 0, token.start)
        return _POWER + 1

    def has_prime(self, name: _Token) -> bool:
        """Reads the prime. That of i' is part of its token."""
        if self.next.text == "'":
            self.advance()
            return True
        return name.text.endswith("'")

    def negation(self, before: _Token, token: _Token, lowest: int) -> int:
        """XPPAUT's `not` is a sign like minus, and no function: not(a)>5 is not(a>5)."""
        is_sign = before.text == "-" and self.text[: before.start].rstrip()[-1:] in "(,"
        if is_sign or before.text.lower() == "not" or self.precedence.get(before.text, 0) > _SUM:
            self.notes.append(_LATE_NOT)
        self.expression(max(lowest, _POWER))
        self.emit("operator", "not", 1, token.start)
        return _POWER + 1

    def call(self, name: _Token) -> None:
        if self.xppaut and name.text.lower() == "shift":
            self.shift(name)
            return
        count = self.arguments()
        if name.text.lower() == "if" and count == 1:
            for keyword in ("then", "else"):
                found = self.advance().text.lower() == keyword and self.next.text == "("
                if not found or self.arguments() != 1:
                    self.refuse(f"'{keyword}(...)' is missing", "Write if(...)then(...)else(...).")
            self.emit("call", "if", 3, name.start)
        elif name.text.lower() == "sum" and self.next.text.lower() == "of":
            self.sum(name, count)
        else:
            self.emit("call", name.text, count, name.start)

    def sum(self, name: _Token, limits: int) -> None:
        if not self.xppaut:
            self.refuse("sum(...)of(...) belongs to .ode files", "Write the terms out.")
        self.advance()
        first = len(self.steps)
        if limits != 2 or self.next.text != "(" or self.arguments() != 1:
            self.refuse("this sum is malformed", "Write sum(FIRST,LAST)of(TERM).")
        body = tuple(self.steps[first:])
        self.steps[first:] = [Step("sum", "sum", 2, name.start, self.last.end, body)]

    def shift(self, name: _Token) -> None:
        self.advance()
        first = self.advance()
        if first.kind != "name" or self.next.text != "," or self.arguments() != 1:
            self.refuse("this shift is malformed", "Write shift(NAME,PLACES).")
        self.emit("shift", first.text, 1, name.start)

    def arguments(self) -> int:
        count = 0
        while count == 0 or self.next.text == ",":
            self.advance()
            self.expression(0)
            count += 1
        self.close()
        return count

    def close(self) -> None:
        if self.next.kind == "end":
            self.refuse("a '(' is never closed", "Add the missing ')'.")
        if self.next.text != ")":
            self.refuse_after_operand()
        self.advance()

    def advance(self) -> _Token:
        self.last = self.next
        if match := next(self.matches, None):
            text = _SPELLINGS.get(match[0], match[0])
            self.next = _Token(str(match.lastgroup), text, *match.span())
        else:
            self.next = _Token("end", "", len(self.text), len(self.text))
        return self.last

    def emit(self, kind: str, text: str, operands: int, start: int) -> None:
        if len(self.steps) >= MAX_OPERATIONS:
            self.refuse(f"longer than the limit of {MAX_OPERATIONS:,} operations", "Simplify it.")
        self.steps.append(Step(kind, text, operands, start, self.last.end))

    def refuse_before_operand(self) -> NoReturn:
        if self.next.kind == "end":
            self.refuse(f"nothing follows '{self.last.text}'", "Complete the expression.")
        advice = self.advice.get(self.next.text, "A number, a name or '(' belongs here.")
        self.refuse(f"unexpected {self.next.text!r}", advice)

    def refuse_after_operand(self) -> NoReturn:
        last, found = shorten(self.last.text), shorten(self.next.text)
        if found == "," and re.fullmatch("[0-9],[0-9]", self.text[self.last.end - 1 :][:3]):
            self.refuse("a comma inside a number", DECIMAL_COMMA)
        if found not in _ADVICE and (self.next.kind != "symbol" or found == "("):
            self.refuse(f"no operator between '{last}' and '{found}'", self.joined(last, found))
        self.refuse(f"unexpected {found!r}", self.advice.get(found, "An operator belongs here."))

    def joined(self, last: str, found: str) -> str:
        """Advice on two operands in a row."""
        if last.lstrip("\\") in FUNCTIONS:
            return f"For the function, write {last}({found})."
        before = self.text[: self.last.end][-_CONTEXT:]
        power = re.search(r"(\w+) ?\^ ?\(?([0-9]+)\)?$", before)
        if power and power[1] in FUNCTIONS:
            return f"For a power of the function, write {power[1]}(...)^{power[2]}."
        return f"For a product, write {last}*{found}{'...)' * (found == '(')}."

    def refuse(self, cause: str, fix: str) -> NoReturn:
        start = max(0, self.next.start - _CONTEXT)
        excerpt = "..." * (start > 0) + shorten(self.text[start:])
        raise InputError(
            f"{self.place}: {cause}, at character {self.next.start + 1} of '{excerpt}'. {fix}"
        )

"""The syntax of expressions: text in, steps in postfix order out."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

from contfil.errors import InputError
from contfil.model.limits import MAX_NESTING, MAX_OPERATIONS
from contfil.model.text import plain, shorten

NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
# Combining accents are part of a name, as in x̄.
NAME = r"[^\W\d][\w\u0300-\u036f]*+"
DECIMAL_COMMA = "Write a decimal point, not a decimal comma: 0.5."
RAISED_DOT = "A raised dot between digits is ambiguous. Write a decimal point, or *."

_TOKEN = re.compile(rf"(?P<number>{NUMBER})|(?P<name>{NAME})|(?P<symbol>\*\*|[<>=!]=|&&|\|\||\S)")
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
_ADVICE = {
    "=": "Write only the right-hand side here, and compare with > or <.",
    "'": "A rate cannot use a derivative. Give each derivative a state of its own.",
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


class Step(NamedTuple):
    """A number, a name, or a call or operator that takes the last `operands` values."""

    kind: str
    text: str
    operands: int
    start: int
    end: int


@dataclass(frozen=True, eq=False)
class Formula:
    text: str
    place: str  # the file, the line and the entry, for messages
    steps: tuple[Step, ...]
    # Whether a comparison has arithmetic beside it, which XPPAUT groups in its own way.
    compares_sums: bool

    def quote(self, step: Step) -> str:
        return f"'{shorten(self.text[step.start : step.end])}'"


def parse(text: str, place: str, *, powers_from_left: bool = False) -> Formula:
    """Parse an expression. a^b^c is a^(b^c), or (a^b)^c with `powers_from_left`."""
    parser = _Parser(plain(text).strip(), place, powers_from_left)
    parser.whole()
    return Formula(parser.text, place, tuple(parser.steps), parser.compares_sums)


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


class _Parser:
    """Precedence climbing. A long sum is a loop, so only nesting uses the stack."""

    def __init__(self, text: str, place: str, powers_from_left: bool) -> None:
        self.text = text
        self.place = place
        self.powers_from_left = powers_from_left
        self.steps: list[Step] = []
        self.compares_sums = False
        self.depth = 0
        self.matches = _TOKEN.finditer(text)
        self.last = self.next = _Token("end", "", 0, 0)
        self.advance()

    def whole(self) -> None:
        if self.next.kind == "end":
            raise InputError(f"{self.place}: the expression is empty. Write one, or 0.")
        self.expression(0)
        if self.next.kind != "end":
            self.refuse_after_operand()

    def expression(self, lowest: int) -> int:
        """Read operators that bind at least as tightly as `lowest`, and return the loosest."""
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.refuse(
                f"nested deeper than the limit of {MAX_NESTING}", "Name some parts as definitions."
            )
        start = self.next.start
        loosest = self.operand(lowest)
        while (precedence := _PRECEDENCE.get(self.next.text, -1)) >= lowest:
            if precedence == loosest == _COMPARISON:
                self.refuse("two comparisons in a row", "A model has one threshold.")
            operator = self.advance().text
            from_right = operator == "^" and not self.powers_from_left
            right = self.expression(precedence + (not from_right))
            if precedence == _COMPARISON and (loosest < _POWER or right <= _POWER):
                self.compares_sums = True
            self.emit("operator", operator, 2, start)
            loosest = precedence
        self.depth -= 1
        return loosest

    def operand(self, lowest: int) -> int:
        if self.next.kind not in ("number", "name") and self.next.text not in ("(", "+", "-"):
            self.refuse_before_operand()
        token = self.advance()
        if token.text in ("+", "-"):
            self.expression(max(lowest, _POWER))
            if token.text == "-":
                self.emit("operator", "negate", 1, token.start)
            return _PRODUCT
        if token.text == "(":
            self.expression(0)
            self.close()
        elif token.kind == "name" and self.next.text == "(":
            self.call(token)
        else:
            if token.kind == "number" and math.isinf(float(token.text)):
                self.refuse(f"the number {shorten(token.text)} is too large", "Rescale it.")
            self.emit(token.kind, token.text, 0, token.start)
        return _POWER + 1

    def call(self, name: _Token) -> None:
        count = self.arguments()
        if name.text.lower() == "if" and count == 1:
            for keyword in ("then", "else"):
                found = self.advance().text.lower() == keyword and self.next.text == "("
                if not found or self.arguments() != 1:
                    self.refuse(f"'{keyword}(...)' is missing", "Write if(...)then(...)else(...).")
            self.emit("call", "if", 3, name.start)
        elif name.text.lower() == "sum" and self.next.text.lower() == "of":
            self.refuse("sum(...)of(...) over an array is not supported", "Write the terms out.")
        else:
            self.emit("call", name.text, count, name.start)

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
        advice = _ADVICE.get(self.next.text, "A number, a name or '(' belongs here.")
        self.refuse(f"unexpected {self.next.text!r}", advice)

    def refuse_after_operand(self) -> NoReturn:
        last, found = shorten(self.last.text), shorten(self.next.text)
        if found == "," and re.fullmatch("[0-9],[0-9]", self.text[self.last.end - 1 :][:3]):
            self.refuse("a comma inside a number", DECIMAL_COMMA)
        if found not in _ADVICE and (self.next.kind != "symbol" or found == "("):
            self.refuse(
                f"no operator between '{last}' and '{found}'",
                f"For a product, write {last}*{found}{'...)' * (found == '(')}.",
            )
        self.refuse(f"unexpected {found!r}", _ADVICE.get(found, "An operator belongs here."))

    def refuse(self, cause: str, fix: str) -> NoReturn:
        before = 40  # characters of context, which leave room in the excerpt for what follows
        start = max(0, self.next.start - before)
        excerpt = "..." * (start > 0) + shorten(self.text[start:])
        raise InputError(
            f"{self.place}: {cause}, at character {self.next.start + 1} of '{excerpt}'. {fix}"
        )

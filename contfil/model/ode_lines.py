"""The statements of an XPPAUT file: what each line declares, or why it is refused."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from contfil.errors import InputError
from contfil.model.syntax import DECIMAL_COMMA, NAME
from contfil.model.text import plain, shorten

# Tried in order, on a line whose runs of spaces are single.
_FORMS = {
    kind: re.compile(rf"{head} ?=(?P<body>.*)", re.IGNORECASE)
    for kind, head in {
        "rate": rf"(?P<d>d)?(?P<name>{NAME}) ?(?(d)/ ?dt|')",
        "second": rf"(?P<name>{NAME}) ?(?:''|\")",
        "start": rf"(?P<name>{NAME}) ?\( ?0 ?\)",
        "map": rf"(?P<name>{NAME}) ?\( ?t ?\+ ?1 ?\)",
        "function": rf"(?P<name>{NAME} ?\( ?{NAME}(?: ?, ?{NAME})*+ ?\))",
        "fixed": rf"!? ?(?P<name>{NAME})",
        "solve": "(?P<name>0)",
    }.items()
}
# XPPAUT takes any start of a keyword, and any ending. The first that fits is meant.
_KEYWORDS = (
    *("parameter", "init", "number", "aux", "done", "set", "only", "bdry", "bndry", "boundary"),
    *("global", "wiener", "markov", "table", "volterra", "solve", "special", "export", "options"),
)
_STEM = 3  # letters that tell all keywords apart
# Output and boundary conditions have no bearing on the vector field.
_IGNORED = ("aux", "only", "bdry", "bndry", "boundary")
_REFUSED = {
    "global": "'global' resets are not supported: the state of a Filippov system does not jump.",
    "wiener": "noise ('wiener') is not supported. Remove it, or make it a parameter at 0.",
    "markov": "noise ('markov') is not supported. Remove it, or make it a parameter.",
    "table": "'table' is not supported. Write the function as a formula.",
    "volterra": "Volterra integral equations are not supported.",
    "solve": "algebraic conditions ('0=', 'solve') are not supported. Solve them by formula.",
    "special": "arrays ('special') are not supported. Write out each equation.",
    "array": "arrays are not supported. Write out each equation, with round parentheses only.",
    "export": "compiled libraries ('export') are not supported. Write the formulas out.",
    "options": "'options' files are not read. Copy their settings into @ lines.",
    "include": "'#include' is not supported. Copy that file's lines into this one.",
    "second": "second derivatives are not supported. Write x'=v and v'=... instead.",
    "map": "difference equations are not supported: contfil analyses differential equations.",
}


class Statement(NamedTuple):
    """`kind` is a key of `_FORMS`, a keyword, or "@"."""

    kind: str
    name: str
    body: str
    place: str


class Setting(NamedTuple):
    name: str
    value: str
    place: str


def statements(text: str, file: str) -> Iterator[Statement]:
    """The statements up to `done` that bear on the model."""
    for number, line in _logical_lines(text):
        statement = _classify(line, f"{file}, line {number}")
        if statement.kind == "done":
            return
        if statement.kind in _REFUSED:
            raise refusal(statement.kind, statement.place)
        if statement.kind not in _IGNORED:
            yield statement


def refusal(kind: str, place: str) -> InputError:
    return InputError(f"{place}: {_REFUSED[kind]}")


def settings(body: str, place: str) -> Iterator[Setting]:
    """The NAME=VALUE items of a list, between commas or spaces. A bare name is 0."""
    for item in re.findall("[^ ,;]+", re.sub(" ?= ?", "=", body)):
        name, equals, value = item.partition("=")
        if not re.fullmatch(NAME, name):
            comma = re.search(f"[0-9],{re.escape(item)}", body) if item.isdigit() else None
            advice = DECIMAL_COMMA if comma else "Write NAME=VALUE, with no space in the value."
            raise InputError(f"{place}: '{shorten(item)}' has no name. {advice}")
        yield Setting(name, value if equals else "0", place)


def _logical_lines(text: str) -> Iterator[tuple[int, str]]:
    """Lines without comments, joined where they end in a backslash, by their first number."""
    parts: list[str] = []
    for number, raw in enumerate([*text.split("\n"), ""], 1):
        line = plain(raw).strip()
        if not parts and re.match(r'"|%(?! ?\[)', line):
            continue
        code = line if re.match(r"#include\s+\S+$", line) else line.partition("#")[0].rstrip()
        parts.append(code.removesuffix("\\"))
        if not code.endswith("\\"):
            if whole := " ".join(_join(parts).split()):
                yield number - len(parts) + 1, whole
            parts = []


def _join(parts: list[str]) -> str:
    """A break may fall inside a name or number of a formula, but in a list it parts two items."""
    is_list = re.match(r"@|\w++\s++[^\s='(/]|\w++\s*+$", parts[0])
    return (" " if is_list else "").join(parts)


def _classify(line: str, place: str) -> Statement:
    if line.startswith("@"):
        return Statement("@", "", line[1:], place)
    if line.startswith("#"):
        return Statement("include", "", "", place)
    kind, name, body = _declaration(line) or _command(line)
    if kind not in _IGNORED:
        if re.search(r"\bint ?[\[{]", line, re.IGNORECASE):
            kind = "volterra"
        elif "[" in line and kind not in _REFUSED:
            kind = "array"
    if not kind:
        raise InputError(
            f"{place}: '{shorten(line)}' is not an XPPAUT statement. Write x'=... for an "
            "equation, par a=1 for a parameter, or start a comment with #."
        )
    return Statement(kind, name, body, place)


def _declaration(line: str) -> tuple[str, str, str] | None:
    for kind, form in _FORMS.items():
        if match := form.match(line):
            return kind, match["name"], match["body"]
    return None


def _command(line: str) -> tuple[str, str, str]:
    word, _, body = line.partition(" ")
    word = word.lower()
    # A slip such as "d x/dt=1", or a stray "a + b", must not end the file or pass unread.
    if len(word) < _STEM and (body.startswith((*"+-*/^",)) or (word == "d" and body)):
        return "", "", ""
    for keyword in _KEYWORDS:
        if keyword.startswith(word) or (word.isalpha() and word.startswith(keyword[:_STEM])):
            return keyword, "", body
    return "", "", ""

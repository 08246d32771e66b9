"""The statements of an XPPAUT file: what each line declares, or why it is refused."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from contfil.errors import InputError
from contfil.model.ode_arrays import INTEGRAL, Line, written_out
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
        "fixed": rf"(?P<name>{NAME})",
        "derived": rf"! ?(?P<name>{NAME})",
        "solve": "(?P<name>0)",
    }.items()
}
# XPPAUT takes any start of a keyword, and any ending. The first that fits is meant.
_KEYWORDS = (
    *("parameter", "init", "number", "aux", "done", "set", "only", "bdry", "bndry", "boundary"),
    *("global", "wiener", "markov", "table", "volterra", "solve", "special", "export", "options"),
    "mksol",
)
_STEM = 3  # letters that tell all keywords apart
# XPPAUT tells these by their first letter alone, so it runs a file with "pra a=1".
_LISTS = {"p": "parameter", "i": "init", "n": "number"}
# Output and boundary conditions have no bearing on the vector field.
_IGNORED = ("only", "bdry", "bndry", "boundary")
_REFUSED = {
    "wiener": "noise ('wiener') is not supported. Remove it, or make it a parameter at 0.",
    "markov": "noise ('markov') is not supported. Remove it, or make it a parameter.",
    "volterra": "Volterra integral equations are not supported.",
    "solve": "algebraic conditions ('0=', 'solve') are not supported. Solve them by formula.",
    "special": "networks ('special') are not supported. Write them with sum and shift.",
    "export": "compiled libraries ('export') are not supported. Write the formulas out.",
    "mksol": "solutions of pHtools ('mksol') are not supported. Write the formulas out.",
    "options": "'options' files are not read. Copy their settings into @ lines.",
    "include": "'#include' is not supported. Copy that file's lines into this one.",
    "second": "second derivatives are not supported. Write x'=v and v'=... instead.",
    "map": "difference equations are not supported: contfil analyses differential equations.",
}


class Statement(NamedTuple):
    """`kind` is a key of `_FORMS`, a keyword, "@", or "note" for a remark to the user."""

    kind: str
    name: str
    body: str
    place: str
    in_array: bool = False


class Setting(NamedTuple):
    name: str
    value: str
    place: str


def statements(text: str, file: str) -> Iterator[Statement]:
    """The statements up to `done` that bear on the model."""
    remarks: list[Statement] = []
    for line in written_out(_logical_lines(text, file, remarks)):
        statement = _classify(line.text, line.place)._replace(in_array=line.in_array)
        yield from remarks
        remarks.clear()
        if statement.kind == "done":
            if not re.match(r"(done|don?$|d$)", line.text, re.IGNORECASE):
                remark = f"'{shorten(line.text)}' ends the file, as 'done' does."
                yield statement._replace(kind="note", body=remark)
            return
        if statement.kind in _REFUSED:
            raise refusal(statement.kind, statement.place)
        if statement.kind not in _IGNORED:
            yield statement


def has_rates(text: str) -> bool:
    """Whether any line is an equation such as x'=... or dx/dt=..."""
    return any(_FORMS["rate"].match(line.text) for line in _logical_lines(text, "", []))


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


def _logical_lines(text: str, file: str, remarks: list[Statement]) -> Iterator[Line]:
    """Lines without comments, joined where they end in a backslash, by their first number."""
    parts: list[str] = []
    comment_goes_on = False
    for number, raw in enumerate([*text.split("\n"), ""], 1):
        line = plain(raw).strip()
        if not parts and line.startswith('"'):
            continue
        code = line if re.match(r"#include\s+\S+$", line) else line.partition("#")[0].rstrip()
        if comment_goes_on and code:
            remark = "this line is read. For XPPAUT, the \\ above makes it part of a comment."
            remarks.append(Statement("note", "", remark, f"{file}, line {number}"))
        if code.startswith("@") and re.search(r"\bt0=", line[len(code) :], re.IGNORECASE):
            remark = "t0 is in a comment, and is not used. XPPAUT reads options after # too."
            remarks.append(Statement("note", "", remark, f"{file}, line {number}"))
        comment_goes_on = "#" in line and line.endswith("\\")
        parts.append(code.removesuffix("\\"))
        if not code.endswith("\\") or parts[0].startswith("%"):
            if whole := " ".join(_join(parts).split()):
                yield Line(whole, f"{file}, line {number - len(parts) + 1}")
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
    if kind not in (*_IGNORED, "aux") and INTEGRAL.search(line):
        kind = "volterra"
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
    if word.isalpha() and word[0] in _LISTS and re.match(f"{NAME}=", body):
        return _LISTS[word[0]], "", body
    # For XPPAUT, any word that starts with d is 'done'.
    if word.isalpha() and word[0] == "d" and not body:
        return "done", "", ""
    if line.lower() == "end":
        return (
            "note",
            "",
            "'end' is passed over, as in XPPAUT. The word that ends a file is 'done'.",
        )
    return "", "", ""

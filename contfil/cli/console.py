"""What the commands print: tables on standard output, all else on standard error."""

import io
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.markup import escape
from rich.padding import Padding
from rich.table import Table

from contfil.results.base import Result
from contfil.results.table import aligned

# Only the last column, which holds words, wraps, and no narrower than this. A number is never cut.
LEAST_WRAPPED_WIDTH = 24
COLUMN_GAP = 2
# A title from a case file must not be able to send escape sequences to the terminal.
CONTROL_CHARACTERS = dict.fromkeys([*range(9), *range(11, 32), *range(127, 160)], "?")


def tolerate_encodings() -> None:
    """Escape what the console cannot encode, such as a Greek name under Windows-1252."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def say(message: str) -> None:
    print(_printable(message), file=sys.stderr)


@contextmanager
def progress(first: str) -> Iterator[Callable[[str], None]]:
    """Yield a function that shows what is being done, where standard error is a terminal."""
    if not sys.stderr.isatty():
        yield lambda message: None
        return
    with Console(stderr=True).status(escape(first), spinner="line") as status:
        yield lambda message: status.update(escape(_printable(message)))


def print_result(result: Result) -> None:
    print(_printable(f"{result.model.title}\n{result._headline()}".strip()))
    for table in result._overview():
        if len(table):
            print(f"\n{_printable(table.caption)}")
            print_table(table.cells())
    if checked := result._checked():
        print(f"\n{_printable(checked)}")
    for note in result.notes:
        print(f"\nNote: {_printable(note)}")


def print_table(cells: Sequence[Sequence[str]]) -> None:
    """Print a header and its rows. In a pipe or a file each row stays one line."""
    rows = [[_printable(cell) for cell in row] for row in cells]
    if not sys.stdout.isatty():
        print("\n".join(aligned(rows)))
        return
    console = Console(markup=False, emoji=False, highlight=False)
    fixed = aligned([row[:-1] for row in rows])
    room = console.width - max(map(len, fixed)) - COLUMN_GAP
    if room < min(LEAST_WRAPPED_WIDTH, max(len(row[-1]) for row in rows)):
        # Too narrow: the last column goes under its row.
        for number, (line, row) in enumerate(zip(fixed, rows, strict=True)):
            console.print(line, style=None if number else "bold", soft_wrap=True)
            if number and row[-1]:
                console.print(Padding.indent(row[-1], 2 * COLUMN_GAP), style="dim")
        return
    table = Table(box=None, padding=(0, COLUMN_GAP, 0, 0), pad_edge=False)
    for header in rows[0]:
        table.add_column(header, no_wrap=len(table.columns) < len(rows[0]) - 1, overflow="fold")
    for row in rows[1:]:
        table.add_row(*row)
    console.print(table)


def _printable(text: str) -> str:
    return text.translate(CONTROL_CHARACTERS)

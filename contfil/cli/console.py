"""What the commands print: tables on standard output, all else on standard error."""

import io
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table

from contfil.results.base import Result

# Only text with spaces wraps, and no narrower than this. A number is never cut.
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
    from rich.markup import escape

    with Console(stderr=True).status(escape(first), spinner="line") as status:
        yield lambda message: status.update(escape(_printable(message)))


def print_result(result: Result) -> None:
    print(_printable(f"{result.model.title}\n{result._headline()}".strip()))
    for table in result._overview():
        if len(table):
            print(f"\n{_printable(table.caption)}")
            print_table(table.cells())
    for note in result.notes:
        print(f"\nNote: {_printable(note)}")


def print_table(cells: Sequence[Sequence[str]]) -> None:
    """Print a header and its rows. In a pipe or a file each row stays one line."""
    header, *rows = [[_printable(cell) for cell in row] for row in cells]
    console = Console(markup=False, emoji=False, highlight=False)
    widths = [max(map(cell_len, column)) for column in zip(header, *rows, strict=True)]
    before_last = sum(widths[:-1]) + COLUMN_GAP * (len(widths) - 1)
    if sys.stdout.isatty() and any(" " in row[-1] for row in rows):
        room = console.width - before_last
        if room < min(LEAST_WRAPPED_WIDTH, widths[-1]):
            _print_with_last_below(header, rows, widths, console)
            return
        widths[-1] = min(widths[-1], room)
    console.size = (before_last + widths[-1], console.height)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
    for name, width in zip(header, widths, strict=True):
        table.add_column(name, width=width, overflow="fold")
    for row in rows:
        table.add_row(*row)
    console.print(table)


def _print_with_last_below(
    header: list[str], rows: list[list[str]], widths: list[int], console: Console
) -> None:
    """On a narrow terminal, the words of the last column go under their row."""
    gap = " " * COLUMN_GAP
    console.print(gap.join(map(str.ljust, header[:-1], widths)), style="bold", soft_wrap=True)
    for row in rows:
        console.print(gap.join(map(str.ljust, row[:-1], widths)), soft_wrap=True)
        console.print(f"{gap}{gap}{row[-1]}", style="dim")


def _printable(text: str) -> str:
    return text.translate(CONTROL_CHARACTERS)

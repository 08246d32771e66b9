"""The list of commands, and the exit status of each kind of failure."""

import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from contfil.cli import analyses, cases, equations, portrait, saved, sweep
from contfil.cli.console import say, tolerate_encodings
from contfil.cli.interrupt import interrupts_delivered
from contfil.cli.output import BAD_INPUT, UNFINISHED
from contfil.cli.repeats import Command
from contfil.errors import InputError
from contfil.version import __version__

INTERRUPTED = 130  # as shells report Ctrl-C

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for command in (
    analyses.diagram,
    analyses.simulate,
    portrait.portrait,
    analyses.curves,
    analyses.optimize,
    sweep.sweep,
    equations.equations,
    saved.show,
    saved.plot,
    saved.export,
    saved.report,
    cases.cases,
    cases.new,
):
    app.command(cls=Command)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"contfil {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Bifurcation analysis of Filippov systems. Start with `contfil cases`.

    Exit status: 0 done, 2 bad input, 3 results written but partly unfinished.
    """


def run(arguments: Sequence[str] | None) -> None:
    tolerate_encodings()
    try:
        with interrupts_delivered():
            app(arguments, prog_name="contfil")
    except InputError as error:
        from contfil.storage.files import DiskError

        say(f"Error: {error}")
        sys.exit(UNFINISHED if isinstance(error, DiskError) else BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)

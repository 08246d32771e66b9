"""The command `contfil equations`."""

import json
from typing import Annotated

import typer

import contfil
from contfil.cli.console import say
from contfil.cli.options import AsJson, Case
from contfil.results.strict import strict_json


def equations(
    case: Case,
    latex: Annotated[bool, typer.Option("--latex", help="Print LaTeX instead of text.")] = False,
    as_json: AsJson = False,
) -> None:
    """Print each mode's field, and each switch's normal speeds, weight and sliding field."""
    model = contfil.load(case)
    formulas = model.to_sympy()
    from contfil.storage.formulas import as_latex, as_page, as_text, printed

    if as_json:
        head = {"kind": "equations", "title": model.title, "parameters": model.parameters}
        status = {"complete": True, "problems": [], "version": contfil.__version__}
        texts = printed(formulas, as_latex if latex else as_text)
        print(json.dumps(strict_json(head | status | texts)))
        return
    print(as_page(formulas, latex))
    for note in formulas["notes"]:
        say(f"Note: {note}")

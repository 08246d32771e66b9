"""The commands that list the bundled cases and start a new one."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer

from contfil.cli.console import print_table, say
from contfil.cli.options import AsJson
from contfil.errors import InputError


def cases(as_json: AsJson = False) -> None:
    """List the bundled cases and their parameter sets."""
    from contfil.model.bundled import bundled_cases

    bundled = bundled_cases()
    if as_json:
        listed = [{"name": c.name, "title": c.title, "sets": c.sets} for c in bundled]
        print(json.dumps({"cases": listed}))
        return
    rows = [["case", "title"]]
    for case in bundled:
        rows.append([case.name, case.title])
        rows += [[f"  {case.name}:{name}", title] for name, title in case.sets.items()]
    print_table(rows)


def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The file to write, less .toml.")],
) -> None:
    """Write a commented case file to edit."""
    from contfil.model.bundled import case_template
    from contfil.storage.files import atomic

    path = Path(name if name.lower().endswith(".toml") else f"{name}.toml")
    if not name.strip() or path.name == ".toml":
        raise InputError("the case needs a name, as in: contfil new my-model")
    if os.path.lexists(path):
        raise InputError(f"{path} exists already. Choose another name, or remove it.")
    with atomic(path) as draft:
        draft.write_text(case_template(path.stem), encoding="utf-8", errors="replace")
    say(f"Wrote {path}. Edit it, then run: contfil diagram {path}")

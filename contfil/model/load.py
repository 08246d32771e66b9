"""From a path or a bundled case's name to a model."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from contfil.errors import InputError, suggest
from contfil.model.bundled import bundled_paths
from contfil.model.case_file import read_case
from contfil.model.model import Model
from contfil.model.ode_file import read_ode
from contfil.model.ode_lines import has_rates
from contfil.model.text import read_text

# Windows editors save model.ode as model.ode.txt.
_ODE_ENDINGS = (".ode", ".ode.txt")
_CASE_MARK = re.compile(r"""^[ \t]*+(\[|["']?equations\b)""", re.IGNORECASE | re.MULTILINE)
_READ_AS_ODE = "The file is read in XPPAUT's .ode format, where par a=1 declares a parameter."
_RENAME = "Lines such as dx/dt = ... alone are XPPAUT's format: end the file's name in .ode."


def load(
    case: str | os.PathLike[str], *, bounds: Mapping[str, Sequence[float]] | None = None
) -> Model:
    """Read a model from a case file, an XPPAUT `.ode` file or a bundled case.

    `case` is a path or a bundled case's name. `CASE:NAME` chooses one of its parameter sets.
    `bounds`, as {state: (low, high)}, overrides the file's.
    """
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"a case is a path or a bundled case's name, not {case!r}.")
    path, chosen = _locate(os.fspath(case))
    text, caveat = read_text(path)
    caveats = [caveat] if caveat else []
    is_ode = path.name.lower().endswith(_ODE_ENDINGS)
    if not is_ode and has_rates(text) and not _CASE_MARK.search(text):
        is_ode = path.suffix.lower() != ".toml"
        caveats.append(_READ_AS_ODE if is_ode else _RENAME)
    read = read_ode if is_ode else read_case
    try:
        model = read(text, path, chosen, {} if bounds is None else bounds)
    except InputError as error:
        raise InputError(" ".join([str(error), *caveats])) from None
    model._notes += tuple(caveats)
    return model


def _locate(case: str) -> tuple[Path, str | None]:
    """The file and the set. The whole text is tried first, since a path may hold a colon."""
    bundled = bundled_paths()
    head, _, tail = case.rpartition(":")
    names_set = bool(head) and not {"/", "\\"} & set(tail)
    for name, chosen in [(case, None), (head, tail)][: 1 + names_set]:
        path = os.path.expanduser(name)
        if name in bundled and not os.path.isfile(path):
            return bundled[name], chosen
        if os.path.exists(path) and not os.path.isdir(path):
            return Path(path), chosen
        if os.path.isfile(f"{path}.toml"):
            return Path(f"{path}.toml"), chosen
    if os.path.isdir(case):
        raise InputError(f"'{case}' is a folder. Name a case file or an .ode file in it.")
    missing = head if names_set else case
    if Path(missing).suffix or Path(missing).name != missing:
        raise InputError(f"there is no file '{missing}'. Check the path.")
    raise InputError(f"there is no file or bundled case '{missing}'. {suggest(missing, bundled)}")

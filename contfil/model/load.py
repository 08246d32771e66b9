"""From a path, a bundled case's name, a text or a result to a model."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

from contfil.errors import InputError, suggest
from contfil.model.arguments import by_name
from contfil.model.bundled import bundled_paths
from contfil.model.case_file import read_case
from contfil.model.model import Model
from contfil.model.ode_file import read_ode
from contfil.model.ode_lines import has_rates
from contfil.model.text import read_text
from contfil.results.base import Description

# Windows editors save model.ode as model.ode.txt.
_ODE_ENDINGS = (".ode", ".ode.txt")
_CASE_MARK = re.compile(r"""^[ \t]*+(\[|["']?equations\b)""", re.IGNORECASE | re.MULTILINE)
_READ_AS_ODE = "The file is read in XPPAUT's .ode format, where par a=1 declares a parameter."
_RENAME = "Lines such as dx/dt = ... alone are XPPAUT's format: end the file's name in .ode."


def load(
    case: str | os.PathLike[str] | Description,
    *,
    bounds: Mapping[str, Sequence[float]] | None = None,
) -> Model:
    """Read a model from a case file, an XPPAUT `.ode` file or a bundled case.

    `case` is a path or a bundled case's name. `CASE:NAME` chooses one of its parameter sets.
    It may also be the `model` of a result, which gives that model again, with its values.
    `bounds`, as {state: (low, high)}, overrides the file's.
    """
    if isinstance(case, Description):
        return _restored(case, bounds)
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


def loads(text: str, *, bounds: Mapping[str, Sequence[float]] | None = None) -> Model:
    """Read a model from the text of a case file, or of an XPPAUT `.ode` file.

    `bounds`, as {state: (low, high)}, overrides the text's.
    """
    if not isinstance(text, str):
        raise InputError(
            f"loads takes the text of a case file, not {text!r}. For a path, use load."
        )
    read = read_ode if has_rates(text) and not _CASE_MARK.search(text) else read_case
    return read(text.removeprefix("\ufeff"), Path("text"), None, {} if bounds is None else bounds)


def _restored(saved: Description, bounds: Mapping[str, Sequence[float]] | None) -> Model:
    if not saved.source:
        raise InputError("this model was given as Python functions, which a result does not hold.")
    model = loads(saved.source, bounds=saved.bounds | by_name(bounds, "`bounds` must be a dict"))
    model = model.with_parameters(saved.parameters)
    model.title = saved.title
    for name, formula in saved.measures.items():
        if model.measures.get(name) != formula:
            try:
                model = model.with_measures({name: formula})
            except InputError:
                warnings.warn(
                    f"the measure '{name}' was a function, and is left out.", stacklevel=3
                )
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

"""Bifurcation analysis of Filippov systems: type the equations, get the whole diagram."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from contfil.errors import InputError
from contfil.version import __version__

if TYPE_CHECKING:
    from contfil.analysis.curves import curves
    from contfil.analysis.diagram import diagram
    from contfil.analysis.optimize import optimize
    from contfil.analysis.portrait import portrait
    from contfil.analysis.simulate import simulate
    from contfil.analysis.sweep import sweep
    from contfil.model.load import load, loads
    from contfil.model.model import Model
    from contfil.storage import read

# Imported on first use, so that `contfil --help` and `contfil show` do not wait for JAX.
_HOMES = {
    "Model": "model.model",
    "curves": "analysis.curves",
    "diagram": "analysis.diagram",
    "load": "model.load",
    "loads": "model.load",
    "optimize": "analysis.optimize",
    "portrait": "analysis.portrait",
    "read": "storage",
    "simulate": "analysis.simulate",
    "sweep": "analysis.sweep",
}

__all__ = [
    "InputError",
    "Model",
    "__version__",
    "curves",
    "diagram",
    "load",
    "loads",
    "optimize",
    "portrait",
    "read",
    "simulate",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'contfil' has no attribute '{name}'")
    return getattr(import_module(f"contfil.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

"""A start that follows the parameters: by the rules of an XPPAUT file, or as a history's end."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from contfil.errors import InputError
from contfil.model.equations import Scalar
from contfil.model.program import ON_ARRAYS, Program


@dataclass(frozen=True)
class StartRule:
    given: dict[str, float]  # the file's own start, before the `programs`
    programs: tuple[Program, ...]  # each `global 0 t`, from one state to the next
    carried: tuple[str, ...] = ()  # the parameters that resets change, which have become states

    @property
    def carried_values(self) -> dict[str, float]:
        """A start may leave them out."""
        return {name: self.given[name] for name in self.carried}

    def with_values(self, values: Mapping[str, float]) -> "StartRule":
        return replace(self, given=self.given | dict(values))

    def on_arrays(self, x: list[Scalar], p: list[Scalar]) -> list[Scalar]:
        with np.errstate(all="ignore"):
            for program in self.programs:
                x = list(program.run(x, p, 0.0, (), ON_ARRAYS))
        return x

    def applied(
        self, start: Mapping[str, float], parameters: Mapping[str, float]
    ) -> dict[str, float]:
        values = self.on_arrays([start[name] for name in self.given], list(parameters.values()))
        state = dict(zip(self.given, map(float, values), strict=True))
        for name in (name for name, value in state.items() if not np.isfinite(value)):
            raise InputError(f"'global 0 t' gives the start of '{name}' no finite value.")
        return state

    def finite_starts(self, parameters: Mapping[str, float]) -> tuple[dict[str, float], ...]:
        """The model's own start, or none."""
        values = np.array(self.on_arrays([*self.given.values()], [*parameters.values()]), float)
        start = dict(zip(self.given, values.tolist(), strict=True))
        return (start,) if np.isfinite(values).all() else ()

    def before(self, start: dict[str, float], parameters: Mapping[str, float]) -> dict[str, float]:
        """A caller's start, ready for the rule. The model's own has had it applied already."""
        own = self.applied(self.given, parameters)
        is_own = all(own[name] == value for name, value in start.items())
        return {name: self.given[name] for name in start} if is_own else start

"""Rewrite a model as its structure allows, and say so."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from contfil.analysis.structure import contact, delays, held, invariants, measures, resets, switches
from contfil.flow.system import System
from contfil.model import counting, reduction
from contfil.model.merging import merged
from contfil.model.model import Model
from contfil.model.walls import with_walls
from contfil.search.diagram.bounds import grown_bounds
from contfil.search.messages import Messages

DYING_OUT = 2.0  # times the model's rate: fast within a turn, and yet not stiff


@dataclass
class Simplification:
    """The `systems` share their equations. Only what holds for all of them is used."""

    systems: list[System]
    messages: Messages = field(default_factory=Messages)

    @property
    def system(self) -> System:
        return self.systems[0]

    def _change(self, change: Callable[[Model], Model]) -> None:
        self.systems = [system.of(change(system.model), system.ranges) for system in self.systems]

    def read_delays(self, longest: float, until: float = math.inf) -> None:
        for system in self.systems if self.system.delays else ():
            delays.check_length(system, longest, until)
            delays.check_no_sliding(system)

    def read_switches(self) -> None:
        if still := sorted(set.intersection(*(set(held.held_switches(s)) for s in self.systems))):
            equations = counting.with_held_switches(self.system.model._equations, still)
            self._change(lambda model: model._with_equations(equations))
        for system in self.systems:
            switches.check_hysteresis(system, may_close=len(self.systems) > 1)
        while len(found := set(map(switches.find_duplicate, self.systems))) == 1 and (
            duplicate := found.pop()
        ):
            kept, dropped = (
                self.system.model.switches[k] for k in (duplicate.kept, duplicate.dropped)
            )
            self.messages.note(
                f"The switch '{dropped}' has the threshold of '{kept}', so it is merged with that "
                "switch and has no letter of its own."
            )
            equations = merged(self.system.model._equations, duplicate)
            self._change(partial(Model._with_merged, duplicate=duplicate, equations=equations))
        if names := switches.multiplying(self.system):
            self.messages.note(
                f"The switches {', '.join(map(repr, names))} multiply. Where several slide at "
                "once, their weights follow the multilinear blend. That has one solution on an "
                "attracting intersection of two thresholds, and elsewhere it may have several."
            )

    def read_resets(self) -> None:
        found = [resets.read_surfaces(system) for system in self.systems if system.surfaces]
        if not found:
            return
        impassable = frozenset.intersection(*(each.impassable for each in found))
        walls = {k: v for k, v in found[0].walls.items() if all(k in f.walls for f in found)}
        pairs = dict(sorted(set.intersection(*(set(each.partners.items()) for each in found))))
        if walls or pairs:
            equations = with_walls(self.system.model._equations, walls, pairs)
            self._change(lambda model: model._with_equations(equations))
        for system in self.systems:
            system.model = system.model._with_impassable(impassable)

    def drop_idle_forcing(self) -> None:
        if all(invariants.is_idle_forcing(system.unfolded) for system in self.systems):
            self.messages.note(
                "The forcing has no amplitude here, so the model is taken as autonomous."
            )
            equations = reduction.unforced(self.system.model._equations)
            self._change(lambda model: model._with_equations(equations))

    def read_measures(self) -> None:
        for name, note in measures.dated_measures(self.systems).items():
            self.messages.note(note)
            for system in self.systems:
                system.model = system.model._without_measure(name)

    def read_time(self, has_horizon: bool) -> None:
        """An attractor needs a time that repeats. Up to a horizon, any use of it will do."""
        if not has_horizon:
            self.drop_idle_forcing()
            resets.check_repeats(self.system)
            self.read_measures()
            return
        for system in self.systems:
            asked = system.model.measures.keys() - system.model._offered
            system.model, notes = measures.over_horizon(system.model, asked)
        for note in notes:
            self.messages.note(note)

    def grow_guessed_bounds(self) -> None:
        if self.system.model._guessed and (bounds := grown_bounds(self.system)):
            texts = [f"{name} from {low:g} to {high:g}" for name, (low, high) in bounds.items()]
            self.messages.note(
                f"The guessed bounds have grown to hold what was found: {', '.join(texts)}."
            )
            self._change(lambda model: model._with_bounds(bounds))

    def read_counts(self) -> None:
        found = [set(held.saturating_states(system).items()) for system in self.systems]
        if caps := dict(sorted(set.intersection(*found))):
            equations = counting.with_caps(self.system.model._equations, caps)
            self._change(lambda model: model._with_equations(equations))

    def stop_counting(self) -> None:
        """For a search for invariant sets, since no orbit closes while a count grows."""
        model = self.system.model
        counters, caps = [model.states[k] for k in model._equations.counters], model._equations.caps
        if not counters and not caps:
            return
        for name in counters:
            self.messages.note(f"No equation reads '{name}', so what the resets add is left out.")
        for k, cap in caps:
            self.messages.note(
                f"'{model.states[k]}' grows without end, but has no further effect from {cap:g} "
                "on. It is stopped there."
            )
        equations = counting.without_counting(model._equations)
        self._change(lambda model: model._with_equations(equations))
        # Their values mean nothing, so they need no start, unlike the total of a conserved sum.
        is_alone = len(invariants.conserved_sums(self.system)) == len(counters)
        if counters and is_alone and not model.starts:
            start = self.system.state(self.system.scattered(1)[0])
            for name in (model.states[k] for k in equations.held):
                start[name] = float(np.clip(0.0, *model.bounds[name]))
            self.system.model.starts = (start,)

    def wrap_counts(self) -> None:
        for k, period in held.repeating_states(self.system).items():
            model = self.system.model
            name = model.states[k]
            first = math.ceil(model.bounds[name][0])
            last = first + period - 1
            self.messages.note(
                f"The effect of '{name}' repeats after {period}, so it is counted from {first} to "
                f"{last} and then again."
            )
            model = model._with_equations(
                counting.with_wrapped_count(model._equations, k, first, period)
            )._with_bounds({name: (first, last)})
            model.starts = tuple(
                start | {name: first + (start[name] - first) % period} for start in model.starts
            )
            self.systems = [self.system.of(model, self.system.ranges)]

    def read_latches(self) -> None:
        if whole := held.whole_states(self.system):
            model = self.system.model
            self.messages.note(
                f"Only whole values of {' and '.join(repr(model.states[k]) for k in whole)} are "
                "searched. Small changes there are taken to die out: they have no eigenvalue, and "
                "a multiplier near 0."
            )
            pace = 2.0 ** math.ceil(math.log2(DYING_OUT * self.system.rate))
            equations = counting.with_whole_states(model._equations, whole, pace)
            self._change(lambda model: model._with_equations(equations))

    def restrict_to_level_set(self) -> None:
        if len(sums := invariants.conserved_sums(self.system)):
            level_set, texts = invariants.level_set(self.system, sums)
            self.messages.note(
                f"The model conserves {' and '.join(texts)}. The result holds for these totals, "
                "which are those of its first start, and eigenvalues are those within them."
            )
            self._change(lambda model: model._on_level_set(level_set))

    def read_contacts(self) -> None:
        wholes = [system.unfolded for system in self.systems]
        continuous = frozenset.intersection(*map(contact.continuous_switches, wholes))
        found = [set(contact.second_order_switches(system, continuous)) for system in wholes]
        names = self.system.model.switches
        if second_order := sorted(set.union(*found)) if _agree(wholes, found) else []:
            equations = reduction.of_second_order(self.system.model._equations, second_order)
            self._change(lambda model: model._with_equations(equations))
            self.messages.note(
                f"The switch {' and '.join(repr(names[k]) for k in second_order)} acts only on the "
                "second derivative of its threshold. Orbits cross it ever faster, and the letter 0 "
                "stands for the mean of such crossings.",
            )
        for system in self.systems:
            system.model = system.model._with_continuous(continuous)


def _agree(systems: list[System], found: list[set[int]]) -> bool:
    """A switch may have no effect at all at a corner of a grid, which contradicts nothing."""
    every = set.union(*found)
    return all(
        every - own <= contact.continuous_switches(system)
        for system, own in zip(systems, found, strict=True)
        if own != every
    )

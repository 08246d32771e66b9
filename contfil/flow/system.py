"""A model ready for one analysis: scaled, with its free parameters, and callable from NumPy."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import jax
import numpy as np

from contfil.errors import InputError
from contfil.flow.arcs import Arcs, Shooter
from contfil.flow.compiled import Kernels, kernels_for
from contfil.flow.deadline import check_time
from contfil.flow.delays.past import Past
from contfil.flow.delays.recall import SPAN
from contfil.flow.frame import FREE, Frame
from contfil.flow.kernels.corrector import has_corrector
from contfil.flow.kernels.records import (
    PAST_ROWS,
    ROWS,
    SEGMENTS,
    Closure,
    Correction,
    Course,
    Directions,
    Link,
    Memory,
    ModeInput,
    Piece,
    Place,
    Position,
    ResetInput,
    Status,
)
from contfil.flow.local import Landing, Local, Sides
from contfil.flow.packing import Layout, rows_of
from contfil.flow.scatter import scatter
from contfil.flow.signs import with_signs
from contfil.flow.steppers import EXPLICIT
from contfil.flow.steppers.base import Stepper
from contfil.flow.stiffness import FEW_WASTED, MANY_WASTED, Stepping, is_widely_spread, wasted_steps
from contfil.flow.structure import Structure
from contfil.flow.trajectory import Trajectory
from contfil.hybrid.field import has_intersections
from contfil.hybrid.resolution import Future
from contfil.model.delays import check_delays
from contfil.model.equations import Equations
from contfil.model.forcing import check_pulse
from contfil.model.model import Model, Range
from contfil.results.base import Array, state_dict
from contfil.results.modes import Mode, Spelling
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, ROUNDING, SAME

PROBES = 16  # scattered states at which the scales are measured
MOST_HALVINGS = 8
NO_MEMORY = np.zeros(0)
OVERHANG = 1.0  # widths of the bounds by which a cycle may reach beyond them, at first


class System(Structure):
    """States are scaled by the width of their bounds, and each free parameter runs over [0, 1].

    Use it under `double_precision`. A mode is a tuple, or an array with one for each point.
    """

    def __init__(
        self,
        model: Model,
        ranges: Mapping[str, Range] | None = None,
        stepping: Stepping | None = None,
    ) -> None:
        equations = model._equations
        super().__init__(equations)
        self.model = model
        self.ranges = dict(ranges or {})
        self.free = len(self.ranges)
        self.stepping = stepping or Stepping()
        self.kernels = self._integrators = kernels_for(equations)
        self._unfolded: System | None = None
        self._has_intersections = has_intersections(self.switches)
        self.all_off: Mode = (-1,) * len(self.switches)
        self.all_on: Mode = tuple(-1 if switch.reset else 1 for switch in self.switches)
        self.spelling = spelling_of(equations)
        self.level_set = model._level_set
        self.states = model.states if self.level_set is None else self.level_set.states
        self.is_drawn_in_plane = self.in_plane and self.level_set is None
        self._rtol = INTEGRATION  # of shooting
        self.stride: float | None = None  # the longest step in q, where it is not the usual one
        box = np.array([*model.bounds.values(), *[(0.0, 1.0)] * self.forced])
        self.scale, held = box[:, 1] - box[:, 0], list(equations.held)
        self._widths = self.scale.copy()
        # Dividing by a power of two is exact, so a state with no rate keeps every bit.
        self.scale[held] = 2 ** np.round(np.log2(self.scale[held]))
        self.low, self.high = box.T / self.scale
        self._corner, self._widths = self.low.copy(), self._widths / self.scale
        self.overhang = np.array([OVERHANG])  # an array, so that its copies share it
        directions = np.zeros((FREE, len(model.parameters)))
        for row, (name, (low, high)) in enumerate(self.ranges.items()):
            directions[row, equations.parameters.index(name)] = high - low
        by_switch = np.zeros((len(self.switches), self.size))
        self._layouts = self.kernels.layouts
        self._set_frame(
            Frame(
                origin=np.array(list(self.parameters(np.zeros(self.free)).values())),
                directions=directions,
                scale=self.scale,
                centre=(self.low + self.high) / 2,
                switch_scale=np.ones(len(self.switches)),
                rate=1.0,
                sense=1,
                passes_zero=np.ones(self.size),
                passes_when_off=by_switch,
                passes_when_on=by_switch,
            )
        )
        if self.delays is None:
            self._calibrate()
        else:
            self._unfold()

    def __getstate__(self) -> dict[str, Any]:
        """Compiled code stays behind. Its reverse goes along, since the two share their bounds."""
        own = vars(self) | {"reversed": self.reversed}
        return {k: v for k, v in own.items() if k not in ("kernels", "_integrators", "_packed")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.kernels = self._integrators = kernels_for(self.model._equations)
        self._set_frame(self._frame)

    def version(self) -> object:
        """All that a search can change in it."""
        stepping = self.stepping.stepper, self.stepping.is_open, self.stepping.found_stiff
        return *stepping, self.stride, *(a.tobytes() for a in (self.low, self.high, self.overhang))

    @property
    def unfolded(self) -> "System":
        """With its lags as further states: see `model.delays`. Without a delay it is itself."""
        return self._unfolded or self

    def _unfold(self) -> None:
        """Its scales and its signs are those of the unfolded model, which knows what is delayed."""
        assert self.delays is not None
        corners = scatter(PROBES, self.free)
        for q in np.vstack([corners, corners.round()]):
            check_delays(self.delays, list(self.parameters(q).values()))
        self.kernels.prepare("local")
        whole = self._unfolded = System(self.model._unfolded(), self.ranges, self.stepping)
        lags = slice(self.count, self.count + len(self.delays.lags))
        sources, frame = [lag.state for lag in self.delays.lags], whole._frame
        whole.scale[lags] = self.scale[sources]
        signs = {
            name: getattr(frame, name)
            for name in ("passes_zero", "passes_when_off", "passes_when_on")
        }
        for each in signs.values():
            each[..., lags] = each[..., sources]
        whole._set_frame(frame)
        own = {name: self.without_lags(each) for name, each in signs.items()}
        self._set_frame(
            self._frame._replace(rate=frame.rate, switch_scale=frame.switch_scale, **own)
        )

    def with_lags(self, z: Array, lags: Array | None = None) -> Array:
        """A state of the `unfolded` system. By default its past is as its present."""
        if self.delays is None:
            return z
        lags = z[..., [lag.state for lag in self.delays.lags]] if lags is None else lags
        return np.concatenate(
            [z[..., : self.count], lags, 0 * z[..., :1], z[..., self.count :]], -1
        )

    def without_lags(self, z: Array) -> Array:
        """The model's own entries of anything that has one for each state of the `unfolded`."""
        return np.delete(z, np.s_[self.count : self.unfolded.count], axis=-1)

    def delays_at(self, q: Array) -> Array:
        return (
            np.zeros(0)
            if self.delays is None
            else self.delays.at(list(self.parameters(q).values()))
        )

    def prepare_search(self) -> None:
        """Begin to compile the kernels that a search calls most."""
        kernels = self.unfolded.integrators
        kernels.prepare(*kernels.for_search)

    @property
    def can_search(self) -> bool:
        """Whether those are ready."""
        kernels = self.unfolded.integrators
        return kernels.has(*kernels.for_search)

    def of(self, model: Model, ranges: Mapping[str, Range] | None = None) -> "System":
        """Another system of the same analysis."""
        return System(model, ranges, self.stepping.part())

    @property
    def integrators(self) -> Kernels:
        """The kernels with the stepper that is in use."""
        if self._integrators.stepper is not self.stepping.stepper:
            self._integrators = kernels_for(self.model._equations, self.stepping.stepper)
        return self._integrators

    def _kernels_in(self, modes: Array | Mode, stepper: Stepper = EXPLICIT) -> Kernels:
        """Those that have the rules of these modes. Few models ever slide on an intersection."""
        if self._has_intersections and _most_sliding(modes) > 1:
            return kernels_for(self.model._equations, stepper, intersects=True)
        return self.kernels if stepper is EXPLICIT else self.integrators

    @cached_property
    def has_time_scales_apart(self) -> bool:
        z, q = self.scattered(2 * PROBES), scatter(2 * PROBES, self.free, PROBES)
        local = self.local(z, q, np.repeat([self.all_off, self.all_on], PROBES, axis=0))
        jacobians = local.jacobian[:, : self.count, : self.count]
        return is_widely_spread(jacobians, abs(local.rates[0, -1]) if self.forced else np.inf)

    def has_wasted_enough(self, steps: int) -> bool:
        """Whether so many explicit steps that stability has held back call for implicit ones."""
        return steps > MANY_WASTED or (steps > FEW_WASTED and self.has_time_scales_apart)

    def _set_frame(self, frame: Frame) -> None:
        self._frame, self._packed = frame, jax.device_put(self._layouts.frame.pack(frame))
        self.rate: float = frame.rate  # the typical speed of z
        self.switch_scale: Array = frame.switch_scale
        self.sense: int = frame.sense  # -1 where time runs backward

    def _calibrate(self) -> None:
        """Measure the scales of time and of the switches, and find the states of fixed sign."""
        z, q = self.scattered(PROBES), scatter(PROBES, self.free, PROBES)
        local = self.local(z, q, self.all_off)
        for each in (q[0] * 0, q[0] * 0 + 1) if self.model._equations.pulses else ():
            self._check_pulses(each)
        if self.forced and not np.all(1 / local.rates[:, -1] > 0):
            raise InputError("the forcing period must be positive throughout the ranges.")
        slopes = np.linalg.norm(local.normals, axis=-1).T
        frame = self._frame._replace(
            rate=_typical(np.linalg.norm(local.rates, axis=-1)),
            switch_scale=np.array([_typical(each) for each in slopes]),
        )
        frame = with_signs(frame, self.local, z, q, self.low[: self.count] == 0)
        frame.passes_zero[list(self.model._equations.fed)] = 1
        # Only a jump can move a state with no rate, so the jumps tell whether it keeps its sign.
        for state in self.model._equations.held if self.surfaces else ():
            zeroed = np.where(np.arange(self.size) == state, 0.0, z)
            after = (self.landings(zeroed, q, reset).z for reset in range(len(self.surfaces)))
            if any(np.nan_to_num(each[:, state]).any() for each in after):
                frame.passes_zero[state] = 1
        self._set_frame(frame)

    def without_signs(self) -> Self:
        """The same system with no state judged by its own size."""
        other = self._copy()
        other.__dict__.pop("populations", None)
        other._set_frame(self._frame._replace(passes_zero=np.ones(self.size)))
        other._unfolded = self._unfolded and self._unfolded.without_signs()
        return other

    def _check_pulses(self, q: Array) -> None:
        equations = self.model._equations
        assert equations.schedule is not None
        times = equations.schedule(tuple(self.parameters(q).values()))
        for name, every in zip(equations.pulses, times[::2], strict=True):
            check_pulse(name, float(every))

    @cached_property
    def reversed(self) -> Self:
        """The same system with time running backward, in which escaping parts slide."""
        other = self._copy()
        other.__dict__["reversed"] = self
        other._set_frame(self._frame._replace(sense=-self.sense))
        return other

    def shooting_to(self, rtol: float) -> Self:
        """The same system with another tolerance of its shooting."""
        other = self._copy()
        other._rtol = rtol
        return other

    def also_in(self, name: str, width: float) -> Self:
        """With a second free parameter, whose own value lies at q = 0."""
        other, value = self._copy(), self.model.parameters[name]
        other.ranges, other.free = self.ranges | {name: (value, value + width)}, FREE
        directions = self._frame.directions.copy()
        directions[1, list(self.model.parameters).index(name)] = width
        other._set_frame(self._frame._replace(directions=directions))
        other._unfolded = self._unfolded and self._unfolded.also_in(name, width)
        return other

    def stepping_like(self, other: "System") -> Self:
        """A copy that starts with the stepper and the direction of time of `other`."""
        new = self.facing(other.sense)._copy()
        new.stepping = other.stepping.part()
        if new._unfolded is not None:
            new._unfolded = new._unfolded._copy()
            new._unfolded.stepping = new.stepping
        return new

    def _copy(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        vars(other).pop("reversed", None)
        return other

    def facing(self, sense: int) -> Self:
        return self if sense == self.sense else self.reversed

    @cached_property
    def populations(self) -> Array:
        """Which states keep their sign in every mode. They are judged by their own size."""
        return self.keeps_sign((0,) * len(self.switches))[: self.count]

    @cached_property
    def emptied(self) -> Array:
        """Which states some reset sets to zero."""
        z, q = self.scattered(1, 1), np.full(self.free, 0.5)
        landed = [self.landings(z, q, reset).z[0] == 0 for reset in range(len(self.surfaces))]
        return np.any([np.zeros(self.size, bool), *landed], axis=0)

    def keeps_sign(self, modes: Array | Mode) -> Array:
        """For each mode and state, whether the plane where that state is zero is invariant."""
        return ~self._frame.changes_sign(np.asarray(modes))

    def parameters(self, q: Array) -> dict[str, float]:
        spans = zip(self.ranges.items(), q, strict=True)
        moved = {name: float(low * (1 - at) + high * at) for (name, (low, high)), at in spans}
        return self.model.parameters | moved

    def free_parameters(self, q: Array) -> dict[str, float]:
        """Rounding is not reported as a value such as -1e-16."""
        values = self.parameters(q)
        return {
            name: values[name] if abs(values[name]) > 10 * ROUNDING * (high - low) else 0.0
            for name, (low, high) in self.ranges.items()
        }

    def switch_name(self, switch: int | None) -> str | None:
        """Pulses are counted back from -1."""
        if switch is None:
            return None
        return self.switches[switch].name if switch >= 0 else self.spelling.resets[-1 - switch]

    def unscaled(self, z: Array) -> Array:
        """In the model's units, with the states that follow from conserved sums."""
        x = (z * self.scale)[..., : self.count]
        return x if self.level_set is None else self.level_set.lift(x)

    def as_typed(self, z: Array, lags: Array) -> Array:
        """The x that the model's formulas read: the `unscaled` states, and then any lags."""
        if self.delays is None or not lags.size:
            return self.unscaled(z)
        lags = lags * self.scale[[lag.state for lag in self.delays.lags]]
        x = np.concatenate([(z * self.scale)[..., : self.count], lags], axis=-1)
        if self.level_set is None:
            return x
        return np.stack(self.level_set.lift_scalars(list(np.moveaxis(x, -1, 0))), axis=-1)

    def slides(self, switch: int) -> bool:
        return self.switches[switch].can_slide and switch not in self.model._continuous

    def is_passed(self, switch: int) -> bool:
        """Whether it is the surface of a reset that lets orbits through."""
        kind = self.switches[switch]
        return kind.reset and not kind.is_wall and switch not in self.model._impassable

    def letters(self, switch: int) -> tuple[int, ...]:
        """Those that a switch can have."""
        return (-1, *[1] * (switch not in self.model._impassable), *[0] * self.slides(switch))

    def state(self, z: Array) -> dict[str, float]:
        return state_dict(self.states, self.unscaled(z))

    def scaled(self, start: Mapping[str, float]) -> Array:
        values = [start[name] for name in self.model.states]
        return np.array(values + [0.0] * self.forced) / self.scale

    def memory(self, start: Mapping[str, float]) -> Mode:
        """The letters that a start gives to switches with hysteresis. They are off by default."""
        return tuple(1 if start.get(switch.name) else -1 for switch in self.switches)

    def scattered(self, count: int, offset: int = 0) -> Array:
        z = self._corner + self._widths * scatter(count, self.size, offset)
        if whole := list(self.model._equations.whole):
            z[:, whole] = np.round(z[:, whole] * self.scale[whole]) / self.scale[whole]
        return self.within_level_set(z)

    @cached_property
    def movable(self) -> Array:
        """Columns for the directions in which a state can change a little."""
        return np.delete(np.eye(self.size), self.model._equations.whole, axis=1)

    def reach_out_to(self, z: Array) -> None:
        """Count these states as within the bounds. The scales and the starts stay as they are."""
        z, count = z.reshape(-1, self.count), self.count
        np.minimum(self.low[:count], z.min(axis=0), out=self.low[:count])
        np.maximum(self.high[:count], z.max(axis=0), out=self.high[:count])

    def within_level_set(self, z: Array) -> Array:
        """Draw states toward the start until those that follow from them are within bounds too."""
        if self.level_set is not None:
            start = self.scaled(self.model.starts[0])
            for _ in range(MOST_HALVINGS):
                z = np.where(self.margin(z)[:, None] < 0, (z + start) / 2, z)
        return z

    def margin(self, z: Array) -> Array:
        """The distance to the nearest edge of the bounds, negative outside. The edge is inside."""
        distances = np.minimum(z - self.low, self.high - z)[..., : self.count]
        if self.level_set is not None:
            x, (low, high) = self.unscaled(z), np.transpose(list(self.level_set.bounds.values()))
            distances = np.minimum(x - low, high - x) / (high - low)
        return distances.min(axis=-1) + NEGLIGIBLE

    def local(self, z: Array, q: Array, mode: Array | Mode, excess: Array | float = 0.0) -> Local:
        """Evaluate at one point or a row of points. `excess` is added to the switches' weights."""
        if z.ndim > 1:
            return self.start_local(z, q, mode, excess)()
        task = np.zeros(self._layouts.task_shapes["local"])
        task[0, 0] = 1
        self._layouts.place.write(Place(z, self._padded(q), mode, excess), task[1])
        table = self._kernels_in(mode).local(self._packed, task)
        return Local(rows_of(table, 1)[0], self.size, self.free)

    def start_local(
        self, z: Array, q: Array, mode: Array | Mode, excess: Array | float = 0.0
    ) -> Callable[[], Local]:
        """Start `local` at a row of points. The function that is returned waits for it."""
        place = Place(z, self._padded(q), mode, excess)
        table = self._start_rows("local", self._layouts.place, place, len(z))
        return lambda: Local(table(), self.size, self.free)

    def _start_rows(
        self, name: str, layout: Layout[Any], record: Any, count: int
    ) -> Callable[[], Array]:
        """Start a kernel that takes a row of records, as many at a time as it can."""
        rows, most, tables = np.empty((count, layout.size)), self._layouts.points, []
        layout.write(record, rows)
        kernel = getattr(self._kernels_in(record.mode) if name == "local" else self.kernels, name)
        for first in range(0, max(count, 1), most):
            batch, task = rows[first : first + most], np.zeros(self._layouts.task_shapes[name])
            task[0, 0], task[1 : 1 + len(batch)] = len(batch), batch
            tables.append(kernel(self._packed, task))
        if len(tables) == 1:
            return lambda: rows_of(tables[0], count)
        return lambda: np.concatenate(tables)[:count]

    def sides(self, z: Array, q: Array, mode: Array | Mode, switch: int) -> Sides:
        """Evaluate on both sides of one switch's threshold, with the others as in `mode`."""
        if z.ndim == 1:
            pair = np.array([mode, mode])
            pair[:, switch] = -1, 1
            local = self.local(np.array([z, z]), q, pair)
            return Sides(local[0], local[1], switch)
        modes = np.empty((2, len(z), len(self.switches)))
        modes[:] = mode
        modes[0, :, switch], modes[1, :, switch] = -1, 1
        return Sides(self.local(z, q, modes[0]), self.local(z, q, modes[1]), switch)

    def mode_at(self, z: Array, q: Array, memory: Array | Mode | None = None) -> Array:
        """The side of each threshold that states are on. Hysteresis keeps `memory` where it can."""
        memory = self.all_off if memory is None else memory
        return self.local(z, q, memory).sides_of(memory)

    def landings(
        self, z: Array, q: Array, resets: Array | int, after: Array | Mode | None = None
    ) -> Landing:
        """Where a reset puts each of a row of states, on the way to the mode `after`."""
        reset_input = ResetInput(
            z, self._padded(q), self.all_off if after is None else after, resets
        )
        jets = self._start_rows("landings", self._layouts.reset_input, reset_input, len(z))()
        jets = jets[..., : 1 + self.size + self.free]
        return Landing(jets[:, :-1, 0], jets[:, :-1, 1:], jets[:, -1])

    def resolve(
        self, z: Array, q: Array, mode: Mode, reach: float, tangency: float
    ) -> tuple[Future, Mode, Mode]:
        """The future at a point on thresholds, a possible mode, and another if there is one."""
        task = self._layouts.mode_input.pack(ModeInput(z, self._padded(q), mode, reach, tangency))
        kernels = self.kernels
        if self._has_intersections:  # it tries sliding on every threshold that is within reach
            local = self.local(z, q, tuple(letter or -1 for letter in mode))
            levels, slopes = np.abs(local.levels[:, 0]), np.abs(local.normals).sum(axis=1)
            is_far, speeds = levels > 2 * reach * (levels + slopes), local.speeds[:, 0]
            # Thresholds in time alone are simply passed, however many end at this instant.
            is_timed = np.abs(local.normals[:, : self.count]).sum(axis=1) < SAME * slopes
            is_timed &= [switch.is_ordinary for switch in self.switches]
            if all(mode) and not is_far.all() and np.all(is_far | (is_timed & (slopes > SAME))):
                passed = as_mode(np.where(is_far, mode, np.sign(speeds)))
                return Future.UNIQUE, passed, passed
            kernels = self._kernels_in(mode * is_far)
        future, first, second = map(np.asarray, kernels.resolve(self._packed, task))
        return Future(int(future)), as_mode(first), as_mode(second)

    def shoot(self, z: Array, modes: Array, durations: Array, q: Array) -> Arcs | None:
        """Integrate pieces of fixed mode and duration. None where one cannot be finished."""
        return self._watched(self._shooter(q, modes).shoot(Piece(z, modes, durations)))

    def can_close(self, pieces: int, segments: int) -> bool:
        fits = pieces <= self._layouts.pieces and segments <= SEGMENTS
        return fits and has_corrector(self.model._equations, self.stepping.stepper)

    def close(
        self, pieces: Piece, q: Array, closure: Closure, links: Link
    ) -> tuple[Arcs | None, Correction]:
        """Correct a cycle in one call. The arcs are None if that cannot hold them."""
        arcs, correction = self._shooter(q, pieces.mode).close(pieces, closure, links)
        return self._watched(arcs), correction

    def _shooter(self, q: Array, modes: Array) -> Shooter:
        kernels = self._kernels_in(modes, self.stepping.stepper)
        return Shooter(kernels, self._packed, self._padded(q), self.free, self._rtol)

    def _watched(self, arcs: Arcs | None) -> Arcs | None:
        """Turn to the implicit stepper, if these arcs call for it."""
        if (
            arcs is not None
            and self.stepping.is_open
            and self.has_wasted_enough(len(arcs.steps))  # or else counting is not worth its time
            and self.has_wasted_enough(wasted_steps(arcs.steps, self.populations, self._rtol))
        ):
            self.stepping.turn_implicit()
        return arcs

    def run(self, at: Position, course: Course) -> tuple[Trajectory, Position, Status]:
        """Follow the flow through its events, until the course ends or the kernel cannot go on."""
        return self._orbit_of(np.asarray(self._call_orbit(at, course)))

    def run_from(
        self, past: Past, at: Position, course: Course
    ) -> tuple[Trajectory, Position, Status, Past]:
        """The same for a delayed model. The position's state is one of the `unfolded` system."""
        whole, (table, until) = self.unfolded, past.excerpt(PAST_ROWS, 2 * SPAN)
        memory = np.zeros(whole._layouts.memory.size)
        given = whole._layouts.memory.unpack(memory)
        given.table[: len(table)] = table
        whole._layouts.memory.write(Memory(past.values, len(table), until, given.table), memory)
        rows, remembered = map(np.asarray, whole._call_orbit(at, course, memory))
        steps, end, status = whole._orbit_of(rows)
        lags = steps.dense[:, :, self.count : whole.count - 1]
        dense = np.concatenate([self.without_lags(steps.dense), lags], axis=2)
        steps = replace(steps, dense=dense, size=self.size, lags=lags.shape[2])
        return steps, end, status, past.with_rows(remembered[: 1 + len(steps)])

    def _call_orbit(self, at: Position, course: Course, memory: Array = NO_MEMORY) -> Any:
        check_time()
        layouts, head = self._layouts, self._layouts.course.size
        task = np.empty(layouts.task_shapes["orbit"])
        limited = course._replace(q=self._padded(course.q), steps=min(course.steps, ROWS))
        layouts.course.write(limited, task[:head])
        layouts.position.write(at, task[head:])
        task[head + layouts.position.size :] = memory
        return self._kernels_in(at.mode, self.stepping.stepper).orbit(self._packed, task)

    def _orbit_of(self, rows: Array) -> tuple[Trajectory, Position, Status]:
        layouts = self._layouts
        count, status = map(int, layouts.progress.unpack(rows[ROWS]))
        z, mode, t, step, escaping, jump = layouts.position.unpack(
            rows[ROWS, layouts.progress.size :].copy()
        )
        row = layouts.row.unpack(rows_of(rows, count))
        return (
            Trajectory(row.start, row.length, row.mode, row.dense, row.jump, self.size),
            Position(z, as_mode(mode), float(t), float(step), bool(escaping), float(jump)),
            Status(status),
        )

    def attraction(self, z: Array, q: Array, mode: Mode) -> float:
        """Of the intersection on which a mode slides: see `hybrid.intersection`."""
        task = self._layouts.place.pack(Place(z, self._padded(q), mode, 0.0))
        return float(self.kernels.attraction(self._packed, task))

    def curvature(self, z: Array, q: Array, mode: Mode, u: Array, v: Array, w: Array) -> Array:
        """The second derivative of a mode's field along (u, v), and the third along (u, v, w)."""
        task = self._layouts.directions.pack(Directions(z, self._padded(q), (u, v, w)))
        return np.asarray(self._kernels_in(mode).curvature(mode)(self._packed, task))

    def _padded(self, q: Array) -> Array:
        if self.free == FREE:
            return q
        padded = np.zeros(FREE if q.ndim == 1 else (len(q), FREE))
        padded[..., : self.free] = q
        return padded


def spelling_of(equations: Equations) -> Spelling:
    return Spelling(len(equations.own_switches), equations.resets, equations.surfaces)


def as_mode(letters: Array) -> Mode:
    return tuple(map(int, letters.tolist()))


def _most_sliding(modes: Array | Mode) -> int:
    """On how many thresholds at once."""
    if isinstance(modes, tuple):
        return modes.count(0)
    return int(np.equal(modes, 0).sum(axis=-1).max(initial=0))


def _typical(sizes: Array) -> float:
    usable = sizes[np.isfinite(sizes) & (sizes > 0)]
    return float(np.median(usable)) if usable.size else 1.0

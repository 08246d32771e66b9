"""What goes into and out of the kernels, and its packing. Fields are NumPy or JAX arrays."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from contfil.flow.delays.table import stretch_layout
from contfil.flow.frame import FREE, dimension, frame_layout
from contfil.flow.packing import Layout
from contfil.flow.steppers.base import TERMS
from contfil.hybrid.field import guard_count
from contfil.model.equations import Equations

ROWS = 320  # steps of dense output that one call returns
# In one call. There are fewer for many states, so that unused capacity stays cheap.
MOST_POINTS, MOST_PIECES, TABLE_ENTRIES = 128, 32, 8192
LARGE = 10  # states and switches, from which on compiling takes longer than most searches
PAST_ROWS = 128  # that one call is given for each delay
SEGMENTS = 6  # of a cycle that is corrected within a kernel
EXTRAS = SEGMENTS + FREE


class Status(IntEnum):
    RUNNING = 0
    DONE = 1
    TOO_FAR = 2
    STALLED = 3
    UNDEFINED = 4
    UNDECIDED = 5  # the next mode must be resolved
    ON_THRESHOLD = 6  # the first mode must be resolved
    ENDLESS = 7  # resets set each other off at one instant
    BEHIND_WALL = 8


class Place(NamedTuple):
    """Where to evaluate the field."""

    z: Any
    q: Any
    mode: Any
    excess: Any  # of each switch's weight over that of its letter


class ResetInput(NamedTuple):
    """Where to evaluate a reset."""

    z: Any
    q: Any
    mode: Any  # after it
    reset: Any


class Values(NamedTuple):
    """What is evaluated at a `Place`."""

    rates: Any
    levels: Any
    speeds: Any  # of the levels
    guards: Any


class Row(NamedTuple):
    """One step of dense output, of the states and then the guards."""

    start: Any
    length: Any
    piece: Any
    jump: Any  # the resets that have acted just before it: see `results.modes.resets_in`
    mode: Any
    dense: Any  # (TERMS, size + guards)


class Piece(NamedTuple):
    z: Any
    mode: Any
    duration: Any


class Shooting(NamedTuple):
    count: Any  # of the pieces
    rtol: Any
    q: Any


class Shot(NamedTuple):
    pieces: Any  # how many were finished
    rows: Any  # how many they have filled


class Closure(NamedTuple):
    """How pieces close into a cycle, and when Newton's method on that cycle stops.

    The unknowns are the nodes, and then the extras: the segments' durations and q. Beside the gaps
    between pieces there is one linear equation for each extra. A correction is an affine map of
    the vector (the first node's correction, those of the extras, 1), whose length is the width.
    """

    iterations: Any  # at most; with none, the pieces are only integrated
    tolerance: Any  # of a correction
    longest: Any  # the first correction that is allowed
    weight: Any  # the unknown of a node, per unit of z
    log_weight: Any  # and the further factor where it is per unit of log z
    linear: Any  # (extras, width) those equations at the start, but for their slopes in the nodes


class Link(NamedTuple):
    """What a `Closure` needs of one piece."""

    is_log: Any
    pace: Any  # (width,) the slopes of its duration
    slopes: Any  # (extras, size) of the linear equations, in its node
    following: Any  # the number of the next node
    shift: Any  # of that node, where this piece ends a turn


class ShootingInput(NamedTuple):
    """The task of the shooting kernel. Its fields are packed records."""

    shooting: Any
    pieces: Any
    closure: Any
    links: Any


class Correction(NamedTuple):
    """How far Newton's method has moved the unknowns."""

    iterations: Any
    last: Any  # the size of the last correction
    nodes: Any
    extras: Any


class Position(NamedTuple):
    """Where an orbit is, and all that is needed to go on from there."""

    z: Any
    mode: Any
    t: Any = 0.0
    step: Any = 0.0  # the next one; 0 for none yet
    escaping: Any = False  # it stays on a part of a threshold that repels
    jump: Any = 0.0  # the resets that have acted since the last step


class Course(NamedTuple):
    """It ends at the time `until`, `reach` from the centre of the bounds, or after `steps`."""

    q: Any
    until: Any
    rtol: Any
    reach: Any
    steps: Any
    is_start: Any = False  # the mode is yet to be found, and holds only what hysteresis remembers
    first_pulse: Any = -np.inf  # see `hybrid.dynamics.Dynamics`


class Memory(NamedTuple):
    """What the orbit kernel is given of the past: see `flow.delays.past.Past.excerpt`."""

    values: Any  # of the delays
    rows: Any  # how many of the table are in use
    until: Any
    table: Any


class Progress(NamedTuple):
    rows: Any
    status: Any


class ModeInput(NamedTuple):
    """Which mode follows at a point: see `hybrid.resolution.resolve`."""

    z: Any
    q: Any
    mode: Any
    reach: Any  # within which a threshold is touched
    tangency: Any


class Directions(NamedTuple):
    """Where to take the second and third derivative of a mode's field, and along what."""

    z: Any
    q: Any
    vectors: Any  # (3, size)


class Layouts:
    """The packing of each record for one set of equations."""

    def __init__(self, equations: Equations) -> None:
        size, switches = dimension(equations), len(equations.switches)
        z, q, mode, guards = (size,), (FREE,), (switches,), guard_count(equations.switches)
        self.size = size
        self.frame = frame_layout(equations)
        self.place = Layout(Place, z=z, q=q, mode=mode, excess=mode)
        self.reset_input = Layout(ResetInput, z=z, q=q, mode=mode)
        self.values = Layout(Values, rates=z, levels=mode, speeds=mode, guards=(guards,))
        self.row = Layout(Row, mode=mode, dense=(TERMS, size + guards))
        self.piece = Layout(Piece, z=z, mode=mode)
        self.shooting = Layout(Shooting, q=q)
        self.shot = Layout(Shot)
        self.position = Layout(Position, z=z, mode=mode)
        self.course = Layout(Course, q=q)
        self.progress = Layout(Progress)
        self.mode_input = Layout(ModeInput, z=z, q=q, mode=mode)
        self.directions = Layout(Directions, z=z, q=q, vectors=(3, size))
        jets = self.values.size * (1 + size + FREE + switches)
        self.points = int(np.clip(TABLE_ENTRIES // jets, 4, MOST_POINTS))
        self.pieces = int(np.clip(TABLE_ENTRIES // (size * (size + 1 + FREE)), 4, MOST_PIECES))
        width = size + EXTRAS + 1
        self.closure = Layout(Closure, linear=(EXTRAS, width))
        self.link = Layout(Link, is_log=z, pace=(width,), slopes=(EXTRAS, size), shift=z)
        self.correction = Layout(Correction, nodes=(self.pieces, size), extras=(EXTRAS,))
        self.shooting_input = Layout(
            ShootingInput,
            shooting=(self.shooting.size,),
            pieces=(self.pieces, self.piece.size),
            closure=(self.closure.size,),
            links=(self.pieces, self.link.size),
        )
        delays = equations.unfolds
        count = len(delays.names) if delays else 0
        table = count * PAST_ROWS + 1, stretch_layout(delays).size if delays else 0
        self.memory = Layout(Memory, values=(count,), table=table)
        self.task_shapes = {
            "local": (1 + self.points, self.place.size),
            "shoot": (self.shooting_input.size,),
            "orbit": (self.course.size + self.position.size + self.memory.size * bool(delays),),
            "resolve": (self.mode_input.size,),
            "landings": (1 + self.points, self.reset_input.size),
            "attraction": (self.place.size,),
            "curvature": (self.directions.size,),
        }

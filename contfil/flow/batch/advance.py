"""Move each lane to a point of its step, and into the next mode if its own ends there."""

import jax
import jax.numpy as jnp
from jax import Array

from contfil.flow.batch.field import same_mode, with_clock
from contfil.flow.batch.jumps import pass_resets
from contfil.flow.batch.orbits import FLOOR, Orbits, Settings, with_idle_counts
from contfil.flow.batch.polynomial import value
from contfil.flow.batch.remembering import recalled, with_step
from contfil.flow.batch.step import Trial
from contfil.flow.delays.recall import JUMPED, event_order, mode_after_jump
from contfil.flow.lanes import choose, lesser, stored
from contfil.hybrid.dynamics import any_of, pick, weights_of
from contfil.hybrid.field import sliding_in
from contfil.hybrid.projection import project
from contfil.hybrid.resolution import AT_EVENT, AT_START, Future, resolve
from contfil.hybrid.transition import CORNER, ON_THRESHOLD, both_sides, next_mode, on_thresholds
from contfil.model.equations import Equations
from contfil.tolerances import SMALLEST

# Newton's correction of the time of arrival is trusted up to this share of the step.
MOST_CORRECTION = 1e-4
# Where a whole segment is under this share of the step, the next step is cut to follow it.
SHORT_SEGMENT = 0.25


def advance(
    equations: Equations,
    orbits: Orbits,
    trial: Trial,
    fraction: Array,
    active: Array,
    s: Settings,
    resolves: bool,
) -> Orbits:
    """Unless it `resolves`, an orbit whose next mode is in doubt stops as if it were escaping."""
    elapsed = fraction * trial.h
    moved = orbits._replace(
        x=stored(value(trial.dense, fraction)),
        t=jnp.where(elapsed >= s.until - orbits.t, s.until, orbits.t + elapsed),
        h=trial.next_h,
        steps=orbits.steps + active,
    )
    event = undecided = jnp.zeros_like(active)
    if equations.switches:
        moved, event, undecided = _pass_event(equations, moved, trial, fraction, s)
    if equations.resets:
        moved, undecided = pass_resets(equations, orbits, moved, event, trial.hit, undecided, s)
    if equations.switches:
        doubtful = stored(active & (undecided | orbits.unresolved))
        if resolves:
            moved = jax.lax.cond(
                jnp.any(doubtful),
                lambda: choose(doubtful, _resolved(equations, moved, orbits, s), moved),
                lambda: moved,
            )
        else:
            moved = moved._replace(escaping=moved.escaping | doubtful)
    # A decaying state stops short of zero, from where it could never recover.
    x = moved.x
    x = jnp.where((x != 0) & (jnp.abs(x) < SMALLEST), jnp.copysign(SMALLEST, x), x)
    turned = ((x < 0) & (orbits.x > 0)) | ((x > 0) & (orbits.x < 0))
    floor = jnp.where(turned, FLOOR * s.scale, orbits.floor)
    moved = moved._replace(x=x, floor=with_idle_counts(equations, x, floor))
    return _look_back(equations, orbits, moved, trial, s) if orbits.past else moved


def _look_back(equations: Equations, old: Orbits, new: Orbits, trial: Trial, s: Settings) -> Orbits:
    """Add the step to the past, and read what the next one needs of it."""
    jumps = any_of([jnp.zeros_like(trial.accepted), *new.jumped])
    event = event_order(~same_mode(old.mode, new.mode), jumps)
    memory = with_step(equations, old.past[0], jnp.stack(trial.tried), old.t, trial.h, new.t, event)
    h = new.next_step(equations, s)[0]
    memory, x, p = recalled(equations, memory._replace(miss=trial.miss), new.t, new.x, new.p, h)
    gaps = jnp.abs(x - new.x) > JUMPED * s.tolerance * (jnp.abs(x) + lesser(new.floor, s.scale))
    new = new._replace(x=x, p=p, past=(memory,), h=jnp.where(memory.is_lost, jnp.nan, new.h))
    if not equations.switches:
        return new
    has_jumped, state = any_of(list(gaps[equations.count : -1])), with_clock(equations, x, new.t)
    mode, undecided = mode_after_jump(new.dynamics(equations, s), state, new.mode)
    return new._replace(
        mode=choose(has_jumped, tuple(mode), new.mode),
        unresolved=new.unresolved | (has_jumped & undecided),
    )


def _pass_event(
    equations: Equations, orbits: Orbits, trial: Trial, fraction: Array, s: Settings
) -> tuple[Orbits, Array, Array]:
    """The orbits in their next modes, where those have changed, and where they are undecided."""
    dynamics, mode, hit = orbits.dynamics(equations, s), orbits.mode, trial.hit
    state = with_clock(equations, orbits.x, orbits.t)
    below, above = sides = both_sides(dynamics, state, mode, hit)
    letter = pick(hit, mode)
    # Released a little early, an orbit would fall back and gain two letters. It slides on, to
    # a root so near the start of its next step that the dense output is exact there.
    holds = any_of(hit) & (letter == 0) & (below.push > 0) & (above.push < 0)
    event = stored(trial.ends & (fraction == trial.reach) & ~(holds & (fraction > MOST_CORRECTION)))
    following = next_mode(dynamics, state, mode, hit, sides, s.tolerance)

    # An arriving orbit takes one Newton step along its field, and a sliding one loses its drift.
    own = choose(letter < 0, below, above)
    time = -pick(hit, dynamics.levels(state, weights_of(mode))) / own.speed
    arrives = event & any_of(hit) & (letter != 0) & (jnp.abs(time) < MOST_CORRECTION * trial.h)
    time = stored(jnp.where(arrives, time, 0.0))
    state = [jnp.where(arrives, a + time * b, a) for a, b in zip(state, own.rates, strict=True)]
    sizes = with_clock(equations, lesser(jnp.abs(orbits.x) + orbits.floor, s.scale), 0.0 * time)
    onto = [trial.accepted & slides for slides in sliding_in(dynamics, mode)]
    x, t = jnp.stack(project(dynamics, state, mode, onto, sizes)[: len(orbits.x)]), orbits.t + time
    short = event & (t - orbits.entered < SHORT_SEGMENT**2 * trial.h)
    passed = orbits._replace(
        x=stored(x),
        t=t,
        mode=stored(choose(event, tuple(following.mode), mode)),
        h=jnp.where(short, SHORT_SEGMENT * trial.h, orbits.h),
        entered=jnp.where(event, t, orbits.entered),
    )
    return passed, event, event & following.undecided


def _resolved(equations: Equations, orbits: Orbits, before: Orbits, s: Settings) -> Orbits:
    """Where no mode is possible the orbit leaves its threshold, and is then seen to chatter."""
    dynamics, state = orbits.dynamics(equations, s), with_clock(equations, orbits.x, orbits.t)
    reach = jnp.where(before.unresolved, ON_THRESHOLD, CORNER * s.tolerance)
    near = on_thresholds(dynamics, state, orbits.mode, reach)
    stays = ~any_of(orbits.jumped) if orbits.jumped else True
    touched = [a | b & stays for a, b in zip(near, sliding_in(dynamics, before.mode), strict=True)]
    tangency = jnp.where(before.unresolved, AT_START, AT_EVENT)
    found = resolve(dynamics, state, orbits.mode, touched, tangency)
    guess = tuple(
        jnp.where(own == 0, other, own) for own, other in zip(orbits.mode, found.other, strict=True)
    )
    return orbits._replace(
        mode=choose(found.future == Future.UNIQUE, tuple(found.mode), guess),
        unresolved=jnp.zeros_like(orbits.unresolved),
        escaping=found.future == Future.NOT_UNIQUE,
    )

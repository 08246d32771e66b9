"""The mode in which an orbit goes on from a point."""

from itertools import product

from judge.system import Undecided

SLOWEST_BOUNCE = 30  # times the root of the tolerance. After a slower one the orbit sticks.
STILL = 1e-13  # a speed that is zero but for rounding


def with_letter(mode, switch, letter):
    return (*mode[:switch], letter, *mode[switch + 1 :])


def guard_values(system, mode, q, t, z):
    """{(switch, exit): (value, rate)} of the mode's guards."""
    motion = system.motion(mode)
    values, count = motion.watched(q, t, z), len(motion.guards)
    return {guard[:2]: (values[k], values[count + k]) for k, guard in enumerate(motion.guards)}


def ways_on(system, mode, thresholds, q, t, z):
    """Each mode that slides on some of the `thresholds`, and moves away from the others."""
    ways = []
    for letters in product((-1, 1, 0), repeat=len(thresholds)):
        chosen = dict(zip(thresholds, letters, strict=True))
        way = tuple(chosen.get(k, letter) for k, letter in enumerate(mode))
        guards = guard_values(system, way, q, t, z)
        if all(_holds(guards, k, exit) for k, exit in guards if k in chosen):
            ways.append(way)
    return ways


def _holds(guards, switch, exit):
    """A field that is tangent for good, as a timer's that has run out, keeps an orbit sliding."""
    value, rate = guards[switch, exit]
    if exit is None:
        return rate > STILL
    other = guards.get((switch, -exit), (0.0,))[0]
    return value > 0 or max(abs(value), abs(rate)) < STILL * other


def mode_at(system, hint, q, t, z, noise, met=None):
    """`hint` gives the memory of a hysteresis, and decides where the state does not.

    `met` is the switch whose threshold the orbit has just reached.
    """
    mode, thresholds = list(hint), []
    for k, level in enumerate(system.motion(hint).heights(q, t, z)):
        # A slide drifts from its threshold by many times the error of one step.
        is_on_it = k == met or abs(level) < noise * (1 if hint[k] else 1000)
        if not is_on_it:
            mode[k] = 1 if level > 0 else -1
        elif system.switches[k].held and not (
            system.switches[k].hysteresis or system.switches[k].reset
        ):
            mode[k] = 1 if system.switches[k].closed else -1
        elif system.switches[k].is_ordinary:
            thresholds.append(k)
    mode = tuple(mode)
    if thresholds:
        mode = _chosen(ways_on(system, mode, thresholds, q, t, z), mode, met)
    for wall in system.walls:
        if not mode[wall] and not _stays(system, mode, wall, q, t, z, noise):
            mode = with_letter(mode, wall, -1)
    return mode


def _chosen(ways, mode, met):
    if met is None and mode in ways:
        return mode
    if len(ways) > 1:  # weights also exist on an intersection that repels
        ways = [way for way in ways if way.count(0) < 2]
    if len(ways) > 1:
        raise Undecided("an orbit's future is not unique")
    if ways:
        return ways[0]
    if met is None:  # the orbit is tangent, or rests on the threshold
        return tuple(letter or -1 for letter in mode)
    return with_letter(mode, met, -mode[met])


def _stays(system, mode, wall, q, t, z, noise):
    """Whether the orbit is pressed to the wall, and too slow for a bounce that could be seen."""
    force = guard_values(system, mode, q, t, z)[wall, -1][0]
    speed = guard_values(system, with_letter(mode, wall, -1), q, t, z)[wall, None][1]
    return force > 0 and speed**2 < SLOWEST_BOUNCE**2 * noise * force

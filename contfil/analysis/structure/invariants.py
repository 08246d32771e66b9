"""What stays the same along every orbit: a forcing that has no amplitude, and conserved sums."""

import numpy as np

from contfil.analysis.structure.resets import jump_changes
from contfil.analysis.structure.samples import all_over
from contfil.errors import InputError
from contfil.flow.system import System
from contfil.model.reduction import LevelSet
from contfil.results.base import Array
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, TINY

DIGITS = 12  # of a sum's coefficients, so that a 1 is exactly 1
DRIFT_TIMES = (1e-3, 1e6)  # between which a model that does not repeat is tried


def is_idle_forcing(system: System) -> bool:
    """Whether neither the rates nor the thresholds depend on the time."""
    equations = system.model._equations
    if not system.forced or equations.pulses or equations.tabulated:
        return False
    samples, clock = all_over(system), system.size
    if equations.drift:  # what does not repeat may begin at any time
        samples.z[:, -1] = np.geomspace(*DRIFT_TIMES, len(samples.z))
    for mode in (system.all_off, system.all_on):
        local = system.local(*samples, mode)
        if (
            np.nan_to_num(local.field[..., clock]).any()
            or np.nan_to_num(local.levels[..., clock]).any()
        ):
            return False
    slopes = (system.landings(*samples, reset).slopes for reset in range(len(system.surfaces)))
    return not any(np.nan_to_num(each[:, : system.count, clock - 1]).any() for each in slopes)


def conserved_sums(system: System) -> Array:
    """Orthonormal rows c for which c z is constant along the orbits of every mode."""
    samples, count, rows = all_over(system.unfolded), system.count, []
    for mode in (system.all_off, system.all_on):
        local = system.unfolded.local(*samples, mode)
        changes = np.concatenate([local.field, local.jumps], axis=2)[:, :count]
        rows.append(changes.transpose(0, 2, 1).reshape(-1, count))
    table = np.concatenate([*rows, system.rate * jump_changes(system)])
    table = table[np.isfinite(table).all(axis=1)]
    # Each state is weighed by its own rates, or a slow one would pass for a constant.
    sizes = np.abs(table).max(axis=0, initial=0.0)
    sizes[sizes == 0] = 1.0
    table = table / sizes
    table /= np.abs(table).max(axis=1, keepdims=True) + TINY
    if len(table) < 2 * count:
        return np.zeros((0, count))
    _, values, vectors = np.linalg.svd(table, full_matrices=False)
    sums = vectors[values < INTEGRATION * values[0]] / sizes
    return np.linalg.qr(sums.T)[0].T if 0 < len(sums) < count else sums[:0]


def level_set(system: System, sums: Array) -> tuple[LevelSet, list[str]]:
    """That of the model's first start, and each sum as text."""
    model, count = system.model, system.count
    normals = system.local(*all_over(system), system.all_off).normals
    # A state that no threshold reads and that may pass zero is best left out.
    is_needed = (
        np.sign(np.nansum(np.abs(normals), axis=(0, 1)))[:count] * 2
        + system.keeps_sign(system.all_off)[:count]
    )
    is_needed[list(model._equations.held)] += 4  # it would no longer be exact
    rows, dropped = sums.copy(), []
    for k in range(len(rows)):
        sizes = np.abs(rows[k])
        state = min(
            np.flatnonzero(sizes > 1e3 * NEGLIGIBLE * sizes.max()), key=lambda i: (is_needed[i], -i)
        )
        rows[k] /= rows[k, state]
        rows -= np.outer(rows[:, state] * (np.arange(len(rows)) != k), rows[k])
        dropped.append(int(state))
    rows[np.abs(rows) < NEGLIGIBLE] = 0.0
    rows = rows * system.scale[dropped, None] / system.scale[:count]
    rows = np.array([[float(f"{value:.{DIGITS}g}") for value in row] for row in rows])
    texts = [_text(row, model.states) for row in rows]
    if not model.starts:
        form = (
            "an init line" if model._any_case else "[[starts]] in a case file, or starts= in Python"
        )
        raise InputError(
            f"the model conserves {' and '.join(texts)}, so its equilibria and cycles depend on "
            f"where it starts. Give a start: {form}."
        )
    totals = rows @ [model.starts[0][name] for name in model.states]
    kept = [index for index in range(count) if index not in dropped]
    matrix, offset = np.eye(count)[:, kept], np.zeros(count)
    matrix[dropped], offset[dropped] = -rows[:, kept], totals
    found = LevelSet(model.states, dict(model.bounds), tuple(kept), matrix + 0.0, offset)
    return found, [f"{text} = {total:.9g}" for text, total in zip(texts, totals, strict=True)]


def _text(row: Array, states: tuple[str, ...]) -> str:
    terms = [
        f"{'-' if value < 0 else '+'} {'' if abs(value) == 1 else f'{abs(value):.6g}*'}{name}"
        for value, name in zip(row, states, strict=True)
        if value
    ]
    return " ".join(terms).removeprefix("+ ")

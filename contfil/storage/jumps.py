"""An orbit's jumps as four arrays. Format 1 has a group for each, which `records` still reads."""

import h5py
import numpy as np

from contfil.results.orbit import Jump, Orbit
from contfil.storage.records import plain, read_record, stored, write_array, write_record

GROUP = "jumps"
SINCE_FORMAT = 2
SIDES = ("before", "after")


def write_orbit(file: h5py.File, orbit: Orbit) -> None:
    write_record(file, orbit, skip=[GROUP])
    if not orbit.jumps:
        return
    group, states = file.create_group(GROUP), orbit.model.states
    write_array(group, "reset", stored([jump.reset for jump in orbit.jumps]))
    write_array(group, "time", np.array([jump.time for jump in orbit.jumps], float))
    for side in SIDES:
        found = (getattr(jump, side)[name] for jump in orbit.jumps for name in states)
        write_array(group, side, np.fromiter(found, float).reshape(-1, len(states)))


def read_orbit(file: h5py.File, version: int) -> Orbit:
    if version < SINCE_FORMAT or GROUP not in file:
        return read_record(file, Orbit)
    group, states = file[GROUP], plain(file["model"].attrs["states"])
    sides = (
        [dict(zip(states, row, strict=True)) for row in group[side][()].tolist()] for side in SIDES
    )
    rows = zip(plain(group["reset"][()]), group["time"][()].tolist(), *sides, strict=True)
    return read_record(file, Orbit, jumps=tuple(Jump(*row) for row in rows))

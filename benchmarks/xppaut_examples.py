"""Load each example that comes with XPPAUT, and compare a short orbit with XPPAUT's own.

python benchmarks/xppaut_examples.py [FOLDER or FILE]...

An orbit with resets or switches is followed until it has had an event, if it has one soon.
One with delays is followed for three of the longest.
"""

import re
import subprocess
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import contfil
from contfil.model.model import Model

DEBIAN = Path("/usr/share/doc/xppaut/examples/ode")
DURATIONS = (1.0, 10.0, 100.0, 300.0)
# Small steps of fixed size, since XPPAUT does not stop at a threshold. They also replace the
# options that thin or wrap its output.
OPTIONS = (
    "@ meth=rk4,dt={step},total={total},nout=2500,trans=0,bound=1e30,maxstor=10000\n"
    "@ poimap=off,range=0,tor_per=1e30,output=output.dat\n"
)
# No event of an example falls on the end of such a step, where XPPAUT may miss or repeat it.
STEP = 2e-5 * (1 + 2**-0.5 / 1000)
# Each refusal is counted under the first of these that its message holds.
CAUSES = {
    "networks": "networks",
    "Volterra": "Volterra integrals",
    "difference equations": "maps",
    "algebraic": "algebraic conditions",
    "noise": "noise",
    "delay": "delays that are not constant",
    "compiled libraries": "compiled libraries",
    "pHtools": "pHtools",
    "limit of": "over a limit",
}
# Of a state's size. XPPAUT's error at a threshold is of the order of its step.
AGREEMENT = 1e-4


def load(path: Path) -> Model:
    """Where all orbits blow up, contfil asks for bounds. A short orbit can do with any."""
    bounds: dict[str, tuple[float, float]] = {}
    while True:
        try:
            return contfil.load(path, bounds=bounds)
        except contfil.InputError as error:
            if not (missing := re.search(r"--bounds (\w+)=LO:HI", str(error))):
                raise
            bounds[missing[1]] = (-10, 10)


def xppaut_orbit(
    model: Model, start: dict[str, float] | None = None, duration: float = DURATIONS[0]
) -> np.ndarray:
    """Rows of the time and the states, by default from the file's own start."""
    text = re.split(r"(?im)^\s*d(?:one)?\s*$", model._source)[0]
    # With sets, XPPAUT would run each of them in place of the file's own values.
    text = re.sub(r"(?im)^(only .*|set [^}]*\})", "", text)
    text += "".join(f"\ninit {name}={value}" for name, value in (start or {}).items())
    # XPPAUT keeps the first value that it meets of each option.
    options = OPTIONS.format(step=STEP, total=duration)
    text = f"{options}{text}\n{options}done\n"
    with TemporaryDirectory() as folder:
        Path(folder, "model.ode").write_text(text)
        command = ["xppaut", "model.ode", "-silent"]
        subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True)
        return np.loadtxt(Path(folder, "output.dat"), ndmin=2)[:, : 1 + len(model.states)]


def first_with_event(model: Model, start: dict[str, float]) -> float:
    """The least of the durations within which the orbit has an event, or else the least."""
    if delays := model._equations.delays:  # until it has read its own past for some time
        return 3 * float(delays.at(list(model.parameters.values())).max())
    durations = DURATIONS if model._equations.switches else ()
    eventful = (t for t in durations if len(contfil.simulate(model, start, t).segments) > 1)
    return next(eventful, DURATIONS[0])


def verdict(path: Path) -> tuple[str, str]:
    try:
        model = load(path)
    except contfil.InputError as error:
        return "refused", str(error).removeprefix(f"{path}, ")
    start = model.starts[0] if model.starts else dict.fromkeys(model.states, 0.0)
    try:
        rows = xppaut_orbit(model)
    except FileNotFoundError:
        return "loads", "XPPAUT gives no orbit"
    given = None
    if np.array_equal(rows[0, 1:], rows[-1, 1:]):  # an orbit at rest would prove little
        given = start = {name: start[name] + 0.1 / number for number, name in enumerate(start, 1)}
    duration = first_with_event(model, start)
    if given or duration > DURATIONS[0]:
        rows = xppaut_orbit(model, given, duration)
    orbit = contfil.simulate(model, start, rows[-1, 0] - rows[0, 0])
    size = np.abs(rows[:, 1:]).max(axis=0)
    errors = np.abs(list(orbit.state.values()) - rows[-1, 1:]) / np.where(size > 0, size, 1)
    word = "agrees" if orbit.complete and errors.max() < AGREEMENT else "differs"
    course = f"{len(orbit.segments) - 1} events until {duration:g}, error {errors.max():.0e}"
    return word, f"{len(model.states)} states, {course} {' '.join(orbit.problems)}"


def main() -> None:
    counts: Counter[str] = Counter()
    for place in map(Path, sys.argv[1:] or [DEBIAN]):
        for path in sorted(place.glob("*.ode")) if place.is_dir() else [place]:
            word, detail = verdict(path)
            cause = next((name for part, name in CAUSES.items() if part in detail), "other")
            counts[f"refused: {cause}" if word == "refused" else word] += 1
            print(f"{path.name:20}{word:9}{detail[:110]}", flush=True)
    print(dict(counts))
    sys.exit(counts["differs"] > 0)


if __name__ == "__main__":
    main()

"""Score the diagrams of random systems: by turns with two thresholds, three states and a reset.

python benchmarks/trial/drawn.py FIRST LAST
"""

import sys
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from score import CRASHED, LIMIT, Score, print_all, score

import contfil


def two_thresholds(draw, variant):
    """A focus under two controls. The thresholds are parallel in one variant of three."""
    equations = """
x = "a*x - w*y + b + c*p + q*x*y - k*x^3 + u*(d*x + e) + v*f"
y = "w*x + g*y + h + i*p - k*y^3 + u*j + v*(l*y + m)"
[switch]
u = "y + s*x > r + n*p"
v = "cos(angle)*y + sin(angle)*x > level"
"""
    values = {"a": draw(0.15, 0.2), "g": draw(0.1, 0.2), "w": draw(1, 0.3), "k": 0.05}
    values |= {name: draw(0, 0.4) for name in "bchisrn"} | {"q": draw(0, 0.1)}
    values |= {name: draw(-0.3, 0.6) for name in "defjlm"}
    angle = np.arctan(values["s"]) if variant == 0 else draw(1.5, 0.7)
    return equations, values | {"angle": angle, "level": draw(0.5, 0.5)}, "xy"


def three_states(draw, variant):
    """A focus and a slower third state, under one control."""
    equations = """
x = "a*x - w*y + b*z + c*p - k*x^3 + u*(d*x + e)"
y = "w*x + g*y + h*z + i*p - k*y^3 + u*j"
z = "f*x + q*x*y - m*z + u*l"
[switch]
u = "y + s*x + o*z > r + n*p"
"""
    values = {"a": draw(0.1, 0.2), "g": draw(0.1, 0.2), "w": draw(1, 0.3), "k": 0.05}
    values |= {name: draw(0, 0.4) for name in "bchisornf"} | {"q": draw(0, 0.15)}
    values |= {name: draw(-0.3, 0.6) for name in "dejl"}
    return equations, values | {"m": 0.3 + abs(draw(0, 0.3 * (1 + variant)))}, "xyz"


def reset(draw, variant):
    """A focus with a reset at a level, with a pulse, or with a wall."""
    field = """
x = "a*x - w*y + b + c*p - k*x^3"
y = "w*x + g*y + h + i*p + q*x*y - k*y^3"
[resets.jump]
"""
    jump = 'set = { x = "d*x - e", y = "f*y + j" }'
    equations = [
        f'{field}when = "x > r + n*p"\n{jump}',
        f'{field}every = "3 + r + n*p"\n{jump}',
        'x = "y"\ny = "-w*x + b + c*p + (2*g + i*p)*y - 2*k*y^3 + q*x*y"\n[resets.wall]\n'
        'when = "x > r + n*p"\nset = { y = "-(0.3 + d)*y" }',
    ][variant]
    values = {"a": draw(0.05, 0.2), "g": draw(0.05, 0.15), "w": draw(1, 0.3), "k": 0.05}
    values |= {name: draw(0, 0.4) for name in "bchij"} | {"q": draw(0, 0.1), "n": draw(0, 0.2)}
    values |= {"d": min(abs(draw(0.3, 0.2)), 0.6), "e": 0.4 + abs(draw(0, 0.4))}
    return equations, values | {"f": draw(0.6, 0.2), "r": 0.7 + abs(draw(0, 0.4))}, "xy"


def case(seed):
    family = (two_thresholds, three_states, reset)[seed % 3]
    equations, values, states = family(np.random.default_rng(seed).normal, seed // 3 % 3)
    lines = ["[equations]", equations, "[parameters]", "p = 0"]
    lines += [f"{name} = {value:.3f}" for name, value in values.items()]
    lines += ["[bounds]", *(f"{state} = [-4, 4]" for state in states), "[vary]", "p = [-1, 1]"]
    return "\n".join(lines)


def score_seed(seed):
    with TemporaryDirectory() as folder:
        path = Path(folder, f"{seed}.toml")
        path.write_text(case(seed))
        started = time.perf_counter()
        try:
            diagram = contfil.diagram(contfil.load(path), time_limit=LIMIT)
        except Exception:  # the other systems are still to be scored
            return Score(path.stem, CRASHED, 0, details=(traceback.format_exc(limit=-3),))
        return score(path, diagram, time.perf_counter() - started)


def main():
    seeds = range(int(sys.argv[1]), int(sys.argv[2]) + 1)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        return print_all(pool.map(score_seed, seeds))


if __name__ == "__main__":
    sys.exit(main())

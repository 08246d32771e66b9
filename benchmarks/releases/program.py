"""A user's program against the earlier releases. It prints what it finds, and saves each result.

    python program.py first|second

`first` uses only what commit e35b6f6 has, and `second` adds what came with c2499fb.
"""

import contextlib
import io
import json
import shlex
import sys

import jax.numpy as jnp
import numpy as np

import contfil
from contfil.cli import main


def tell(name, **values):
    print(json.dumps([name, values], default=np.ndarray.tolist))


def command(line):
    """Its exit status and its JSON."""
    with contextlib.redirect_stdout(io.StringIO()) as text:
        try:
            main(shlex.split(f"{line} --json"))
        except SystemExit as exit:
            status = exit.code
    tell(line, status=status, summary=json.loads(text.getvalue()))


def keep(name, result):
    result.save(f"{name}.h5")
    tell(name, summary=result.summary(), tables=dict.fromkeys(result.tables()))
    return result


def circle(x, p, on):
    growth = p["a"] - x @ x
    free = jnp.array([growth * x[0] - x[1], growth * x[1] + x[0]])
    return (1 - on) * free + on * jnp.array([-1.0, -1.0])


def first():
    pest = contfil.load("holling-ipm", bounds={"x": (0, 15)})
    tell("model", states=pest.states, values=pest.parameters, bounds=pest.bounds, vary=pest.vary)
    keep("orbit", contfil.simulate(pest.with_parameters({"ET": 3}), [2, 1], 20, escape="-"))
    keep("portrait", contfil.portrait(pest.with_parameters(ET=2.5)))
    plane = {"ET": (7.0, 8.9), "tau": (0.4, 0.6)}
    keep("curves", contfil.curves(pest, plane))
    axes = {"ET": (3, 8.9, 4), "x": np.array([1.0, 6.0])}
    sweep = keep("sweep", contfil.sweep(pest, axes, {"y": 1}, lyapunov=True))
    tell("columns", kind=sweep["kind"], period=sweep["period"], high=sweep["high"])
    model = contfil.Model(
        circle,
        switch=lambda x, p: x[1] - p["c"],
        parameters={"a": 1.0, "c": 0.8},
        bounds={"x": (-2, 2), "y": (-2, 2)},
    )
    keep("circle", contfil.diagram(model, {"c": (0.7, 1.3)}, doublings=1))
    command("diagram holling-ipm --vary ET=3:8.9 --set tau=1/2 --format none -o command")
    command("simulate dry-friction --from x=1,v=0 --until 4*pi --format svg -o command")
    command("sweep holling-ipm --vary ET=3:8:3 --from x=2,y=1 --steps 90000 -o command")
    command("show command/diagram.h5")


def second():
    wall = contfil.load("impact-oscillator")
    orbit = keep("impacts", contfil.simulate(wall, {"x": -1, "v": 0}, 40, stepper="explicit"))
    tell("jumps", jumps=[vars(jump) for jump in contfil.read("impacts.h5").jumps], end=orbit.time)
    room = contfil.load("thermostat").with_measures({"duty": "mean(heat)"}, top="max(x)")
    keep("slopes", contfil.diagram(room, sensitivity=True, time_limit=600))
    keep("measures", contfil.sweep(room, {"Ta": (0, 18, 4)}, {"x": 15, "heat": 1}))
    wishes = {"maximize": "period", "subject_to": ["top <= 22", "min(x) ≥ 18"]}
    keep("optimum", contfil.optimize(room, {"high": (20, 25)}, **wishes))
    command("portrait thermostat --measure 'duty=mean(heat)' --format none -o command")
    command("optimize thermostat --minimize 'mean(heat)' --subject-to 'max(x)<=21' -o command")


if __name__ == "__main__":
    first()
    if sys.argv[1] == "second":
        second()

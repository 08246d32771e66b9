"""AUTO-07p as a compiled program, with exact derivatives and the constants that its manual advises.

It finds multipliers and tests for bifurcations, as contfil does. It is spared its Python front end,
its diagnostics and the writing of every orbit, and its start as a process is not counted.
"""

import os
import subprocess
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from branch_alone import Timing, timed
from smooth.problem import BETA, DELTA, ETA, LOW, OMEGA, R, Settings, first_orbit

NAME = "AUTO-07p"
TUNED = Settings(17, 7, 1e-6)
DEGREES = 4, 5, 6, 7  # 7 is the most that it allows
TOLERANCES = 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-9
MOST_NODES = 2000
SHIFT = 1e6  # as in holling.f90

CONSTANTS = """\
dat='orbit', PAR={parameters}
NDIM=2, NPAR=11, IPS=2, IRS=0, ICP=[1, 11, 7, 8], JAC=1, ILP=1, ISP=2, ISW=1
NTST={intervals}, NCOL={degree}, IAD=3, NMX={points}, NPR={points}, IID=0
EPSL={tolerance}, EPSU={tolerance}, EPSS=1e-4, ITMX=8, ITNW=7, NWTN=3
DS={step}, DSMIN=1e-6, DSMAX={step}, IADS=1, THL={{11: 0.0}}
"""


@cache
def build():
    """A temporary folder with the program and its starting orbit."""
    objects = sorted(Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p"), "lib").glob("*.o"))
    if not objects:
        sys.exit("Install AUTO-07p (apt-get install auto-07p gfortran), or set AUTO_DIR.")
    folder, source = TemporaryDirectory(), Path(__file__).with_name("holling.f90")
    command = ["gfortran", "-O3", "-fopenmp", source, *objects, "-o", "holling"]
    subprocess.run(command, cwd=folder.name, check=True)
    np.savetxt(Path(folder.name, "orbit.dat"), first_orbit())
    return folder


def execute(constants):
    # Threads only slow it down on a problem of this size.
    options = {"cwd": build().name, "env": os.environ | {"OMP_NUM_THREADS": "1"}, "text": True}
    subprocess.run("./holling", input=constants, capture_output=True, check=True, **options)


def read_branch():
    lines = Path(build().name, "fort.7").read_text().splitlines()
    table = np.array([row for line in lines if (row := line.split()) and row[0] != "0"], float)
    printed, later = table[:, [4, -3]], table[:, -2:]
    return (np.round(SHIFT * printed - later) + later) / SHIFT


def follow(settings, points, step, repeats):
    """Rows of (K, period), and the time that they take."""
    parameters = dict(enumerate([LOW, R, BETA, ETA, OMEGA, DELTA], 1))
    text = CONSTANTS.format(parameters=parameters, points=points, step=step, **settings._asdict())
    _, idle = timed(lambda: execute(""), repeats)
    _, busy = timed(lambda: execute(text), repeats)
    return read_branch(), Timing(*np.subtract(busy, idle))

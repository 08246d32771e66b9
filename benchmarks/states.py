"""Follow a sliding cycle with more and more states, and print a Markdown table.

    python benchmarks/states.py [--repeats N] [--no-diagram] [STATES ...]

The model is `holling-ipm` with n - 1 strains of the enemy. They differ in their attack rates, all
eat the pest, and each turns into every other, so no entry of the Jacobian is zero. With two states
it is the bundled model. It is read from a case file, as a user's would be.

A point's cost is the time of the whole branch over its number of points. The error is the largest
relative difference of the period from SciPy's, at both ends and the middle of the branch.
Most of a run is the compiling for 50 states. On a busy machine, set OPENBLAS_NUM_THREADS=1.
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import numpy as np
from branch_alone import compile_system, first_cycle, follow_branch, timed

import contfil

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import oracle

PARAMETERS = contfil.load("holling-ipm").parameters | {"mixing": 0.5}
RANGE = [5.5, 7.0]  # of ET: between the crossing and the buckling at every size
SPREAD = 0.3  # of the attack rates, relative to beta
WORD = "-+0"
GREATEST_ERROR = 1e-8
EXTRA_TURNS = 12  # after SciPy's orbit has closed to seven digits
PATIENCE = 3.0  # seconds after which a measurement is not repeated

CASE = """
[equations]
x = "r*x*(1 - x/K) - response*hunters - on*alpha*x"
{equations}
[definitions]
response = "beta*x/(1 + omega*x)"
hunters = "({hunters})/{strains}"
average = "({total})/{strains}"
[switch]
on = "x > ET"
[parameters]
{parameters}
[bounds]
x = [0, 12]
{bounds}
[vary]
ET = {range}
"""
STRAIN = '{y} = "(eta*{a}*response - delta - on*h)*{y} + on*tau + mixing*(average - {y})"'


def attack_rates(states):
    return 1 + SPREAD * np.linspace(-1, 1, states + 1)[1:-1]


def case_text(states):
    strains = {f"y{i}": a for i, a in enumerate(attack_rates(states).tolist(), 1)}
    return CASE.format(
        equations="\n".join(STRAIN.format(y=y, a=a) for y, a in strains.items()),
        hunters=" + ".join(f"{a}*{y}" for y, a in strains.items()),
        total=" + ".join(strains),
        strains=len(strains),
        parameters="\n".join(f"{name} = {value}" for name, value in PARAMETERS.items()),
        bounds="\n".join(f"{y} = [0, 10]" for y in strains),
        range=RANGE,
    )


def load_model(states):
    with TemporaryDirectory() as folder:
        path = Path(folder, "strains.toml")
        path.write_text(case_text(states))
        return contfil.load(path)


def scipy_period(states, threshold):
    p, attack = SimpleNamespace(**PARAMETERS), attack_rates(states)

    def field(t, z, on):
        x, y = z[0], z[1:]
        response = p.beta * x / (1 + p.omega * x)
        pest = (p.r * (1 - x / p.K) - on * p.alpha) * x - response * np.mean(attack * y)
        growth = p.eta * attack * response - p.delta - on * p.h
        return np.append(pest, growth * y + on * p.tau + p.mixing * (y.mean() - y))

    system = oracle.System(field, lambda t, z: z[0] - threshold, positive=True)
    cycle = oracle.settle(system, np.ones(states))
    if cycle.word != WORD:
        sys.exit(f"With {states} states at ET = {threshold}, SciPy finds {cycle}.")
    segments = oracle.simulate(system, cycle.state, EXTRA_TURNS * cycle.period).segments
    return segments[-1].start - segments[-1 - len(WORD)].start


def time_diagram(model, repeats):
    """A time counts only for the right answer. The first call may compile one more kernel."""
    diagram, timing = timed(lambda: contfil.diagram(model), repeats, PATIENCE)
    words = [branch.word for branch in diagram.branches if branch.kind.endswith("cycle")]
    if not diagram.complete or words != [WORD]:
        sys.exit(f"The diagram has the cycles {words}, and these problems: {diagram.problems}")
    return timing


def measure(states, repeats, whole):
    """Print one row, and return the timing of a point."""
    model = load_model(states)
    system, compiling = timed(lambda: compile_system(model))
    first = first_cycle(system, np.ones(states))
    branch, following = timed(lambda: follow_branch(first), repeats, PATIENCE)
    checked = branch[[0, len(branch) // 2, -1]]
    error = max(abs(period / scipy_period(states, at) - 1) for at, period in checked)
    if first.problem.word != WORD or not error < GREATEST_ERROR:
        sys.exit(f"With {states} states, the {first.problem.word} cycle is off by {error:.0e}.")
    point = np.array(following) / len(branch)
    cells = [
        states,
        len(first.u),
        len(branch),
        "{:.2f} ({:.2f}) ms".format(*1e3 * point),
        f"{error:.0e}",
        "{:.1f} ({:.1f}) s".format(*compiling),
        "{:.2f} ({:.2f}) s".format(*time_diagram(model, repeats)) if whole else "",
    ]
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    return point


def describe_growth(sizes, costs):
    wall, cpu = np.polyfit(np.log(sizes), np.log(costs), 1)[0]
    return f"{wall:.2f} ({cpu:.2f}) from {sizes[0]} to {sizes[-1]} states"


def main():
    parser = argparse.ArgumentParser(description="Time a sliding cycle with many states.")
    parser.add_argument("states", nargs="*", type=int, default=[2, 5, 20, 50])
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--no-diagram", action="store_true", help="time the branch only")
    arguments = parser.parse_args()
    sizes = sorted(set(arguments.states))
    if sizes[0] < 2:
        parser.error("the model has at least 2 states")
    print("| States | Unknowns | Points | A point | Error | Compiling | Whole `diagram` |")
    print("|--:" * 7 + "|")
    costs = [measure(states, arguments.repeats, not arguments.no_diagram) for states in sizes]
    print("\nTimes are by the clock, with CPU time in brackets.")
    if len(sizes) > 1:
        # Fixed overheads flatten the fit, so the last pair is the stricter figure.
        fits = describe_growth(sizes, costs), describe_growth(sizes[-2:], costs[-2:])
        print("The exponent of a point's cost is {}, and {}.".format(*fits))


if __name__ == "__main__":
    main()

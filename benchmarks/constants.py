"""Count the tuning constants of contfil/search, and see that no bundled case hangs on one.

    python benchmarks/constants.py [--rounds N] [--only NAME]... [CASE]...

A round doubles a random half of the constants and halves the others, and then does the opposite.
So each is tried both ways in every round, together with all the others. `--only` moves just those.
A constant whose comment has the word "fixed" is left as it is.
"""

import argparse
import ast
import json
import random
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.machinery import SourceFileLoader
from pathlib import Path

SEARCH = Path(__file__).resolve().parents[1] / "contfil" / "search"
PLANE = "holling-ipm"  # its curves stand for the constants that no diagram reads
AGREEMENT = 1e-7


def assignments(tree):
    """The numbers with names in capitals, and the numeric defaults of the record of options."""
    records = [node for node in tree.body if getattr(node, "name", "") in ("Options", "Effort")]
    for node in [*tree.body, *(field for record in records for field in record.body)]:
        if isinstance(node, ast.AnnAssign) and node not in tree.body:
            pairs = [(node.target, node.value)]
        elif isinstance(node, ast.Assign) and isinstance(target := node.targets[0], ast.Tuple):
            pairs = list(zip(target.elts, node.value.elts, strict=True))
        else:
            pairs = [(target, node.value)] if isinstance(node, ast.Assign) else []
        for name, value in pairs:
            is_text = any(
                isinstance(getattr(part, "value", 0), str | bool) for part in ast.walk(value)
            )
            is_flag = is_text and not isinstance(value, ast.Call)
            if (name.id.isupper() or node not in tree.body) and not is_flag and name.id != "LAWS":
                yield node, name.id, value


def constants(folder=SEARCH):
    """For each, as 'file:NAME', whether it may be moved."""
    found = {}
    for path in sorted(folder.rglob("*.py")):
        lines = (text := path.read_text("utf-8")).splitlines()
        for node, name, _ in assignments(ast.parse(text)):
            first = node.lineno - 1
            while lines[first - 1].lstrip().startswith("#"):
                first -= 1
            comment = " ".join(lines[first : node.end_lineno])
            key = f"{path.relative_to(folder).as_posix()}:{name}"
            found[key] = not re.search(r"#.*\bfixed\b", comment, re.IGNORECASE)
    return found


def scaled(value, factor):
    if isinstance(value, tuple):
        return tuple(scaled(each, factor) for each in value)
    if hasattr(value, "audit_gap"):  # a record of options
        names = ("stride", "newton_starts", "orbit_starts", "radii", "audit_gap")
        return type(value)(**vars(value) | {k: scaled(getattr(value, k), factor) for k in names})
    return max(1, round(value * factor)) if isinstance(value, int) else value * factor


def move(factors):
    """Scale constants as their modules load."""
    plain = SourceFileLoader.get_code

    def get_code(loader, name):
        if not (path := Path(loader.path).resolve()).is_relative_to(SEARCH):
            return plain(loader, name)
        tree = ast.parse(path.read_text("utf-8"))
        for _, constant, value in list(assignments(tree)):
            if factor := factors.get(f"{path.relative_to(SEARCH).as_posix()}:{constant}"):
                text = f"__import__('__main__').scaled({ast.unparse(value)}, {factor})"
                call = ast.parse(text, mode="eval").body
                value.__class__, value.__dict__ = ast.Call, call.__dict__
        return compile(ast.fix_missing_locations(tree), str(path), "exec")

    SourceFileLoader.get_code = get_code


def outcomes(cases):
    import contfil
    from contfil.model.bundled import bundled_paths

    found = {}
    for case in cases or [*bundled_paths(), "curves"]:
        if case == "curves":
            result = contfil.curves(contfil.load(PLANE))
            points, (name, (low, high)) = result.points, next(iter(result.ranges.items()))
        else:
            result = contfil.diagram(contfil.load(case))
            points, name, (low, high) = result.bifurcations, result.parameter, result.range
        listed = [(p.kind, p.parameters[name] / (high - low)) for p in points if p.admissible]
        found[case] = result.complete, sorted(listed)
    return found


def run(factors, cases):
    command = [sys.executable, __file__, "--factors", json.dumps(factors), *cases]
    return json.loads(subprocess.check_output(command))


def differences(case, first, second):
    """What only the first has, and what only the second."""
    # The end of a curve that is only approached is extrapolated, and has fewer digits.
    tolerance = 1e-4 if case == "curves" else AGREEMENT
    lost, gained = [], list(second[1])
    for kind, value in first[1]:
        same = [each for each in gained if each[0] == kind and abs(each[1] - value) < tolerance]
        gained.remove(same[0]) if same else lost.append([kind, value])
    found = [f"lacks {kind} at {value:.7f}" for kind, value in lost]
    found += [f"adds {kind} at {value:.7f}" for kind, value in gained]
    return found + [f"complete: {second[0]}"] * (first[0] != second[0])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--only", action="append")
    parser.add_argument("--factors", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.factors:
        move(json.loads(options.factors))
        return print(json.dumps(outcomes(options.cases)))
    found, changes = constants(), 0
    free = [key for key, may_move in found.items() if may_move]
    print(f"{len(found)} constants, of which {len(found) - len(free)} are fixed", flush=True)
    free = [key for key in free if not options.only or key.split(":")[1] in options.only]
    trials = []
    for seed in range(options.rounds):
        factors = {key: random.Random(f"{seed} {key}").choice([0.5, 2]) for key in free}
        trials += [factors, {key: 1 / factor for key, factor in factors.items()}]
    with ThreadPoolExecutor(2) as pool:
        results = pool.map(lambda each: run(each, options.cases), [{}] * bool(trials) + trials)
        usual = next(results, {})
        for factors, moved in zip(trials, results, strict=True):
            print("doubled:", *(key.split(":")[1] for key in free if factors[key] > 1))
            for case in usual:
                if found := differences(case, usual[case], moved[case]):
                    changes += 1
                    print(f"    {case}: {', '.join(found)}", flush=True)
    print(f"{changes} changed results")
    return changes > 0


if __name__ == "__main__":
    sys.exit(main())

"""Hold today's contfil to the earlier releases, by running them.

    python benchmarks/releases/check.py [COMMIT]...

For each release, `program.py` must print the same under it and today, and each file that the
release has saved must read the same in every field. Today's may have further keys. Run it in a git
checkout. The exit status is 1 if anything differs.
"""

import json
import math
import os
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
RELEASES = {"e35b6f6": "first", "c2499fb": "second"}
# Two releases solve to about 1e-9, but not through the same steps.
RELATIVE, ABSOLUTE = 1e-6, 1e-7
# The release's number, an estimate of rounding, and the points at which a curve is sampled.
MAY_DIFFER = re.compile(r"/summary/(version|.*/error|curves/\d+/parameters)$")


def printed(package, script, folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(package)}
    command = [sys.executable, HERE / script, *arguments]
    text = subprocess.check_output(command, env=environment, cwd=folder, text=True)
    return dict(map(json.loads, text.splitlines()))


def leaves(then, now, place=""):
    """Each value of `then` with its place, and what stands there in `now`."""
    if MAY_DIFFER.search(place):
        return
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            yield from leaves(value, now.get(key, "missing"), f"{place}/{key}")
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for number, pair in enumerate(zip(then, now, strict=True)):
            yield from leaves(*pair, f"{place}/{number}")
    else:
        yield place, then, now


def is_same(then, now):
    if isinstance(then, float) and isinstance(now, float):
        close = math.isclose(then, now, rel_tol=RELATIVE, abs_tol=ABSOLUTE)
        return close or (math.isnan(then) and math.isnan(now))
    return then == now


def report(what, then, now):
    values = list(leaves(then, now))
    apart = [leaf for leaf in values if not is_same(*leaf[1:])]
    print(f"{what}: {len(apart)} of {len(values):,} values differ", flush=True)
    for place, *pair in apart:
        print(f"  {place}: {' -> '.join(json.dumps(value)[:200] for value in pair)}")
    return len(apart)


def check(commit):
    with TemporaryDirectory() as earlier, TemporaryDirectory() as old, TemporaryDirectory() as new:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        then = printed(earlier, "program.py", old, RELEASES[commit])
        apart = report(
            f"{commit}, the program", then, printed(ROOT, "program.py", new, RELEASES[commit])
        )
        files = sorted(str(path.relative_to(old)) for path in Path(old).rglob("*.h5"))
        contents = (printed(package, "content.py", old, *files) for package in (earlier, ROOT))
        return apart + report(f"{commit}, {len(files)} files", *contents)


if __name__ == "__main__":
    sys.exit(sum(map(check, sys.argv[1:] or RELEASES)) > 0)

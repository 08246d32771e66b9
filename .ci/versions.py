"""Run a quick part of the tests at one end of the versions that pyproject.toml allows.

python3 .ci/versions.py lowest|newest [OPTION OF PYTEST]...
"""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = ("dask", "pandas", "sympy")
TOOLS = ("playwright", "pytest", "pytest-xdist")
# Between them, these use every dependency.
QUICK = (
    *("as_typed", "cli", "failed_saves", "fixtures", "formulas", "kernels", "laws", "plots"),
    *("process", "report", "results", "storage", "sweep_files"),
)
# Fails in a Python that cannot make an environment with pip, and in a preview.
VERSION = (
    "import ensurepip, sys; v = sys.version_info; assert v.releaselevel == 'final'; print(v.minor)"
)


def pythons() -> dict[int, Path]:
    """The Pythons on the PATH and in pyenv, by their minor version."""
    folders = [Path(folder) for folder in os.get_exec_path()]
    if shutil.which("pyenv"):
        root = subprocess.check_output(["pyenv", "root"], text=True).strip()
        folders += sorted(Path(root).glob("versions/3.*/bin"))
    found = {sys.version_info.minor: Path(sys.executable)}
    for program in (program for folder in folders for program in folder.glob("python3.*")):
        if re.fullmatch(r"python3\.\d\d", program.name) and os.access(program, os.X_OK):
            answer = subprocess.run([program, "-c", VERSION], capture_output=True)
            if answer.returncode == 0:
                found.setdefault(int(answer.stdout), program)
    return found


def lowest_pins() -> list[str]:
    optional = [line for extra in EXTRAS for line in PROJECT["optional-dependencies"][extra]]
    bounds = (line.split(",")[0].split(">=") for line in [*PROJECT["dependencies"], *optional])
    return [f"{name}=={version}" for name, version in bounds]


def run_tests(python: Path, pins: list[str], options: list[str]) -> int:
    with TemporaryDirectory() as folder:
        subprocess.run([python, "-m", "venv", folder], check=True)
        module = [Path(folder, "bin", "python"), "-m"]
        packages = ["-e", f".[{','.join(EXTRAS)}]", *TOOLS, *pins]
        install = ["pip", "install", "--quiet", "--no-compile"]
        subprocess.run([*module, *install, *packages], cwd=ROOT, check=True)
        subprocess.run([*module, "pip", "list", "--format", "freeze"], check=True)
        files = [f"tests/test_{name}.py" for name in QUICK]
        return subprocess.run([*module, "pytest", *options, *files], cwd=ROOT).returncode


def main() -> None:
    found = pythons()
    oldest = int(PROJECT["requires-python"].removeprefix(">=3."))
    match sys.argv[1:]:
        case ["lowest", *options]:
            if oldest not in found:  # the lowest versions have no wheels for a later one
                print(f"Skipped the lowest dependencies: this machine has no Python 3.{oldest}.")
                return
            sys.exit(run_tests(found[oldest], lowest_pins(), options))
        case ["newest", *options]:
            if max(found) <= sys.version_info.minor:
                print(f"Skipped the newest Python: this machine has none after 3.{max(found)}.")
                return
            sys.exit(run_tests(found[max(found)], [], options))
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()

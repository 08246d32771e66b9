"""The cases that come with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


def bundled_paths() -> dict[str, Path]:
    """Each bundled case's file: inside the package in a wheel, beside it in a checkout."""
    folder = _PACKAGE / "cases"
    if not folder.is_dir():
        folder = _PACKAGE.parent / "cases"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}

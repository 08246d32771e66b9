"""Print every field of some result files as JSON, as the contfil on the path reads them."""

import json
import sys
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from hashlib import sha256

import numpy as np

import contfil


def content(value):
    """An array is given by its type, shape and bytes, and a number by its exact text."""
    if is_dataclass(value):
        return {field.name: content(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {name: content(item) for name, item in value.items()}
    if isinstance(value, tuple | list):
        return [content(item) for item in value]
    if isinstance(value, np.ndarray):
        return f"{value.dtype} {value.shape} {sha256(value.tobytes()).hexdigest()}"
    return repr(value)


if __name__ == "__main__":
    for path in sys.argv[1:]:
        print(json.dumps([path, content(contfil.read(path))]))

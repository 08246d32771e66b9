"""A function sent to another process, and its answer, which refers to this process's objects."""

import pickle
from collections.abc import Callable
from io import BytesIO
from typing import Any

from contfil.continuation.problem import Point, Problem
from contfil.flow.stiffness import Stepping
from contfil.flow.system import System
from contfil.model.model import Model

# A search tells these apart by identity, so the answer must hold the originals and no copies.
_Shared = System | Stepping | Model | Problem | Point


class Parcel:
    def __init__(self, function: Callable[[], Any]) -> None:
        shared: list[Any] = []

        class Packer(pickle.Pickler):
            def reducer_override(self, each: Any) -> Any:
                if isinstance(each, _Shared):
                    shared.append(each)
                return NotImplemented

        packer = Packer(file := BytesIO(), pickle.HIGHEST_PROTOCOL)
        packer.dump(function)
        packer.dump(list(shared))  # by the same pickler, so that these are references
        self.content, self._shared, self._versions = file.getvalue(), shared, _versions(shared)

    def open_answer(self, answer: bytes) -> Any:
        """None if the function has failed, or if a system has changed since it was sent."""
        if not answer or _versions(self._shared) != self._versions:
            return None
        shared = self._shared

        class Opener(pickle.Unpickler):
            def persistent_load(self, index: Any) -> Any:
                return shared[index]

        return Opener(BytesIO(answer)).load()


def answer_to(content: bytes) -> bytes:
    """Run a parcel's function. One that fails or changes a system is left for its sender to run."""
    try:
        opener = pickle.Unpickler(BytesIO(content))
        function, shared = opener.load(), opener.load()
        places, versions = {id(each): k for k, each in enumerate(shared)}, _versions(shared)

        class Packer(pickle.Pickler):
            def persistent_id(self, each: Any) -> int | None:
                return places.get(id(each))

        Packer(file := BytesIO(), pickle.HIGHEST_PROTOCOL).dump(function())
    except Exception:
        return b""
    return file.getvalue() if _versions(shared) == versions else b""


def _versions(shared: list[Any]) -> list[object]:
    return [each.version() for each in shared if isinstance(each, System)]

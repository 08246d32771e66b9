"""What `complete` rests on: the tasks of a search, counted by their kind."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from contfil.results.base import Result, counted
from contfil.results.strict import picked

# By kind of task, in the order in which they are told: what one is called, and several.
TASKS = {
    "points": ("search for points of rest", "searches for points of rest"),
    "branch-off": ("branch-off", "branch-offs"),
    "follow": ("seed", "seeds"),
    "line": ("line", "lines"),
    "curve": ("seed of a curve", "seeds of curves"),
    "replay": ("replay", "replays"),
    "probe": ("probe", "probes"),
    "audit": ("audit", "audits"),
    "region": ("region", "regions"),
    "orbit": ("orbit", "orbits"),
    "return-map": ("return map", "return maps"),
    "unstable": ("search for unstable cycles", "searches for unstable cycles"),
    "connections": ("search for connections", "searches for connections"),
    "ends": ("review of ends", "reviews of ends"),
    "bands": ("sampling of bands", "samplings of bands"),
    "explain": ("change", "changes"),
    "law": ("law", "laws"),
}


@dataclass(frozen=True)
class Check:
    """How many tasks of one kind are done, open and waived. `waivers` names the reasons."""

    kind: str
    done: int
    open: int
    waived: int
    waivers: str = ""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Checked(Result):
    """The result of a search. It is complete if no task is open. Older files have no `checks`."""

    checks: tuple[Check, ...] = ()

    def summary(self) -> dict[str, Any]:
        counts = [picked(check, "kind", "done", "open", "waived") for check in self.checks]
        return super().summary() | {"checks": counts}

    def _checked(self) -> str:
        if not self.checks:
            return ""
        done, left = (_listed(self.checks, column) for column in ("done", "open"))
        waived = [
            f"{_tasks(check.kind, check.waived)} ({check.waivers})"
            for check in self.checks
            if check.waived
        ]
        line = f"Checked: {done or 'nothing'}. Waived: {', '.join(waived) or 'nothing'}."
        return f"{line} Open: {left}." if left else line


def _listed(checks: Sequence[Check], column: str) -> str:
    counts = ((check.kind, getattr(check, column)) for check in checks)
    return ", ".join(_tasks(kind, count) for kind, count in counts if count)


def _tasks(kind: str, count: int) -> str:
    return counted(count, *TASKS.get(kind, (kind,)))

"""What the judge says of a diagram."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

CONFIRMED, FAULT, UNJUDGED = "confirmed", "fault", "unjudged"
RIGHT, WRONG, NOTHING_JUDGED = "right", "wrong", "nothing judged"


class Item(NamedTuple):
    status: str
    subject: str  # 'set', 'bifurcation', 'branch' or 'search'
    kind: str  # as the diagram names it, with the word of a set
    interval: tuple[float, float]  # of the parameter
    text: str = ""

    def __str__(self):
        where = " to ".join(dict.fromkeys(f"{value:.9g}" for value in self.interval))
        head = f"{self.status:10}{self.subject} {self.kind} at {where}"
        return f"{head}: {self.text}" if self.text else head


@dataclass(frozen=True)
class Report:
    items: tuple[Item, ...]

    def having(self, status):
        return [item for item in self.items if item.status == status]

    @property
    def faults(self):
        return self.having(FAULT)

    @property
    def verdict(self):
        """A fault counts whether or not the diagram is complete."""
        return WRONG if self.faults else RIGHT if self.having(CONFIRMED) else NOTHING_JUDGED

    def __str__(self):
        counts = Counter(item.status for item in self.items)
        return (
            f"{self.verdict}: {counts[FAULT]} faults, {counts[CONFIRMED]} confirmed, "
            f"{counts[UNJUDGED]} unjudged"
        )

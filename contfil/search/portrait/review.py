"""The checks on the sets that a portrait lists."""

from collections.abc import Iterator
from functools import partial

from contfil.search.ledger import Step
from contfil.search.portrait.search import PortraitSearch
from contfil.search.reasons import Gap, Open
from contfil.sets.base import SetPoint, solution_at
from contfil.sets.cycles.cycle import is_cycle
from contfil.sets.cycles.replay import objection
from contfil.sets.spectrum import Stability


def review_sets(search: PortraitSearch) -> None:
    """Replay each cycle, and see that each set has a verdict on its stability."""
    for point in filter(is_cycle, search.known):
        name = f"the replay of the cycle {point.problem.word}"
        search.ledger.do(Step("replay", name, partial(_replay, point)))
    search.ledger.do(Step("law", "the stabilities", partial(_unknown_stabilities, search)))


def _replay(point: SetPoint) -> Iterator[Gap]:
    if is_cycle(point) and (fault := objection(point)):
        yield Gap(Open.INCONSISTENT, f"the cycle {point.problem.word} {fault}.")


def _unknown_stabilities(search: PortraitSearch) -> Iterator[Gap]:
    solutions = map(solution_at, search.known)
    if any(each.stability == Stability.UNKNOWN and each.admissible for each in solutions):
        yield Gap(Open.STABILITY, "the stability of a set could not be computed.")

"""The search for a whole diagram: one loop over the ledger, which plans the audits as it goes."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

from contfil.results.diagram import Diagram
from contfil.results.kinds import group_of
from contfil.search.diagram.ahead import Lookahead
from contfil.search.diagram.audits import Audit, Explain, differ
from contfil.search.diagram.bands import Bands
from contfil.search.diagram.branches import CANARD
from contfil.search.diagram.following import BranchOff, adopt, take_up
from contfil.search.diagram.joining import fold_canards, follow_within_cycles
from contfil.search.diagram.laws import LAWS
from contfil.search.diagram.laws.breach import Law
from contfil.search.diagram.partition import (
    Cell,
    bare_intervals,
    far_apart,
    joined,
    unaudited,
    unsampled,
)
from contfil.search.diagram.points import SeedPoints
from contfil.search.diagram.separatrices import find_connections
from contfil.search.diagram.state import LAST, POINTS, Stage, State
from contfil.search.ledger import Step, Task
from contfil.search.messages import Messages
from contfil.search.portrait.subharmonics import seek_subharmonics
from contfil.search.reasons import Gap, Open
from contfil.search.scales import BESIDE, NARROW, UNROUND


@dataclass(eq=False)
class DiagramSearch(State):
    progress: Callable[[str], None] = lambda text: None
    messages: Messages = field(default_factory=Messages)  # that belong to no task

    def __post_init__(self) -> None:
        self.system.stride = self.options.stride
        self.bands = Bands(self)
        self._planned: list[Audit] = []
        self._lookahead = Lookahead(self, self._coming_audits)
        self.ledger.queue(SeedPoints(self))
        within = Step("ends", "equilibria within cycles", self._within_cycles, (0, Stage.ENDS))
        canards = partial(fold_canards, self.branches)
        folds = Step("ends", "canard explosions", canards, (LAST, Stage.ENDS))
        loops = Step("connections", "separatrices", self._connect, (0, Stage.CONNECTIONS), (0, 1))
        # After all attractors, but before the unstable cycles of many turns.
        last = self.options.doublings + 1, Stage.SEED
        saddles = Step("unstable", "subharmonics", self._seek_subharmonics, last, (0, 1))
        # With resets, subharmonics are countless, and soon end at a grazing.
        is_driven = self.system.forced and self.system.may_be_chaotic and not self.system.surfaces
        for task in [within, folds, *[loops] * self.system.planar, *[saddles] * is_driven]:
            self.ledger.queue(task)
        self._plan_audits()

    def run(self, deepest: float = LAST) -> None:
        """Work until no task is left, or none up to a depth."""
        while (task := self._next()) is not None and task.rank()[0] <= deepest:
            if max(len(self.branches.followed), len(self.audits)) >= self.options.most_work:
                self.messages.problem(
                    f"The search stopped at {self.options.most_work} branches or audits. "
                    "Try a narrower range."
                )
                return
            self.progress(f"{task.name()}; {self._settled():.0%} of the range settled")
            if self.workers.is_ready():
                with suppress(Exception):  # the task that it belongs to will meet and report it
                    self._lookahead.before(task)
            self.ledger.run(task)

    def find_points(self) -> None:
        self.run(POINTS)

    def _next(self) -> Task | None:
        """Audits are planned only when one is due, since each bifurcation cuts the range anew."""
        task = self.ledger.next()
        if task is None or task.rank() >= (self.depth, Stage.AUDIT):
            self._plan_audits()
            task = self.ledger.next()
        if task is None:
            self._plan_explanations()
        if not self.ledger.waiting and self.bands.is_behind:  # an explanation has added audits
            self.ledger.queue(self.bands)
        return task or self.ledger.next()

    def _settled(self) -> float:
        cells = [(a.cell.low, a.cell.high) for a in self._planned if a in self.ledger.waiting]
        return 1 - sum(high - low for low, high in joined(cells))

    def _plan_audits(self) -> None:
        ledger = self.ledger
        ledger.withdraw(audit for audit in self._planned if audit in ledger.waiting)
        self._planned = self._audits_due()
        for audit in reversed(self._planned):  # from the low end up
            ledger.queue(audit)

    def _coming_audits(self) -> Iterator[float]:
        """The values that will be audited, in order, if none of the audits finds anything new."""
        coming: list[float] = []
        while due := [audit for audit in self._audits_due(coming) if not audit.is_waived]:
            coming.append(due[0].cell.at)
            yield coming[-1]

    def _audits_due(self, tried_too: Iterable[float] = ()) -> list[Audit]:
        waiting = {audit for audit in self._planned if audit in self.ledger.waiting}
        audits = [t for t in self.ledger.tasks if isinstance(t, Audit) and t not in waiting]
        tried = {audit.cell.at for audit in audits if not audit.is_waived} | set(tried_too)
        waived = {audit.cell for audit in audits if audit.is_waived}
        cuts = self.branches.cuts(
            e for e in self.branches.special_points if e not in self.passed_over
        )
        # A few narrow intervals cost no more than the audits that fill the range.
        are_many = sum(b - a < 2 * NARROW for a, b in pairwise(cuts)) * self.options.audit_gap > 1
        has_cascade = (bool(self.passed_over) and are_many) or any(
            audit.aperiodic for audit in self.audits.values()
        )
        return [
            Audit(
                self,
                cell,
                is_waived=has_cascade and 0 < cell.high - cell.low < 2 * NARROW,
                is_further=cell.low in tried
                and cell.high in tried
                and any(cell.low < cut < cell.high for cut in cuts),
            )
            for cell in self._cells(tried, cuts)
            if cell not in waived
        ]

    def _cells(self, tried: set[float], cuts: list[float]) -> list[Cell]:
        ends = (NARROW / UNROUND, 1 - NARROW / UNROUND) if self.options.audits_ends else ()
        cells = list(unaudited(cuts, tried, self.options.audit_gap, ends))
        # No branch leads across a canard explosion, so its other side must be found by simulation.
        for q in (end + way * BESIDE for end in self.branches.ends(CANARD) for way in (-1, 1)):
            if 0 < q < 1 and not any(abs(q - done) < BESIDE / 2 for done in tried):
                cells.append(Cell(q, q, q))
        if any(cell.high - cell.low >= 2 * NARROW for cell in cells):
            return cells
        bare = unsampled(bare_intervals(self.branches, tried), tried)
        cells += [Cell(low, high, low + UNROUND * (high - low) / 2) for low, high in bare]
        # Isolated branches, such as subharmonics, are common only where chaos is possible.
        if self.system.may_be_chaotic and self.options.audits_ends and not bare:
            cells += far_apart(cuts, tried, self.options.audit_gap)
        return cells

    def _plan_explanations(self) -> None:
        known = [task.place() for task in self.ledger.tasks if isinstance(task, Explain)]
        for a, b in pairwise(sorted(self.audits)):
            if not any(a <= low and high <= b for low, high in known) and differ(self, a, b):
                self.ledger.queue(Explain(self, a, b))

    def _within_cycles(self) -> None:
        for follower in follow_within_cycles(self.branches):
            self.messages.note("An equilibrium is followed beyond the bounds, within a cycle.")
            take_up(self, follower)

    def _seek_subharmonics(self) -> None:
        """Seek them at the first and the last audit: an isolated branch mostly reaches that far.

        That is done at an end whose half of the range has attractors that coexist.
        """
        for end in {min(self.audits), max(self.audits)} if self.audits else ():
            nearby = (audit for q, audit in self.audits.items() if abs(q - end) < 1 / 2)
            if self.options.audits_ends and any(len(audit.basins) > 1 for audit in nearby):
                seek_subharmonics(search := self.search_at(end), len(self.audits[end].basins) > 1)
                adopt(self, search)

    def _connect(self) -> Iterator[Gap]:
        branches = self.branches
        cuts = branches.cuts(
            each for each in branches.special_points if each.solution.orbit is None
        )
        for special in find_connections(branches, cuts, self.options.audit_gap / 2):
            if isinstance(special, Gap):
                # A branch of cycles may have led to it, with a better guess.
                known = (
                    e.q[0] for e in branches.special_points if group_of(e.kind) == "connection"
                )
                if not any(abs(q - min(special.place or (0,))) < BESIDE / 10 for q in known):
                    yield special
                continue
            special.may_bear_cycles = special.kind != "heteroclinic"
            if branches.register(special) is special:
                self.ledger.queue(BranchOff(self, special))

    def check_laws(self, diagram: Diagram) -> list[Gap]:
        """Hold a draft of the result to each law, and return the breaches."""
        steps = [Step("law", "a law", partial(_gaps, law, diagram)) for law in LAWS]
        for step in steps:
            self.ledger.do(step)
        return [gap for step in steps for gap in step.gaps() if gap.reason == Open.INCONSISTENT]

    def forget_laws(self) -> None:
        self.ledger.withdraw(task for task in self.ledger.tasks if task.kind == "law")

    def look_again(self, breaches: list[Gap]) -> None:
        """Audit on both sides of the first four places at which the result contradicts itself."""
        middles = [sum(gap.place) / 2 for gap in breaches[:4] if gap.place]
        for q in {middle + way * BESIDE for middle in middles for way in (-1, 1)}:
            if 0 < q < 1:
                self.ledger.queue(Audit(self, Cell(q, q, q)))
        self.ledger.queue(self.bands)
        self.run()


def _gaps(law: Law, diagram: Diagram) -> Iterator[Gap]:
    low, high = diagram.range
    for (a, b), text, waiver in law(diagram):
        place = (a - low) / (high - low), (b - low) / (high - low)
        if waiver is None:
            text = f"Near {diagram.parameter} = {(a + b) / 2:.9g}, {text}."
        yield Gap(waiver or Open.INCONSISTENT, text, place)

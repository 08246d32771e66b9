"""The task that holds a branch of cycles to the plain integrator."""

from dataclasses import dataclass, field

from contfil.search.diagram.branches import FollowedBranch
from contfil.search.diagram.state import Stage, State
from contfil.search.ledger import Task
from contfil.search.portrait.review import replayed
from contfil.search.reasons import Gap, Interval, Waiver, first_of_each


@dataclass(eq=False)
class Replay(Task):
    """Closed if the plain integrator confirms a branch of cycles at a few of its points."""

    state: State
    branch: FollowedBranch
    _gaps: list[Gap] = field(default_factory=list)
    kind = "replay"

    def name(self) -> str:
        return f"the replay of the {self.branch.problem.kind} {self.branch.problem.word}"

    def rank(self) -> tuple[float, ...]:
        return self.branch.depth, Stage.REPLAY

    def place(self) -> Interval:
        return self.branch.span

    def run(self) -> None:
        points = self.branch.inner_points()
        self._gaps = [] if points else [Gap(Waiver.NARROW)]
        for point in points:
            where = self.state.branches.where(point.q[0])
            for gap in replayed(point):
                text = f"At {where}, {gap.text}"
                self._gaps.append(Gap(gap.reason, text, self.place()) if gap.text else gap)

    def gaps(self) -> list[Gap]:
        return first_of_each(self._gaps) if self.branch in self.state.branches.followed else []

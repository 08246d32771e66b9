"""One queue of tasks, each of which ends done, open or waived. Complete means that none is open."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from contfil.errors import InputError
from contfil.flow.deadline import check_time
from contfil.results.checks import TASKS, Check
from contfil.search.reasons import Gap, Interval, Open, Waiver


class Task(ABC):
    """A piece of a search. While it runs it may queue other tasks, or itself again."""

    kind: str  # a key of `results.checks.TASKS`

    @abstractmethod
    def name(self) -> str:
        """For the line of progress, and for the message if it fails."""

    @abstractmethod
    def run(self) -> None: ...

    def gaps(self) -> Iterable[Gap]:
        """What it has left undone, by all that is known now: a later task can close a gap."""
        return ()

    def rank(self) -> tuple[float, ...]:
        """The least runs first, and of equals the newest."""
        return ()

    def place(self) -> Interval | None:
        """What is in doubt if it fails or never runs."""
        return None


@dataclass(eq=False)
class Step(Task):
    """A task that is one function, whose gaps no later task closes."""

    kind: str
    what: str
    work: Callable[[], Iterable[Gap] | None]
    order: tuple[float, ...] = ()
    where: Interval | None = None
    _gaps: list[Gap] = field(default_factory=list)

    def __getstate__(self) -> dict[str, Any]:
        """Only a step that has run leaves its process, and its function may be a local one."""
        return vars(self) | {"work": tuple}

    def name(self) -> str:
        return self.what

    def run(self) -> None:
        self._gaps = []
        for gap in self.work() or ():  # one at a time, so that a failure loses none
            self._gaps.append(gap)

    def gaps(self) -> Iterable[Gap]:
        return self._gaps

    def rank(self) -> tuple[float, ...]:
        return self.order

    def place(self) -> Interval | None:
        return self.where


@dataclass
class Ledger:
    tasks: list[Task] = field(default_factory=list)  # in the order in which they were first queued
    waiting: list[Task] = field(default_factory=list)
    _failures: dict[Task, Gap] = field(default_factory=dict)

    def queue(self, task: Task) -> None:
        if task not in self.tasks:
            self.tasks.append(task)
        self.waiting.append(task)

    def withdraw(self, tasks: Iterable[Task]) -> None:
        """Forget tasks that others replace."""
        for task in list(tasks):
            self.tasks.remove(task)
            self.waiting = [other for other in self.waiting if other is not task]

    def next(self) -> Task | None:
        return min(reversed(self.waiting), key=lambda task: task.rank(), default=None)

    def run(self, task: Task) -> None:
        """An error becomes the task's gap. An interruption is passed on, and the task waits on."""
        check_time()
        try:
            task.run()
        except InputError:
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {error}".rstrip(".: ")
            text = f"the work on {task.name()} failed ({cause})."
            self._failures[task] = Gap(Open.FAILURE, text, task.place())
        self.waiting.remove(task)

    def do(self, task: Task) -> None:
        """Run a task at once."""
        self.queue(task)
        self.run(task)

    def gaps_of(self, task: Task) -> list[Gap]:
        if task in self.waiting:
            return [Gap(Open.UNSEARCHED, "", task.place())]
        return [*task.gaps(), *filter(None, [self._failures.get(task)])]

    def gaps(self) -> Iterator[Gap]:
        for task in self.tasks:
            yield from self.gaps_of(task)

    def outcomes(self) -> list[tuple[str, list[Gap]]]:
        """The kind and the gaps of each task."""
        return [(task.kind, self.gaps_of(task)) for task in self.tasks]


def count(outcomes: Iterable[tuple[str, list[Gap]]]) -> tuple[Check, ...]:
    """One open gap leaves a task open. With waivers alone it is waived, and with neither done."""
    reasons: dict[str, list[set[Any]]] = {kind: [] for kind in TASKS}
    for kind, gaps in outcomes:
        reasons[kind].append({gap.reason for gap in gaps})
    checks = []
    for kind, tasks in reasons.items():
        waived = [each for each in tasks if each and each <= set(Waiver)]
        done = sum(not each for each in tasks)
        names = ", ".join(w.value for w in Waiver if any(w in each for each in waived))
        checks += [Check(kind, done, len(tasks) - done - len(waived), len(waived), names)]
    return tuple(check for check in checks if check.done or check.open or check.waived)

"""The judge's numerical work on one model, remembered so that a second diagram of it is cheap."""

from dataclasses import replace

from numpy.linalg import LinAlgError

from judge.census import census, followed_further
from judge.connections import connections
from judge.cycles import turns
from judge.listed import evaluated
from judge.solutions import corrected
from judge.system import Undecided
from judge.walk import walk

# Of the range: a bifurcation that is further from its true value is a fault.
TOLERANCE = 4e-6


class Oracle:
    def __init__(self, system):
        self.system, self._known = system, {}

    def _remembered(self, key, compute):
        if key not in self._known:
            try:
                self._known[key] = compute()
            except (Undecided, LinAlgError) as reason:
                self._known[key] = Undecided(str(reason))
        if isinstance(self._known[key], Undecided):
            raise Undecided(str(self._known[key]))
        return self._known[key]

    def at(self, point):
        """The set at a listed point, and how often a cycle runs through its least period."""

        def compute():
            solution = evaluated(point)
            return replace(solution, pieces=[]), turns(solution) if solution.pieces else 1

        return self._remembered(point.key, compute)

    def event(self, arm):
        """The first thing that happens to a set on its way to a listed bifurcation."""

        def compute():
            listed = self.at(arm.start)[0]
            start = corrected(listed.problem, listed.u, listed.tangent())
            event = walk(start, arm.end.features, TOLERANCE)
            return event._replace(near=replace(event.near, pieces=[]))

        return self._remembered((arm.start.key, arm.end.key), compute)

    def connections(self, q, z):
        return self._remembered(
            ("connections", q, z.tobytes()), lambda: connections(self.system, q, z, TOLERANCE)
        )

    def census(self, q, scattered):
        return self._remembered(("census", q, scattered), lambda: census(self.system, q, scattered))

    def longer_census(self, q, scattered):
        return self._remembered(
            ("longer census", q, scattered),
            lambda: followed_further(self.system, q, self.census(q, scattered)),
        )

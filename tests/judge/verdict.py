"""All checks of a diagram, in turn."""

from judge.bifurcations import check_bifurcation, listed_twice
from judge.delays.oracle import DelayedOracle
from judge.delays.system import DelayedSystem
from judge.listed import arms
from judge.missing import check_search
from judge.oracle import Oracle
from judge.report import FAULT, UNJUDGED, Item, Report
from judge.sets import check_branch
from judge.system import System


class Judge:
    """Of any diagram that has the parameters, the range and the bounds of `diagram`."""

    def __init__(self, model, diagram):
        if diagram.model.delays:
            self.oracle = DelayedOracle(DelayedSystem(model, diagram))
        else:
            self.oracle = Oracle(System(model, diagram))

    def items(self, diagram):
        oracle, system = self.oracle, self.oracle.system
        waivers = {name for check in diagram.checks for name in check.waivers.split(", ")}
        waives_turns = bool(waivers & {"abound", "doublings"}) or not diagram.complete
        for branch in diagram.branches:
            yield from check_branch(oracle, branch, waives_turns)
        for bifurcation, own in zip(diagram.bifurcations, arms(system, diagram), strict=True):
            yield check_bifurcation(oracle, diagram, bifurcation, own)
        yield from listed_twice(system, diagram)
        for band in diagram.aperiodic:
            yield Item(UNJUDGED, "set", "aperiodic", band.interval)
        for family in diagram.families:
            yield Item(
                UNJUDGED, "set", family.kind, (family.parameter.min(), family.parameter.max())
            )
        yield from check_search(oracle, diagram)

    def report(self, diagram):
        return Report(tuple(self.items(diagram)))

    def first_fault(self, diagram):
        return next((item for item in self.items(diagram) if item.status == FAULT), None)

"""How closely a search looks."""

from dataclasses import dataclass

from contfil.continuation.problem import Problem


@dataclass(frozen=True)
class Options:
    """The defaults are those of a diagram."""

    stride: float = Problem.stride  # the longest step along a branch, as a share of the range
    newton_starts: int = 256  # states from which points of rest are solved for
    orbit_starts: int = 6  # scattered states from which orbits start, at each audited value
    radii: int = 6  # at which the return map round a focus or a node is evaluated
    # The widest between audited values, as a share of the range. It is fixed: chaos has periodic
    # windows everywhere, and those that an audit falls into are the ones that are listed.
    audit_gap: float = 0.1
    audits_ends: bool = True  # of the range
    doublings: int = 3  # how deep period doublings are followed; fixed by the manual
    # A depth of doubling with more branches is the last that is followed. None sets no limit.
    # The number is fixed, since it decides what is listed.
    crowded: int | None = 12
    most_work: int = 400  # branches or audits, at which the search gives up


PORTRAIT = Options(newton_starts=512, orbit_starts=32, radii=48)
# A curve needs only one of its points to be found, so lines of a plane are searched coarsely.
ACROSS_PLANE = Options(0.08, 192, audit_gap=0.26, audits_ends=False, doublings=2)
ROUND_POINT = Options(0.5, 64, audit_gap=1.0, audits_ends=False, doublings=2)

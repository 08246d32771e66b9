"""The laws that every bifurcation diagram obeys. A diagram that breaks one is not complete.

They read only the finished result, and know nothing of how it was found.
"""

from contfil.search.diagram.laws import bifurcations, branches, plane
from contfil.search.diagram.laws.breach import Law

LAWS: tuple[Law, ...] = (
    branches.attractors_lie_on_branches,
    branches.orbits_go_somewhere,
    branches.changes_have_bifurcations,
    branches.stability_agrees_with_spectrum,
    branches.nothing_is_listed_twice,
    branches.no_loop_on_an_invariant_line,
    bifurcations.bifurcations_change_something,
    bifurcations.signed_counts_agree,
    plane.portraits_obey_the_plane,
)

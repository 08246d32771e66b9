"""An independent check on contfil: Filippov orbits by SciPy. It shares no code with the package.

system = oracle.System(lambda t, x, on: [1 - 2 * on], lambda t, x: x[0] - 0.25)
oracle.simulate(system, [0], until=5).segments
oracle.settle(oracle.bundled("holling-ipm", parameters), [5, 1]).word
"""

from oracle.attractors import Attractor, canonical, settle
from oracle.models import bundled
from oracle.orbits import Orbit, Segment, simulate
from oracle.system import System

__all__ = ["Attractor", "Orbit", "Segment", "System", "bundled", "canonical", "settle", "simulate"]

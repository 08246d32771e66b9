"""What a model's equations imply for its dynamics."""

from contfil.flow.frame import dimension
from contfil.model.equations import Equations


class Structure:
    """Every analysis asks this record, so that all agree on what is planar or may be chaotic."""

    def __init__(self, equations: Equations) -> None:
        self.count = len(equations.states)
        self.size = dimension(equations)  # with the clock of a forced model
        self.forced = equations.period is not None
        self.switches = equations.switches
        self.surfaces = equations.surfaces  # of the resets
        self.second_order = [k for k, switch in enumerate(self.switches) if switch.second_order]
        self.walls = [k for k, switch in enumerate(self.switches) if switch.is_wall]
        self.delays = equations.delays
        # A memory or a jump keeps time from running backward, and counts as one more dimension.
        remembers = any(switch.hysteresis for switch in self.switches)
        self.has_memory = remembers or bool(self.surfaces or self.delays)
        self.in_plane = self.size == 2 and not self.forced and not self.delays
        # Orbits in the plane cannot cross, but for a memory. That rules out chaos.
        self.planar = self.in_plane and not self.has_memory
        # With a delay the state is a function, so even one equation has room for chaos.
        self.may_be_chaotic = self.size + self.has_memory > 2 or bool(self.delays)
        self.may_cycle = self.size + self.has_memory > 1

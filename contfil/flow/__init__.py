"""The jitted integrator: steps, events, sliding and sensitivities."""

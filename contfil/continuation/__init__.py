"""Pseudo-arclength continuation of F(u) = 0. Knows nothing of Filippov systems."""

"""The choice of the next step, for methods whose error estimate grows as its eighth power."""

import jax.numpy as jnp
from jax import Array

from contfil.flow.lanes import greater, lesser

ORDER = 8
SAFETY = 0.85  # of the step that would just meet the tolerance
LEAST_FACTOR, GREATEST_FACTOR = 0.2, 8.0


class EighthOrderControl:
    def step_factor(self, error: Array) -> Array:
        """Written so that it runs in the vector unit. A few digits of it are enough."""
        power = lesser(greater(SAFETY**ORDER / error, LEAST_FACTOR**ORDER), GREATEST_FACTOR**ORDER)
        return jnp.sqrt(jnp.sqrt(jnp.sqrt(power.astype(jnp.float32)))).astype(error.dtype)

    def length_ratio(self, tolerance_ratio: float) -> float:
        return tolerance_ratio ** (1 / ORDER)

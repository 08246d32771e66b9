"""Results: plain frozen data, in the units of the model. Nothing here imports JAX."""

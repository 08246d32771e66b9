"""Equations in, JAX fields out."""

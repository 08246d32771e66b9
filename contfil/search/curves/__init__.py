"""All bifurcation curves in two parameters."""

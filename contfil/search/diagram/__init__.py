"""All branches and bifurcations in one parameter."""

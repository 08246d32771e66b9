"""Curves of bifurcations in two parameters, and the points at which they meet."""

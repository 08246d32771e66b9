"""Cycles and connections: orbits that are solved for along their word."""

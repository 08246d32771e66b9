"""The things that are followed: their equations, test functions and what lies beyond."""

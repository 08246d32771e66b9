"""Limits on a model file. Each is far above real use, and keeps a refusal quick."""

# The largest published model files are a few tens of kilobytes.
MAX_FILE_BYTES = 1_000_000
# Parentheses, calls and powers inside one another. The parser recurses on each.
MAX_NESTING = 100
# Definitions and functions that use one another in a chain. The expansion recurses on each.
MAX_CHAIN = 200
# Operations once functions are expanded. Compiling takes minutes well before this.
MAX_OPERATIONS = 100_000
# States, parameters and definitions together. A slip in a name is compared with them all.
MAX_NAMES = 5_000
# A cycle's sensitivities grow as the square of the states, and its linear algebra as the cube.
MAX_STATES = 200
# Each adds two guards to every step, and a mode of this many letters still fits in one float.
MAX_SWITCHES = 32
# Each is evaluated at every jump.
MAX_RESETS = 32
# Distinct ones. The points at which an orbit is not smooth multiply with each.
MAX_DELAYS = 8
# Of one table. Each is a number in the compiled code.
MAX_TABLE_POINTS = 10_000

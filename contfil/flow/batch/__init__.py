"""Many orbits at once, each in a lane of the vector unit or a thread of the GPU.

Every array has the lanes on its last axis. All lanes take each step together, and masks stand
in for branches. No lane's result depends on another's, so any split of a grid gives the same.
"""

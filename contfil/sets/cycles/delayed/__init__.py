"""Cycles of a delayed model.

They have the unknowns and the equations of multiple shooting, so that all that rewrites a cycle
serves them too. But no piece can be integrated alone, since it reads the others. So all are solved
for at once by Gauss collocation, with the loop itself as their past.
"""

"""The few distances by which the search steers. Each is a share of the size that is at hand:
of the bounds' width, of the parameter's range, or of the set that is looked at.
"""

from contfil.tolerances import SAME

# An offset from a located point: larger than its error, and too small to reach another feature.
BESIDE = 100 * SAME
# Windows and cascades are endless, so what is narrower than this is not entered.
# It is fixed, since the manual's waivers name it and it decides what is listed.
NARROW = 1e-3
# Within this, a linearisation or a straight line is a fair guide.
NEAR = 0.02
# Two rough measures of one thing agree to this.
ALIKE = 0.15
# An orbit that gets this many widths away has left for good.
FAR = 1e3
# Bifurcations often lie at round values, so a value that is tried is moved by this factor.
# It is fixed: any value a little below 1 would do, but neither its double nor its half.
UNROUND = 0.987

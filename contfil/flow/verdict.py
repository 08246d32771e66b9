"""What an orbit can be found to do in the long run, in a search and in a sweep alike."""

from enum import IntEnum


class Verdict(IntEnum):
    """They are numbers, so that a sweep's kernel can hold them."""

    RUNNING = 0
    REST = 1  # at an equilibrium or a pseudo-equilibrium
    TWO_FOLD = 2  # in ever faster switching
    CYCLE = 3
    APERIODIC = 4
    OUTSIDE = 5  # the bounds, for good
    OUT_OF_TIME = 6
    UNDECIDED = 7  # its steps are spent
    NOT_UNIQUE = 8
    UNDEFINED = 9  # the field is undefined. In a sweep, the steps may also have shrunk to nothing
    # A search solves for the set that an orbit nears, and so can tell these apart too.
    CONTINUUM = 10  # at rest on one of a family of equilibria
    SINGULAR = 11  # at rest where the field has no Jacobian
    NEUTRAL = 12  # one of a family of closed orbits
    CHATTER = 13  # closed, with infinitely many crossings
    UNSOLVED = 14  # closed, but its cycle could not be solved for
    SLOW = 15  # it still spirals in the plane, where the return map says what lies ahead of it
    LOST = 16  # outside the bounds, where it could not be followed to its end
    ENDLESS = 17  # resets set each other off
    STALLED = 18  # it has ceased to move, at no point of rest and where the field is smooth

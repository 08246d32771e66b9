"""From the kernel's outcomes to the columns of a sweep."""

from functools import lru_cache
from typing import Any

import numpy as np

from contfil.flow.batch.settle import End
from contfil.results.base import LETTERS, Array
from contfil.results.sweep import CODES, KINDS, LONG_WORD, QUANTITIES, WORD_LETTERS

# The kind and the reason of each end. A rest and a cycle are told apart further by their modes.
VERDICTS = {
    End.REST: ("equilibrium", ""),
    End.TWO_FOLD: ("pseudo-equilibrium", ""),
    End.CYCLE: ("standard-cycle", ""),
    End.APERIODIC: ("aperiodic", ""),
    End.UNBOUNDED: ("unbounded", ""),
    End.TIME: ("undecided", "time"),
    End.STEPS: ("undecided", "steps"),
    End.ESCAPING: ("undecided", "escaping"),
    End.STALLED: ("failed", "stalled"),
}
# A cycle's word is its first rotation in this order of the letters.
ALPHABET = "-+0"
KEPT_WORDS = 4096


def to_columns(outcome: Any) -> dict[str, Array]:
    """One row a point of a `settle.Outcome` on the host. NaN where no attractor was reached."""
    end, tally, state = outcome.end, outcome.tally, outcome.state
    rests, two_fold, cycle = end == End.REST, end == End.TWO_FOLD, end == End.CYCLE
    point, moves = rests | two_fold, cycle | (end == End.APERIODIC)
    mode = np.where(two_fold, 0, outcome.mode)
    span = np.where(moves | two_fold, outcome.time - tally.since, np.nan)
    span[span == 0] = np.nan
    switches = np.where(cycle, tally.switches, np.where(point, 0, np.nan))

    def extent(at_point: Array, on_the_move: Array) -> Array:
        return np.where(point, at_point, np.where(moves, on_the_move, np.nan)).T

    kind, reason = np.zeros((2, len(end)), np.int8)
    for verdict, (name, why) in VERDICTS.items():
        kind[end == verdict], reason[end == verdict] = KINDS.index(name), CODES["reason"].index(why)
    kind[rests & (mode == 0)] = KINDS.index("pseudo-equilibrium")
    kind[cycle & (switches > 0)] = KINDS.index("crossing-cycle")
    kind[cycle & (tally.sliding > 0)] = KINDS.index("sliding-cycle")
    return {
        "kind": kind,
        "reason": reason,
        "word": _words(mode, switches, np.where(cycle, tally.turns, 0)),
        "period": np.where(cycle, span, np.nan),
        "switches": switches,
        "above": np.where(rests, mode > 0, tally.above / span),
        "sliding": np.where(rests, mode == 0, tally.sliding / span),
        "low": extent(state, tally.low),
        "high": extent(state, tally.high),
        "mean": extent(state, tally.area / span),
        "peak": outcome.peak.T,
        "final": state.T,
        "time": outcome.time,
    }


def _words(mode: Array, switches: Array, turns: Array) -> Array:
    """Few words occur, so each is spelled once."""
    has_word = ~np.isnan(switches)
    length = np.minimum(switches[has_word], WORD_LETTERS + 1)
    codes = (turns[has_word] * (WORD_LETTERS + 2) + length) * 3 + mode[has_word] + 1
    distinct, index = np.unique(codes.astype(np.int64), return_inverse=True)
    words = np.zeros(len(mode), QUANTITIES["word"].dtype)
    words[has_word] = np.array([_spell(code) for code in distinct.tolist()], words.dtype)[index]
    return words


@lru_cache(KEPT_WORDS)
def _spell(code: int) -> str:
    rest, place = divmod(code, 3)
    turns, length = divmod(rest, WORD_LETTERS + 2)
    if length > WORD_LETTERS:
        return LONG_WORD
    word = LETTERS[place - 1]
    for bit in range(length - 1, 0, -1):  # the last switch leads back to the first letter
        place = (place + (1 if turns >> bit & 1 else -1)) % 3
        word += LETTERS[place - 1]
    rotations = (word[start:] + word[:start] for start in range(len(word)))
    return min(rotations, key=lambda rotation: [ALPHABET.index(letter) for letter in rotation])

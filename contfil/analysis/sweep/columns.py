"""From the kernel's outcomes to the columns of a sweep."""

from functools import lru_cache
from typing import Any

import numpy as np

from contfil.flow.verdict import Verdict
from contfil.results.base import Array
from contfil.results.modes import Spelling
from contfil.results.sweep import CODES, IMPULSIVE, KINDS, LONG_WORD, WORD_SEGMENTS, word_dtype

# The kind and the reason of each end. A rest and a cycle are told apart further by their modes.
VERDICTS = {
    Verdict.REST: ("equilibrium", ""),
    Verdict.TWO_FOLD: ("pseudo-equilibrium", ""),
    Verdict.CYCLE: ("standard-cycle", ""),
    Verdict.APERIODIC: ("aperiodic", ""),
    Verdict.OUTSIDE: ("unbounded", ""),
    Verdict.OUT_OF_TIME: ("undecided", "time"),
    Verdict.UNDECIDED: ("undecided", "steps"),
    Verdict.NOT_UNIQUE: ("undecided", "escaping"),
    Verdict.UNDEFINED: ("failed", "stalled"),
}
KEPT_WORDS = 4096


def to_columns(outcome: Any, spelling: Spelling) -> dict[str, Array]:
    """One row a point of a `settle.Settled` on the host. NaN where no attractor was reached."""
    end, tally, state = outcome.end, outcome.tally, outcome.state
    rests, two_fold, cycle = end == Verdict.REST, end == Verdict.TWO_FOLD, end == Verdict.CYCLE
    point, moves = rests | two_fold, cycle | (end == Verdict.APERIODIC)
    # A smooth model counts as having one switch, which is off.
    mode = np.array(outcome.mode or [np.full(len(end), -1)])
    above, sliding, letters = (
        np.array(each or [np.zeros(len(end))])
        for each in (tally.above, tally.sliding, tally.word.letters)
    )
    span = np.where(moves | two_fold, outcome.time - tally.since, np.nan)
    span[span == 0] = np.nan
    switches = np.where(cycle, tally.word.switches, np.where(point, 0, np.nan))

    def extent(at_point: Array, on_the_move: Array) -> Array:
        return np.where(point, at_point, np.where(moves, on_the_move, np.nan)).T

    def share(at_rest: Array, time: Array) -> Array:
        shares = np.where(rests, at_rest, time / span)
        shares = shares[: spelling.switches] if spelling.switches else 0 * shares[:1]
        return shares.T if len(shares) > 1 else shares[0]

    kind, reason = kinds_of(end)
    kind[rests & (mode == 0).any(axis=0)] = KINDS.index("pseudo-equilibrium")
    kind[cycle & (switches > 0)] = KINDS.index("crossing-cycle")
    kind[cycle & (sliding > 0).any(axis=0)] = KINDS.index("sliding-cycle")
    endings = np.reshape(tally.word.endings, (-1, len(end)))
    kind[cycle & endings.any(axis=0)] = KINDS.index(IMPULSIVE)
    return {
        "kind": kind,
        "reason": reason,
        "word": _words(
            np.where(switches > 0, letters, mode + 1), endings * cycle, switches, spelling
        ),
        "period": np.where(cycle, span, np.nan),
        "switches": switches,
        "above": share(mode > 0, above),
        "sliding": share(mode == 0, sliding),
        "low": extent(state, tally.low),
        "high": extent(state, tally.high),
        "mean": extent(state, tally.area / span),
        "peak": outcome.peak.T,
        "final": state.T,
        "time": outcome.time,
    }


def kinds_of(end: Array) -> tuple[Array, Array]:
    """The codes of the kind and of the reason for each verdict."""
    kind, reason = np.zeros((2, len(end)), np.int8)
    for verdict, (name, why) in VERDICTS.items():
        kind[end == verdict], reason[end == verdict] = KINDS.index(name), CODES["reason"].index(why)
    return kind, reason


def _words(letters: Array, endings: Array, switches: Array, spelling: Spelling) -> Array:
    """From the codes of a `Word`. Neighbours mostly agree, so each run is spelled once."""
    has_word = ~np.isnan(switches)
    codes = np.vstack([np.clip(switches, 1, WORD_SEGMENTS + 1), endings, letters]).T[has_word]
    begins = np.diff(codes, axis=0, prepend=-1).any(axis=1)
    words = np.zeros(len(switches), word_dtype(spelling.switches, spelling.resets))
    spelled = [
        _spell(spelling, len(endings), *code) for code in codes[begins].astype(np.int64).tolist()
    ]
    words[has_word] = np.array(spelled, words.dtype)[np.cumsum(begins) - 1]
    return words


@lru_cache(KEPT_WORDS)
def _spell(spelling: Spelling, bits: int, segments: int, *codes: int) -> str:
    if segments > WORD_SEGMENTS:
        return LONG_WORD
    places = range(segments - 1, -1, -1)
    endings, letters = codes[:bits], codes[bits:]
    modes = [tuple(code // 3**place % 3 - 1 for code in letters) for place in places]
    jumps = [
        sum((code >> place & 1) << bit for bit, code in enumerate(endings)) for place in places
    ]
    if bits and 2**bits - 1 in jumps:
        return LONG_WORD
    word = spelling.cycle(modes, [jumps[-1], *jumps[:-1]])  # each starts the next segment
    return word if len(word.encode()) <= word_dtype(*spelling[:2]).itemsize else LONG_WORD

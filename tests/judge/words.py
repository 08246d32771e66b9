"""A cycle's word as a tuple of modes and resets, whichever way it was spelled."""

import re

INSTANT = 1e-7  # of the period


def listed_word(system, text):
    text = re.sub(r"\((.*?)\)\^(\d+)", lambda run: " ".join([run[1]] * int(run[2])), text)
    spaced = system.own > 1 or system.formulas.resets
    return _canonical(system, text.replace("...", "").split() if spaced else list(text))


def word_of(system, segments):
    names = system.formulas.resets
    parts = [
        part
        for segment in _with_volleys(segments)
        for part in (system.spell(segment.mode), *(names[k] for k in segment.resets))
    ]
    return _canonical(system, parts[:: system.sense])


def _with_volleys(segments):
    """Different resets that only rounding parts act at one instant, in the order of the file."""
    instant, merged = INSTANT * sum(segment.duration for segment in segments), []
    for segment in segments:
        before = merged[-1].resets if merged else ()
        if (
            before
            and segment.resets
            and segment.duration < instant
            and not {*before} & {*segment.resets}
        ):
            merged[-1] = merged[-1]._replace(resets=tuple(sorted(before + segment.resets)))
        else:
            merged.append(segment)
    return merged


def _canonical(system, parts):
    """Without repeats, with a complete chatter as one impact, and from its least rotation."""
    walls = [system.switches[k].name for k in system.walls]
    word = [part for k, part in enumerate(parts) if part != parts[k - 1]] or parts[:1]
    end = next((k + 1 for k, part in enumerate(word) if "@" in part), 0)
    kept = []
    for part in word[end:] + word[:end]:
        while "@" in part and len(kept) > 3 and kept[-1] in walls and kept[-1] == kept[-3]:
            del kept[-2:]
        kept.append(part)
    return min(tuple(kept[k:] + kept[:k]) for k in range(len(kept)))


def part_durations(system, segments):
    """Of the parts of a closed orbit's word, if it has several."""
    parts = []  # [mode, duration, whether a jump ends it]
    for segment in segments:
        mode = system.spell(segment.mode)
        if not parts or parts[-1][0] != mode or parts[-1][2]:
            parts.append([mode, 0.0, False])
        parts[-1][1:] = parts[-1][1] + segment.duration, bool(segment.resets)
    if len(parts) > 1 and parts[-1][0] == parts[0][0] and not parts[-1][2]:
        parts[0][1] += parts.pop()[1]
    if any("@" in mode for mode, _, _ in parts):  # the bounces of a chatter are always short
        return [min(duration for mode, duration, _ in parts if "@" in mode)]
    return [duration for _, duration, _ in parts] if len(parts) > 1 else []

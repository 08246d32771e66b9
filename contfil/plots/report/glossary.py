"""What the letters and the terms in a report mean. Only those that occur in it are listed."""

import re
from html import escape

from contfil.results.base import Result
from contfil.results.kinds import BIFURCATIONS, SAME_FIELD

LETTERS = {
    "-": "the switch is off",
    "+": "the switch is on",
    "0": "the orbit slides along the threshold, where the switch is partly on and holds it there",
}
WORD = "the parts of one turn of a cycle, in order"
JUMPS = {
    "a reset's name": "the jump that ends the part before it",
    "( )^3": "what is in the brackets, three times in a row",
}
WALLS = {
    "@ and a wall's name": "the orbit sticks to that wall",
    "...": "ever quicker impacts, which end in sticking",
}
# By the word as the tables spell it.
TERMS = {
    "pseudo-equilibrium": "a point of rest on a threshold, where the two fields balance",
    "virtual": "an equilibrium of a field on the side where that field does not hold",
    "standard-cycle": "a cycle that meets no threshold",
    "sliding-cycle": "a cycle that slides along a threshold for a part of its turn",
    "crossing-cycle": "a cycle that crosses a threshold and never slides",
    "impulsive-cycle": "a cycle with a jump, which is drawn dotted",
    "aperiodic": "chaos, a torus or a very long cycle",
    "multipliers": "how a turn scales disturbances; for a stable cycle all are below 1 in size",
    "above": "in a summary, above and below are the sides of the bifurcation in the parameter",
    **{name: kind.meaning for name, kind in BIFURCATIONS.items() if name != SAME_FIELD},
}


def glossary_html(result: Result, tables: str) -> str:
    """`tables` is the text of the report's tables, in which the terms are looked for."""
    model = result.model
    entries: dict[str, str] = {}
    if model.switched:
        entries |= LETTERS
    elif model.resets:
        entries["-"] = "the orbit flows"
    if model.switched or model.resets:
        entries["word"] = WORD
    entries |= (JUMPS if model.resets else {}) | (WALLS if model.walls else {})
    words = set(re.findall(r"[a-z][a-z-]*", tables))
    entries |= {term: meaning for term, meaning in TERMS.items() if term in words}
    entries |= {
        name: f"the measure {text}" for name, text in model.measures.items() if text != name
    }
    items = "".join(f"<dt>{escape(k)}</dt><dd>{escape(v)}</dd>" for k, v in entries.items())
    return f'<h2>How to read this</h2><dl id="glossary">{items}</dl>' if entries else ""

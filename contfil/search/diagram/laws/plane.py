"""The laws of the plane, at each audited value."""

from collections.abc import Iterator

from contfil.results.diagram import Diagram
from contfil.search.diagram.laws.breach import Breach
from contfil.search.portrait.laws import breaches_in_plane


def portraits_obey_the_plane(diagram: Diagram) -> Iterator[Breach]:
    for portrait in diagram.portraits:
        value = portrait.model.parameters[diagram.parameter]
        for text in breaches_in_plane(portrait):
            yield Breach((value, value), text)

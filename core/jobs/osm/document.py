"""OSM XML of new objects, written as they come."""

from __future__ import annotations

import html
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Callable, TextIO

from ...feedback import Feedback
from ...runtime.version import __version__

UNITS_PER_DEGREE = 10**7
"""OpenStreetMap stores positions as whole numbers of these."""

Position = tuple[int, int]
"""Longitude and latitude in those units, each of which is about a centimetre."""

_HALF_TURN = 180 * UNITS_PER_DEGREE
_MAX_WAY_NODES = 2000
# A parser would read these as spaces.
_WHITESPACE = str.maketrans({"\t": "&#9;", "\n": "&#10;", "\r": "&#13;"})


class Document:
    """Each kind of object is numbered -1, -2 and so on, which is the order that osmium expects."""

    def __init__(self, nodes: TextIO, ways: TextIO, relations: TextIO) -> None:
        self._files = {"node": nodes, "way": ways, "relation": relations}
        self.counts = dict.fromkeys(self._files, 0)
        self._nodes: dict[Position, int] = {}
        self._ways: dict[frozenset[Position], int] = {}

    def add_area(self, parts: Sequence[Sequence[Sequence[Position]]], tags: Mapping[str, str]) -> None:
        """Polygons as open rings, the outer one first: a closed way if that will do, else a relation.

        No node or way is written twice. A building that fills a courtyard is the way of that courtyard too.
        """
        outer = parts[0][0]
        if len(parts) == len(parts[0]) == 1 and len(outer) < _MAX_WAY_NODES and frozenset(outer) not in self._ways:
            self._way([*outer, outer[0]], tags)
            return
        members = []
        for part in parts:
            for number, ring in enumerate(part):
                closed = [*ring, ring[0]]
                for start in range(0, len(ring), _MAX_WAY_NODES - 1):
                    way = self._way(closed[start : start + _MAX_WAY_NODES], {})
                    members.append(f'    <member type="way" ref="{way}" role="{"inner" if number else "outer"}"/>\n')
        self._add("relation", f">\n{''.join(members)}{_tags({'type': 'multipolygon', **tags})}  </relation>")

    def remember_only(self, positions: set[Position]) -> None:
        """Forget the nodes and ways elsewhere, so that memory does not grow with the layer."""
        self._nodes = {position: node for position, node in self._nodes.items() if position in positions}
        self._ways = {line: way for line, way in self._ways.items() if line <= positions}

    def _node(self, position: Position) -> int:
        if position not in self._nodes:
            longitude = ((position[0] + _HALF_TURN) % (2 * _HALF_TURN) - _HALF_TURN) / UNITS_PER_DEGREE
            self._nodes[position] = self._add(
                "node", f' lat="{position[1] / UNITS_PER_DEGREE:.7f}" lon="{longitude:.7f}"/>'
            )
        return self._nodes[position]

    def _way(self, line: Sequence[Position], tags: Mapping[str, str]) -> int:
        if (key := frozenset(line)) not in self._ways:
            references = "".join(f'    <nd ref="{self._node(position)}"/>\n' for position in line)
            self._ways[key] = self._add("way", f">\n{references}{_tags(tags)}  </way>")
        return self._ways[key]

    def _add(self, kind: str, rest: str) -> int:
        self.counts[kind] += 1
        self._files[kind].write(f'  <{kind} id="{-self.counts[kind]}" action="modify" visible="true"{rest}\n')
        return -self.counts[kind]


def _tags(tags: Mapping[str, str]) -> str:
    return "".join(
        f'    <tag k="{key}" v="{html.escape(text).translate(_WHITESPACE)}"/>\n' for key, text in tags.items()
    )


@contextmanager
def write_document(path: str, scratch: Callable[[str], str], feedback: Feedback) -> Iterator[Document]:
    """Ways and relations wait in `scratch` files, since readers want them after all the nodes."""
    with ExitStack() as stack:
        main, *later = (
            stack.enter_context(open(each, "w+", encoding="utf-8", newline="\n"))
            for each in (path, scratch("ways.xml"), scratch("relations.xml"))
        )
        # JOSM warns before it uploads a layer that is marked upload="false".
        main.write('<?xml version="1.0" encoding="UTF-8"?>\n')
        main.write(f'<osm version="0.6" upload="false" generator="Rooftrace {__version__}">\n')
        yield Document(main, *later)
        for file in later:
            feedback.check_cancelled()
            file.seek(0)
            shutil.copyfileobj(file, main)
        main.write("</osm>\n")

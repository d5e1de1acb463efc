"""OSM XML of new objects."""

from __future__ import annotations

import html
import itertools
from collections.abc import Mapping, Sequence

from ...feedback import Feedback
from ...io.gdal_calls import writing
from ...io.vector.blobs import Blobs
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

    def __init__(self) -> None:
        self._objects = {kind: Blobs() for kind in ("node", "way", "relation")}
        self._nodes: dict[Position, int] = {}
        self._ways: dict[frozenset[Position], int] = {}

    def __len__(self) -> int:
        return sum(map(len, self._objects.values()))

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

    def save(self, path: str, feedback: Feedback) -> None:
        """Readers want the nodes first, then the ways, and then the relations."""
        with writing(path), open(path, "wb") as file:
            file.write(b'<?xml version="1.0" encoding="UTF-8"?>\n')
            # JOSM warns before it uploads a layer that is marked upload="false".
            file.write(f'<osm version="0.6" upload="false" generator="Rooftrace {__version__}">\n'.encode())
            for text in itertools.chain(*self._objects.values()):
                feedback.check_cancelled()
                file.write(text)
            file.write(b"</osm>\n")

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
        number = -1 - len(self._objects[kind])
        self._objects[kind].append(f'  <{kind} id="{number}" action="modify" visible="true"{rest}\n'.encode())
        return number


def _tags(tags: Mapping[str, str]) -> str:
    return "".join(
        f'    <tag k="{key}" v="{html.escape(text).translate(_WHITESPACE)}"/>\n' for key, text in tags.items()
    )

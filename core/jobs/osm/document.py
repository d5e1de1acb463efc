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

_MAX_WAY_NODES = 2000
# A parser would read these as spaces.
_WHITESPACE = str.maketrans({"\t": "&#9;", "\n": "&#10;", "\r": "&#13;"})


class Document:
    """Each kind of object is numbered -1, -2 and so on, which is the order that osmium expects."""

    def __init__(self, nodes: TextIO, ways: TextIO, relations: TextIO) -> None:
        self._files = {"node": nodes, "way": ways, "relation": relations}
        self.counts = dict.fromkeys(self._files, 0)

    def add_node(self, longitude: int, latitude: int) -> int:
        """Takes `UNITS_PER_DEGREE`, and returns the node's id."""
        return self._add("node", f' lat="{latitude / UNITS_PER_DEGREE:.7f}" lon="{longitude / UNITS_PER_DEGREE:.7f}"/>')

    def add_area(self, parts: Sequence[Sequence[Sequence[int]]], tags: Mapping[str, str]) -> None:
        """Polygons as open rings of node ids, the outer one first: a closed way if that will do, else a relation."""
        if len(parts) == len(parts[0]) == 1 and len(parts[0][0]) < _MAX_WAY_NODES:
            self._add_way([*parts[0][0], parts[0][0][0]], tags)
            return
        members = []
        for part in parts:
            for number, ring in enumerate(part):
                closed, role = [*ring, ring[0]], "inner" if number else "outer"
                for start in range(0, len(ring), _MAX_WAY_NODES - 1):
                    way = self._add_way(closed[start : start + _MAX_WAY_NODES], {})
                    members.append(f'    <member type="way" ref="{way}" role="{role}"/>\n')
        self._add("relation", f">\n{''.join(members)}{_tags({'type': 'multipolygon', **tags})}  </relation>")

    def _add_way(self, nodes: Sequence[int], tags: Mapping[str, str]) -> int:
        references = "".join(f'    <nd ref="{node}"/>\n' for node in nodes)
        return self._add("way", f">\n{references}{_tags(tags)}  </way>")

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

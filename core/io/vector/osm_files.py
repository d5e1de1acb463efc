"""OSM XML from Overpass or JOSM, put in the order that GDAL needs: nodes, then ways, then relations."""

from __future__ import annotations

import itertools
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from xml.etree import ElementTree  # nosec B405: it fetches no outside entities, and expat limits their expansion

from ...feedback import Feedback
from ..gdal_calls import reading
from .blobs import Blobs
from .opening import open_bytes

_KINDS = ("node", "way", "relation")


class SortedOsm:
    """A temporary copy, which lasts as long as this object. It lacks what JOSM has deleted, and what is repeated."""

    def __init__(self, file: str, feedback: Feedback) -> None:
        folder = tempfile.mkdtemp(prefix="rooftrace-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self._path = os.path.join(folder, "sorted.osm")
        seen: dict[str, set[str]] = {kind: set() for kind in _KINDS}
        parts = {kind: Blobs() for kind in _KINDS}
        with reading(file):
            for element in _objects(file):
                feedback.check_cancelled()
                if element.get("id") not in seen[element.tag]:
                    seen[element.tag].add(element.get("id", ""))
                    parts[element.tag].append(ElementTree.tostring(element, "unicode").encode())
        with open(self._path, "wb") as copy:
            copy.writelines(itertools.chain([b'<osm version="0.6">\n'], *parts.values(), [b"</osm>\n"]))

    def __fspath__(self) -> str:
        return self._path


def _objects(file: str) -> Iterator[ElementTree.Element]:
    with open_bytes(file) as stream:
        try:
            events = ElementTree.iterparse(stream, ("start", "end"))  # noqa: S314  # nosec B314
            _, root = next(events)
            for element in (element for event, element in events if event == "end"):
                if element.tag == "remark" and "error" in (element.text or ""):
                    raise RuntimeError(element.text)  # Overpass ran out of time or memory.
                if element.tag in _KINDS:
                    root.clear()
                    if element.get("action") != "delete" and element.get("visible") != "false":
                        yield from (*_inline_objects(element), element)
        except ElementTree.ParseError as error:
            raise RuntimeError(error) from error


def _inline_objects(element: ElementTree.Element) -> Iterator[ElementTree.Element]:
    """Overpass's `out geom` writes the nodes of a way, and the ways of a relation, within it."""
    for point in element.iterfind(".//nd[@lat]"):
        # A relation's points have no ids, so each point is numbered by its place.
        row = round((float(point.attrib["lat"]) + 90) * 1e7)
        column = round((float(point.attrib["lon"]) + 180) * 1e7)
        number = str(row << 32 | column)
        yield ElementTree.Element("node", point.attrib, id=number)
        point.attrib = {"ref": number}
    for member in element.iterfind("member[nd]"):
        way = ElementTree.Element("way", id=member.attrib["ref"])
        way.extend(member)
        del member[:]
        yield way

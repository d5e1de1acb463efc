"""A layer's outlines wait on disk, and are regularized a block of neighbours at a time."""

from __future__ import annotations

import itertools
from array import array
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import InputError
from ...feedback import Feedback, with_progress
from ...footprints.squaring import RegularizeSettings
from ...footprints.squaring.mapped import regularize_in_blocks
from ...geometry.wkb import (
    MULTIPOLYGON,
    POLYGON,
    common_type,
    dimensions_of,
    from_wkb,
    multipolygon_wkb,
    to_wkb,
    type_of,
)
from ...io.ground import Ground
from ...io.vector.blobs import Blobs
from ...io.vector.repair import is_valid, overlaying, parse, polygon_parts, run_geos
from ...io.vector.rows import Feature, Features, Field, Row, free_name
from ...runtime.translation import tr, translatable

FLAG = "regularized"

_LISTED_IDS = 10
_REPAIRED = translatable("Invalid features, repaired first: {count:,} (ids {ids}).")
_NO_AREA = translatable("Features that enclose no area, kept without a geometry: {count:,} (ids {ids}).")
_STRAIGHTENED = translatable("Features whose curves were straightened: {count:,} (ids {ids}).")
_MIXED = translatable("Features that lose the points or lines beside their polygons: {count:,} (ids {ids}).")
# Points, lines and collections of those alone.
_WITHOUT_AREA = (1, 2, 4, 5, 8, 9, 11)


class RegularizedLayer:
    """Making one does the work. `rows` then gives every feature of `layer`, with `fields` and of `geometry_type`."""

    def __init__(self, layer: Features, settings: RegularizeSettings, feedback: Feedback) -> None:
        self._layer = layer
        self._feedback = feedback.part(0.8, 1)
        self.fields, self._flag_place = _with_flag(list(layer.fields))
        self.regular_count = 0
        self._old = Blobs()
        self._new = Blobs()
        self._ids = array("q")
        self._part_bounds = array("q", [0])
        if not layer.crs_wkt:
            feedback.warn(tr("The layer has no CRS, so its coordinates are taken to be metres."))
        if layer.count:
            feedback.info(tr("Reading {count:,} features of {name}.", count=layer.count, name=layer.name))
        boxes, sizes = self._read(feedback.part(0, 0.2))
        self._new_numbers = np.zeros(len(sizes), np.int64)
        self._is_regular = np.zeros(len(sizes), bool)
        metric = Ground(layer.crs_wkt).metric
        working = feedback.part(0.2, 0.8)
        blocks = regularize_in_blocks(lambda part: from_wkb(self._old[part]), boxes, sizes, settings, metric, working)
        for part, (polygon, is_regular) in blocks:
            self._new_numbers[part] = len(self._new)
            self._is_regular[part] = is_regular
            self._new.append(to_wkb(polygon, dimensions_of(type_of(self._old[part]))))

    def __len__(self) -> int:
        return len(self._ids)

    def _read(self, feedback: Feedback) -> tuple[np.ndarray, np.ndarray]:
        """Store the valid polygons, and return their boxes and numbers of vertices."""
        boxes = array("d")
        sizes = array("q")
        kinds = set()
        noted: dict[str, array[int]] = defaultdict(lambda: array("q"))
        for feature in with_progress(self._layer.rows, feedback, total=self._layer.count or 0):
            kinds.update([type_of(feature.wkb)] if feature.wkb else [])
            for wkb in self._polygons_of(feature, noted):
                rings = from_wkb(wkb)
                self._old.append(wkb)
                boxes.extend([*rings[0].min(axis=0)[:2], *rings[0].max(axis=0)[:2]])
                sizes.append(sum(map(len, rings)))
            self._ids.append(feature.id)
            self._part_bounds.append(len(sizes))
        if len(self) and all(kind % 1000 in _WITHOUT_AREA for kind in kinds) and kinds:
            raise InputError(tr("{layer} is not a polygon layer. Choose one that is.", layer=self._layer.name))
        for message, ids in noted.items():
            listed = ", ".join(map(str, ids[:_LISTED_IDS])) + (", ..." if len(ids) > _LISTED_IDS else "")
            feedback.warn(tr(message, count=len(ids), ids=listed))
        self.geometry_type = self._output_type({kind for kind in kinds if kind % 1000 not in _WITHOUT_AREA})
        return np.array(boxes).reshape(-1, 4), np.array(sizes)

    def _polygons_of(self, feature: Feature, noted: dict[str, array[int]]) -> list[bytes]:
        with overlaying():
            parts = run_geos(self._feedback, len(feature.wkb), polygon_parts, feature.wkb)
        findings = {
            _REPAIRED: parts.was_invalid,
            _NO_AREA: not parts.polygons,
            _STRAIGHTENED: parts.had_curves,
            _MIXED: parts.had_points_or_lines and bool(parts.polygons),
        }
        for message in itertools.compress(findings, findings.values()):
            noted[message].append(feature.id)
        return parts.polygons

    def _output_type(self, kinds: set[int]) -> int:
        kind = common_type({*kinds, self._layer.declared_type} if self._layer.declared_type else kinds)
        is_multi = kind % 1000 in (MULTIPOLYGON, 12) or (np.diff(self._part_bounds) > 1).any()
        return dimensions_of(kind) + (MULTIPOLYGON if is_multi else POLYGON)

    def rows(self) -> Iterator[Row]:
        """The features in the layer's order, read once more for their attributes."""
        place = self._flag_place
        kind = self.fields[self._flag_place].kind
        for position, record in with_progress(
            self._layer.numbered_records(np.array(self._ids)), self._feedback, total=len(self)
        ):
            wkb, is_regular = self._geometry(range(*self._part_bounds[position : position + 2]))
            values: list[Any] = list(record.values)
            values[place : place + 1] = [kind(is_regular)]
            self.regular_count += is_regular
            yield wkb, values
        self._feedback.info(
            tr("{count:,} of {total:,} features have a regular shape.", count=self.regular_count, total=len(self))
        )

    def _geometry(self, parts: range) -> tuple[bytes | None, bool]:
        """One feature's geometry, and whether all its parts are regular."""
        polygons = [self._new[self._new_numbers[part]] for part in parts]
        if len(polygons) < 2:
            return (polygons[0], bool(self._is_regular[parts[0]])) if polygons else (None, False)
        # Parts a hair's breadth apart are given a common wall, which a multipolygon must not have.
        if not is_valid(parse(whole := multipolygon_wkb(polygons))):
            return multipolygon_wkb([self._old[part] for part in parts]), False
        return whole, bool(self._is_regular[parts.start : parts.stop].all())


def _with_flag(fields: list[Field]) -> tuple[list[Field], int]:
    """The output's fields, and the flag's place. An earlier run's flag is replaced; a text of that name is kept."""
    names = [each.name.lower() for each in fields]
    if FLAG in names and fields[names.index(FLAG)].kind in (bool, int, float):
        return fields, names.index(FLAG)
    return [*fields, Field(free_name(FLAG, names), bool)], len(fields)

"""A layer of polygons that waits on disk, and is taken up place by place."""

from __future__ import annotations

import itertools
import struct
import threading
from collections.abc import Iterable, Iterator

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...geometry.polygons import Polygon
from ...geometry.wkb import from_wkb
from ...runtime.translation import tr
from ..grid import Box, box_around
from .shapes import Shapes

_BATCH = 1000


class ShapeSpool:
    """Repaired polygons in the CRS `crs_wkt`, numbered from 0 as they came. Only `boxes` and `areas` are in memory.

    A geometry without area, or beyond that CRS, keeps its number and has NaN for its box. Threads may share a spool.
    """

    def __init__(
        self, path: str, geometries: Iterable[bytes], source_wkt: str, crs_wkt: str, feedback: Feedback
    ) -> None:
        self.crs_wkt, self._lock = crs_wkt, threading.Lock()
        self._file = open(path, "w+b")  # noqa: SIM115 - closed by `close`
        boxes, areas, sizes = [np.zeros((0, 4))], [np.zeros(0)], [np.zeros(1, np.int64)]
        try:
            for shapes in _batches(geometries, source_wkt, crs_wkt, feedback):
                blobs = [shapes.wkb(index) if area > 0 else b"" for index, area in enumerate(shapes.areas)]
                self._file.write(b"".join(blobs))
                boxes.append(shapes.boxes)
                areas.append(shapes.areas)
                sizes.append(np.array([len(blob) for blob in blobs], np.int64))
        except BaseException:
            self.close()
            raise
        self.boxes, self.areas = np.concatenate(boxes), np.concatenate(areas)
        self._offsets = np.concatenate(sizes).cumsum()
        present = np.flatnonzero(self.areas > 0)
        self._from_south = present[np.argsort(self.boxes[present, 1], kind="stable")]
        self._south = self.boxes[self._from_south, 1]
        self._north_so_far = np.maximum.accumulate(self.boxes[self._from_south, 3])

    def __len__(self) -> int:
        return len(self.areas)

    def close(self) -> None:
        self._file.close()

    @property
    def box(self) -> Box | None:
        """Around all the shapes; None if there are none."""
        return self.box_of(self._from_south) if len(self._from_south) else None

    def box_of(self, numbers: np.ndarray) -> Box:
        return box_around(self.boxes[numbers].reshape(-1, 2))

    def near(self, box: Box) -> np.ndarray:
        """The numbers, in order, of the shapes whose boxes meet `box`."""
        band = self._from_south[self._north_so_far.searchsorted(box[1]) : self._south.searchsorted(box[3], "right")]
        boxes = self.boxes[band]
        return np.sort(band[(boxes[:, :2] <= box[2:]).all(axis=1) & (boxes[:, 2:] >= box[:2]).all(axis=1)])

    def cells(self, side: float) -> list[np.ndarray]:
        """The numbers of the shapes, grouped by the square of this side that holds their centre, from the north."""
        numbers = np.sort(self._from_south)
        column, row = np.floor((self.boxes[numbers, :2] + self.boxes[numbers, 2:]) / (2 * side)).T
        order = np.lexsort((column, -row))
        starts = np.flatnonzero((np.diff(column[order]) != 0) | (np.diff(row[order]) != 0)) + 1
        return np.split(numbers[order], starts) if len(numbers) else []

    def take(self, numbers: Iterable[int]) -> Shapes:
        return Shapes.from_parts(([blob] if blob else [] for blob in map(self._wkb, numbers)), self.crs_wkt)

    def polygons(self, number: int) -> list[Polygon]:
        """The parts of one shape."""
        blob, start, parts = self._wkb(number), 9, []
        while start < len(blob):
            end = start + 9
            for _ in range(struct.unpack_from("<I", blob, start + 5)[0]):
                end += 4 + 16 * struct.unpack_from("<I", blob, end)[0]
            parts.append(from_wkb(blob[start:end]))
            start = end
        return parts

    def _wkb(self, number: int) -> bytes:
        start, end = self._offsets[number : number + 2].tolist()
        with self._lock:
            self._file.seek(start)
            return self._file.read(end - start)


def _batches(geometries: Iterable[bytes], source_wkt: str, crs_wkt: str, feedback: Feedback) -> Iterator[Shapes]:
    remaining, failure, has_fitted = iter(geometries), None, False
    while batch := list(itertools.islice(remaining, _BATCH)):
        shapes = Shapes.from_wkb(batch, source_wkt, feedback)
        try:
            shapes = shapes.to_crs(crs_wkt)
        except InputError as error:
            # A map of the world may reach beyond an image's projection. It is a fault only if all of it does.
            failure, shapes = error, Shapes.from_parts([[]] * len(batch), crs_wkt)
        has_fitted = has_fitted or shapes.box is not None
        yield shapes
    if failure and not has_fitted:
        raise failure


def require_polygons(spool: ShapeSpool, name: str) -> int:
    """Raise if the layer `name` has features but no polygon. Return how many of them have no area."""
    if len(spool) and spool.box is None:
        raise InputError(
            tr(
                "None of the {count} features of {name} is a polygon. Choose a layer of polygons.",
                count=len(spool),
                name=name,
            )
        )
    return int(np.count_nonzero(~(spool.areas > 0)))

"""A layer of prompts to a layer of roofs, a block of the image at a time. Both wait on disk."""

from __future__ import annotations

from array import array
from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...errors import InputError
from ...feedback import Feedback, cancellable_task
from ...footprints.attributes import FIELDS, Footprint, FootprintTable
from ...footprints.orientation import orientations_deg
from ...geometry.boxes import grow_boxes
from ...geometry.packed import Packed
from ...geometry.snapping import snap
from ...geometry.wkb import from_wkb, points_from_wkb, to_wkb, type_of
from ...io.grid import span_of
from ...io.overlay.shapes import each_group
from ...io.vector.blobs import Blobs
from ...io.vector.repair import is_valid, overlaying, parse, polygon_parts
from ...io.vector.reprojection import Reprojector
from ...io.vector.rows import Features, Field, Row, join_fields, warn_of_renamed
from ...io.vector.trimming import trim_overlaps
from ...pipeline.workers import Workers
from ...runtime.translation import tr
from ...tiles.window import Window
from .evidence import EvidenceCache
from .outliner import Reason, Roof, RoofOutliner
from .prompts import Click, Evidence, Prompt

_MEASURES = ("area_m2", "perimeter_m", "orientation_deg", "confidence", "regularized")
_OWN_FIELDS = {**{name: FIELDS[name] for name in _MEASURES}, "reason": str}
_REASONS = list(Reason)
_POINT_TYPES = (1, 4)
_BLOCK_PX = 1024
_SAME_WALL_M = 0.3


class RoofLayer:
    """Making one does the work. `rows` then gives a feature for each prompt, in the image's CRS, with `fields`.

    Only prompts whose middle lies in `window`, of the working grid, are outlined. Memory holds a few numbers for each.
    """

    def __init__(
        self, prompts: Features, cache: EvidenceCache, *, window: Window, workers: Workers, feedback: Feedback
    ) -> None:
        self._layer = prompts
        self._cache = cache
        self._grid = cache.imagery.grid
        self._outliner = RoofOutliner(cache, read=partial(self._read, workers=workers, feedback=feedback))
        self._shapes = Blobs()
        self._roofs = Blobs()
        self._ids = array("q")
        # The prompts' own fields come first, but in a clash it is they that are renamed.
        joined = join_fields(_OWN_FIELDS, prompts.fields)
        self.fields: list[Field] = joined[len(_OWN_FIELDS) :] + joined[: len(_OWN_FIELDS)]
        warn_of_renamed(prompts.fields, self.fields, prompts.name, feedback)

        self._middles, self._reasons = self._read_prompts(window, feedback)
        count = len(self._ids)
        self._roof_numbers = np.full(count, -1)
        self._values = np.zeros((count, len(_MEASURES)))
        self._boxes = np.full((count, 4), np.nan)
        placed = np.flatnonzero(np.isfinite(self._middles[:, 0]))
        self._check(len(placed), feedback)
        rows, columns = (self._middles[placed] // _BLOCK_PX).astype(np.int64).T
        blocks = rows * (self._grid.shape[1] // _BLOCK_PX + 1) + columns
        with cancellable_task(feedback.cancelled):
            done = 0
            for _, members in each_group(blocks, placed):
                feedback.check_cancelled()
                self._outline_block(members, feedback)
                done += len(members)
                feedback.progress(done / len(placed))
        self.roof_count = len(self._roofs)
        self.empty_count = count - self.roof_count
        self._report(feedback)

    def _read(self, window: Window, *, workers: Workers, feedback: Feedback) -> Evidence:
        for _ in workers.map(self._cache.compute, self._cache.lacking(window), feedback):
            pass
        return self._cache.read(window)

    def _read_prompts(self, window: Window, feedback: Feedback) -> tuple[np.ndarray, np.ndarray]:
        """Store each in the image's CRS. Returns its row and column or NaN, and why it has no roof, by number."""
        layer = self._layer
        reprojector = Reprojector(layer.crs_wkt, self._grid.crs_wkt, layer.name, near=self._grid.box())
        middles = array("d")
        reasons = array("b")
        for feature in layer.rows:
            feedback.check_cancelled()
            self._ids.append(feature.id)
            middle = (np.nan, np.nan)
            reason = Reason.NO_IMAGERY
            try:
                self._shapes.append(feature.wkb and reprojector.wkb(feature.wkb))
            except InputError:  # It lies where the image's CRS does not reach.
                self._shapes.append(b"")
            else:
                prompt = self._prompt(len(self._ids) - 1)
                if prompt is None:
                    reason = Reason.NO_PROMPT
                elif (shown := prompt.window.intersection(window)).size:
                    reason = Reason.TOO_LARGE
                    if not self._outliner.is_too_large(prompt):
                        middle = ((shown.top + shown.bottom) / 2, (shown.left + shown.right) / 2)
            middles.extend(middle)
            reasons.append(_REASONS.index(reason))
        return np.array(middles).reshape(-1, 2), np.array(reasons)

    def _prompt(self, number: int) -> Prompt | None:
        """In working pixels. An upright rectangle is a box, and any other polygon a rough outline."""
        wkb = self._shapes[number]
        if wkb and type_of(wkb) % 1000 in _POINT_TYPES:
            points = points_from_wkb(wkb)
            clicks = tuple(Click(x, y) for x, y in points[np.isfinite(points).all(axis=1)].tolist())
            return Prompt(clicks).moved(self._grid.to_pixels) if clicks else None
        with overlaying():
            rings = [ring[:, :2] for part in polygon_parts(wkb).polygons for ring in from_wkb(part)]
        if not rings:
            return None
        rings = [self._grid.to_pixels(ring) for ring in rings]
        return Prompt(box=rings[0]) if len(rings) == 1 and _is_upright_box(rings[0]) else Prompt(outline=rings)

    def _prompts(self, numbers: list[int]) -> list[Prompt]:
        return [prompt for prompt in map(self._prompt, numbers) if prompt]

    def _check(self, placed_count: int, feedback: Feedback) -> None:
        name = self._layer.name
        if self._grid.crs_wkt and not self._layer.crs_wkt:
            feedback.warn(tr("{name} has no CRS. Assuming the image's; if that is wrong, assign its CRS.", name=name))
        if placed_count or not len(self._ids):
            return
        if (self._reasons == _REASONS.index(Reason.NO_PROMPT)).all():
            raise InputError(tr("{name} holds no points or polygons. Choose a layer that does.", name=name))
        if not (self._reasons == _REASONS.index(Reason.TOO_LARGE)).any():
            raise InputError(
                tr(
                    "Nothing in {name} lies on the image, which spans {span}. "
                    "Choose layers of the same place, and check that each is assigned its real CRS.",
                    name=name,
                    span=span_of(self._cache.imagery.output_grid.box()),
                )
            )

    def _outline_block(self, members: list[int], feedback: Feedback) -> None:
        def neighbours(window: Window) -> list[Prompt]:
            is_near = ((self._middles >= window[:2]) & (self._middles < window[2:])).all(axis=1)
            is_near[members] = False
            return self._prompts(np.flatnonzero(is_near).tolist())

        outcomes = dict(zip(members, self._outliner.outline(self._prompts(members), neighbours=neighbours)))
        roofs = {number: each for number, each in outcomes.items() if isinstance(each, Roof)}
        for number, outcome in outcomes.items():
            self._reasons[number] = _REASONS.index(Reason.TAKEN if isinstance(outcome, Roof) else outcome)
        if roofs:
            self._store_block(roofs, feedback)

    def _store_block(self, roofs: dict[int, Roof], feedback: Feedback) -> None:
        """Roofs that touch those of earlier blocks take their very walls, and give way to them."""
        on_map = Packed.of([roof.polygon for roof in roofs.values()]).moved(self._grid.to_map).oriented()
        metric = self._grid.ground().metric(*on_map.points[0])
        in_metres = on_map.moved(lambda points: (points - on_map.points[0]) @ metric)
        measures = zip(in_metres.areas(), in_metres.perimeters(), orientations_deg(in_metres.polygons()))
        boxes = grow_boxes(on_map.boxes(), _SAME_WALL_M / np.diag(metric).min())
        around = np.concatenate([boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)])
        earlier = self._meeting(around, np.flatnonzero(self._roof_numbers >= 0))
        on_seam = []
        for (number, roof), polygon, box, (area, perimeter, direction) in zip(
            roofs.items(), on_map.polygons(), boxes, measures
        ):
            rounded = round(area, 2), round(perimeter, 2), round(direction, 1) % 180
            footprint = Footprint(polygon, *rounded, roof.confidence, roof.regularized)
            if len(touched := self._meeting(box, earlier)):
                on_seam.append((number, footprint, box, touched))
            else:
                self._store(number, FootprintTable.of([footprint]))
        for number, footprint, box, touched in on_seam:
            rings = [ring for other in touched for ring in from_wkb(self._roof(other))]
            snapped = snap(footprint.polygon, rings, tolerance=_SAME_WALL_M, metric=metric)
            table = FootprintTable.of([footprint.reshaped(snapped) if is_valid(parse(to_wkb(snapped))) else footprint])
            obstacles = [*touched, *self._meeting(box, np.array(list(roofs)))]
            with overlaying():
                self._store(number, trim_overlaps(table, map(self._roof, obstacles), feedback))

    def _meeting(self, box: np.ndarray, among: np.ndarray) -> np.ndarray:
        """Those of the prompts `among` that have a roof whose box meets `box`."""
        boxes = self._boxes[among]
        return among[((boxes[:, :2] <= box[2:]) & (boxes[:, 2:] >= box[:2])).all(axis=1)]

    def _roof(self, number: int) -> bytes:
        return self._roofs[self._roof_numbers[number]]

    def _store(self, number: int, table: FootprintTable) -> None:
        if len(table):
            self._roof_numbers[number] = len(self._roofs)
            self._roofs.append(table.wkb)
            self._values[number] = table.records["values"][0, : len(_MEASURES)]
            self._boxes[number] = table.box

    def _report(self, feedback: Feedback) -> None:
        feedback.info(tr("Outlined {count:,} roofs.", count=self.roof_count))
        if self.empty_count:
            counts = Counter(self._reasons[self._roof_numbers < 0].tolist())
            reasons = "; ".join(f"{_REASONS[reason].value}: {count:,}" for reason, count in counts.most_common())
            feedback.warn(
                tr(
                    "{count:,} prompts are kept without a geometry. The field reason says why ({reasons}).",
                    count=self.empty_count,
                    reasons=reasons,
                )
            )

    def rows(self) -> Iterator[Row]:
        """In the order of the prompts, which are read once more for their attributes."""
        for position, record in self._layer.numbered_records(np.array(self._ids)):
            if self._roof_numbers[position] < 0:
                yield None, [*record.values, *[None] * len(_MEASURES), _REASONS[self._reasons[position]].value]
            else:
                *numbers, regularized = self._values[position].tolist()
                yield self._roof(position), [*record.values, *numbers, bool(regularized), None]


def _is_upright_box(ring: np.ndarray) -> bool:
    """To within the few degrees by which the north of two CRSs may differ."""
    steps = np.abs(np.roll(ring, -1, axis=0) - ring)
    return len(ring) == 4 and bool((steps.min(axis=1) < 0.05 * steps.max(axis=1)).all())

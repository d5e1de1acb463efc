"""One tile of the aligned map against the evidence: what stands, what is hidden, and what may have changed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ....feedback import Feedback
from ....tiles.tile import has_colour
from ....tiles.window import Window
from ..pixels.appearance import colour_classes, edge_support
from ..pixels.evidence import Evidence
from ..pixels.outlines import MAX_SIDE_PX, UNMAPPED, Outline, crop, paint_mask, paint_numbers, wide_parts
from ..pixels.visibility import CONTEXT_PX, NEIGHBOURS_M, Visibility, are_neighbours_unseen
from ..settings import UpdateRules
from ..tags import Reason
from .aligning import AlignedMap
from .calibration import Calibration
from .odds import Kind, Predictors

STANDING_SHARE = 0.3
"""A mapped building stands if a roof covers this much of it."""

_RING_PX = 4
_MIN_WIDTH_M = 1.5
# To be called gone, nearly all of a site must have been seen, and less than half of it may be roof.
_SEEN_TO_BE_GONE = 0.9
_SEEN_TO_BE_JUDGED = 0.5
_MAX_ROOF_IF_GONE = 0.5
# An unmapped roof extends a building that adjoins this much of its outline and is larger, unless a wall parts them.
_MIN_CONTACT = 0.2
_MAX_EXTENSION_SHARE = 0.75
_MAX_WALL = 0.15
# A roof that adjoins the map is often spill from a mapped one. But a house in a terrace adjoins it on two sides.
_ONE_SIDE = 0.25


@dataclass(frozen=True, eq=False)
class Finding:
    """A change that may have happened within `region`, whose number is that of its mapped building, or UNMAPPED."""

    kind: Kind
    region: Outline
    predictors: Predictors


@dataclass(frozen=True, eq=False)
class Site:
    """A mapped building. `obstacle` is what keeps it from being judged."""

    outline: Outline
    roof_share: float
    obstacle: Reason | None
    findings: list[Finding]


@dataclass(frozen=True, eq=False)
class Examined:
    sites: list[Site]
    new: list[Finding]


@dataclass(frozen=True, eq=False)
class Examiner:
    mapped: AlignedMap
    evidence: Evidence
    calibration: Calibration
    rules: UpdateRules
    min_area_m2: float
    feedback: Feedback

    def __call__(self, core: Window) -> Examined:
        """The buildings whose centres lie in `core`, with their extensions, and the new ones that do."""
        own = self.mapped.pixels.centred_in(core)
        view, roofs = self._view_of(self.mapped.pixels.window_around(own, core).grown(self.mapped.reach_px))
        sites = {number: view.site(view.outlines[number]) for number in own.tolist() if number in view.outlines}
        new = []
        for roof in roofs:
            self.feedback.check_cancelled()
            host = view.host_of(roof)
            is_large = roof.area_px * self.evidence.pixel_m**2 >= self.min_area_m2
            if host in sites and view.is_enough(roof, view.outlines[host]):
                sites[host].findings.append(view.finding(Kind.ADDED, replace(roof, number=host)))
            elif host == UNMAPPED and is_large and roof.is_centred_in(core) and not view.visibility.is_cloud(roof):
                new.append(view.finding(Kind.NEW, roof))
        return Examined(list(sites.values()), new)

    def _view_of(self, inner: Window) -> tuple[_View, list[Outline]]:
        """A view around `inner`, and the unmapped roofs that reach into that. It is wide enough to hold them whole."""
        halo_px = round(NEIGHBOURS_M / self.evidence.pixel_m)
        while True:
            view = _View(self, inner.grown(halo_px))
            roofs = [roof for roof in view.unmapped_roofs() if roof.window.intersection(inner).size]
            within = inner.grown(halo_px - CONTEXT_PX)
            if halo_px > MAX_SIDE_PX / 2 or all(within.holds(roof.window) for roof in roofs):
                return view, roofs
            halo_px *= 3


class _View:
    """The map, the evidence and the image in one window."""

    def __init__(self, examiner: Examiner, window: Window) -> None:
        self._examiner = examiner
        self._window = window
        self._calibration = examiner.calibration
        self._rules = examiner.rules
        self._pixel_m = examiner.evidence.pixel_m
        self._tile = examiner.evidence.read(window)
        self._is_roof = self._calibration.is_roof(self._tile.levels) & self._tile.seen
        self.visibility = Visibility(
            examiner.evidence.read_picture,
            window,
            pixel_m=self._pixel_m,
            has_colour=has_colour(examiner.evidence.imagery.roles),
            usual_detail=self._calibration.usual_detail,
        )
        self.outlines = {each.number: each for each in examiner.mapped.outlines(window)}
        self._is_mapped = paint_mask(self.outlines.values(), window)
        in_view = (
            each for each in self.outlines.values() if each.mean_of(self._tile.seen, self._window) > _SEEN_TO_BE_JUDGED
        )
        self._stands = {each: each.mean_of(self._is_roof, self._window) >= STANDING_SHARE for each in in_view}
        self._standing = paint_numbers((each for each, stands in self._stands.items() if stands), window)

    def _wide_parts(self, mask: np.ndarray, window: Window, *, clear_of: np.ndarray) -> list[Outline]:
        margin_px = round(self._rules.tolerance_m / self._pixel_m - 0.4)
        radius_px = max(int(_MIN_WIDTH_M / 2 / self._pixel_m), 1)
        return wide_parts(mask, window, clear_of=clear_of, margin_px=margin_px, radius_px=radius_px)

    def unmapped_roofs(self) -> list[Outline]:
        """The network's walls part them, but play no part under the map: a merge or a split is no change."""
        free = self._is_roof & ~self._is_mapped & ~self._tile.is_wall
        return self._wide_parts(free, self._window, clear_of=self._is_mapped)

    def host_of(self, roof: Outline) -> int:
        """The number of the building that this roof extends; UNMAPPED if it is a building of its own."""
        rim = roof.ring(1)
        neighbours = rim.values_in(self._standing, self._window)
        numbers, counts = np.unique(neighbours[neighbours != UNMAPPED], return_counts=True)
        if (
            counts.max(initial=0) < _MIN_CONTACT * rim.area_px
            or rim.mean_of(self._tile.is_wall, self._window) > _MAX_WALL
        ):
            return UNMAPPED
        host = int(numbers[counts.argmax()])
        return host if roof.area_px < _MAX_EXTENSION_SHARE * self._examiner.mapped.pixels.areas_px[host] else UNMAPPED

    def is_enough(self, part: Outline, building: Outline) -> bool:
        return part.area_px > self._rules.least_change_px(building.area_px, self._pixel_m)

    def site(self, outline: Outline) -> Site:
        self._examiner.feedback.check_cancelled()
        seen = outline.mean_of(self._tile.seen, self._window)
        if seen < _SEEN_TO_BE_JUDGED:
            return Site(outline, 0, Reason.NO_DATA, [])
        if self.visibility.is_cloud(outline):
            return Site(outline, 0, Reason.CLOUD, [])
        roof_share = outline.mean_of(self._is_roof, self._window) / seen
        findings = []
        if roof_share < _MAX_ROOF_IF_GONE:
            obstacle = Reason.NO_DATA if seen < _SEEN_TO_BE_GONE else self._obstacle(outline)
            if obstacle:
                return Site(outline, roof_share, obstacle if roof_share < STANDING_SHARE else None, [])
            findings.append(self.finding(Kind.GONE, outline))
        if STANDING_SHARE <= roof_share < 1 - self._rules.min_change_share:
            findings += [self.finding(Kind.LOST, part) for part in self._open_parts(outline)]
        return Site(outline, roof_share, None, findings)

    def _open_parts(self, outline: Outline) -> Iterator[Outline]:
        padded = outline.padded(1)
        is_roof = crop(self._is_roof, self._window, padded.window)
        bare = padded.mask & ~is_roof & crop(self._tile.seen, self._window, padded.window)
        for part in self._wide_parts(bare, padded.window, clear_of=is_roof):
            numbered = replace(part, number=outline.number)
            if self.is_enough(part, outline) and not self._obstacle(numbered):
                yield numbered

    def _obstacle(self, region: Outline) -> Reason | None:
        """What hides the ground where the region shows no roof."""
        bare = replace(region, mask=region.mask & ~crop(self._is_roof, self._window, region.window))
        is_in_gap = are_neighbours_unseen(region, self._stands, self._pixel_m)
        if self.visibility.is_veiled(bare, are_neighbours_unseen=is_in_gap):
            return Reason.CLOUD
        return self.visibility.cover(bare)

    def finding(self, kind: Kind, region: Outline) -> Finding:
        padded = region.padded(_RING_PX)
        picture = self.visibility.picture(padded.window)
        seen = crop(self._tile.seen, self._window, padded.window)
        sureness = self._calibration.sureness[crop(self._tile.levels, self._window, padded.window)]
        inside = sureness[padded.mask & seen]
        around = sureness[~padded.mask & seen]
        across, along = (change + 0.01 for change in edge_support(picture, padded.mask, self._pixel_m))
        contact = np.mean(region.ring(1).values_in(self._standing, self._window) != UNMAPPED)
        predictors = Predictors(
            sureness=float(inside.mean()),
            contrast=float(inside.mean() - around.mean()) if len(around) else 0.0,
            log_width=math.log(2 * ndimage.distance_transform_edt(padded.mask).max() * self._pixel_m),
            log_edge=math.log(across),
            log_edge_share=math.log(across / along),
            colour=float(self._calibration.colour_odds[colour_classes(picture)[padded.mask & seen]].mean()),
            contact=min(float(contact), _ONE_SIDE),
            crowding=region.ring(_RING_PX).mean_of(self._is_mapped, self._window),
            peak=float(np.quantile(inside, 0.9)),
            undersize=min(math.log(region.area_px * self._pixel_m**2) - self._calibration.log_usual_area, 0),
            doubt=self._calibration.missed_share,
        )
        return Finding(kind, region, predictors)

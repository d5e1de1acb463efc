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
from .aligning import AlignedMap
from .appearance import colour_classes, edge_support, find_cover, may_be_cloud
from .calibration import Calibration
from .evidence import Evidence, Patch
from .odds import Kind, Signs
from .outlines import MAX_SIDE_PX, Outline, grow, paint_outlines, wide_parts
from .rules import Reason, UpdateRules

STANDING_SHARE = 0.3
"""A mapped building stands if a roof covers this much of it."""

_HALO_M, _CONTEXT_PX, _RING_PX = 30.0, 12, 4
_MIN_WIDTH_M = 1.5
# To be called gone, nearly all of a site must have been seen, and less than half of it may be roof.
_SEEN_TO_BE_GONE, _SEEN_TO_BE_JUDGED, _MAX_ROOF_IF_GONE = 0.9, 0.5, 0.5
_HIDDEN_SHARE, _CLOUDED_SHARE = 0.85, 0.75
# An unmapped roof extends a building that adjoins this much of its outline and is larger, unless a wall parts them.
_MIN_CONTACT, _MAX_EXTENSION_SHARE, _MAX_WALL = 0.2, 0.75, 0.15
# A roof that adjoins the map is often spill from a mapped one. But a house in a terrace adjoins it on two sides.
_ONE_SIDE = 0.25


@dataclass(frozen=True, eq=False)
class Finding:
    """A change that may have happened within `region`, whose number is that of its mapped building, or -1."""

    kind: Kind
    region: Outline
    signs: Signs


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
        inner = self.mapped.pixels.window_around(own, core).grown(self.mapped.reach_px)
        halo_px = round(_HALO_M / self.evidence.pixel_m)
        while True:
            view = _View(self, self.evidence.read(inner.grown(halo_px)))
            roofs = [roof for roof in view.unmapped_roofs() if roof.window.intersection(inner).size]
            # A large new roof is judged whole, by the one tile that holds its centre.
            if halo_px > MAX_SIDE_PX / 2 or all(map(view.holds, roofs)):
                break
            halo_px *= 3
        sites = {number: view.site(view.outlines[number]) for number in own.tolist() if number in view.outlines}
        new = []
        for roof in roofs:
            self.feedback.check_cancelled()
            host = view.host_of(roof)
            row, column = np.add(roof.window[:2], roof.window[2:]) // 2
            is_own = core.top <= row < core.bottom and core.left <= column < core.right
            if host in sites and view.is_enough(roof, view.outlines[host]):
                sites[host].findings.append(view.finding(Kind.ADDED, replace(roof, number=host)))
            elif host < 0 and is_own and roof.area_px * view.pixel_m**2 >= self.min_area_m2 and not view.is_cloud(roof):
                new.append(view.finding(Kind.NEW, roof))
        return Examined(list(sites.values()), new)


class _View:
    """The map, the evidence and the image in one window."""

    def __init__(self, examiner: Examiner, patch: Patch) -> None:
        self._examiner, self._patch, self._calibration = examiner, patch, examiner.calibration
        self.pixel_m, self._rules = examiner.evidence.pixel_m, examiner.rules
        self.outlines = {each.number: each for each in examiner.mapped.outlines(patch.window)}
        self._is_roof = self._calibration.is_roof(patch.levels) & patch.seen
        self._roof_shares = {number: self._share(self._is_roof, each) for number, each in self.outlines.items()}
        standing = (self.outlines[number] for number, share in self._roof_shares.items() if share >= STANDING_SHARE)
        self._standing = paint_outlines(standing, patch.window)
        self._margin_px = round(self._rules.tolerance_m / self.pixel_m - 0.4)
        self._radius_px = max(int(_MIN_WIDTH_M / 2 / self.pixel_m), 1)
        self._rgb: np.ndarray | None = None

    def _crop(self, values: np.ndarray, window: Window) -> np.ndarray:
        """Beyond the view, its edge is repeated."""
        whole = self._patch.window
        if window.intersection(whole) == window:
            return values[window.slices_in(whole)]
        rows = np.clip(np.arange(window.top, window.bottom) - whole.top, 0, whole.shape[0] - 1)
        columns = np.clip(np.arange(window.left, window.right) - whole.left, 0, whole.shape[1] - 1)
        return values[np.ix_(rows, columns)]

    def _picture(self, window: Window) -> np.ndarray:
        if self._rgb is None:
            self._rgb = self._examiner.evidence.read_picture(self._patch.window)
        return self._crop(self._rgb, window)

    def _share(self, where: np.ndarray, region: Outline) -> float:
        return float(self._crop(where, region.window)[region.mask].mean())

    def holds(self, roof: Outline) -> bool:
        return roof.window.grown(_CONTEXT_PX).intersection(self._patch.window) == roof.window.grown(_CONTEXT_PX)

    def unmapped_roofs(self) -> list[Outline]:
        """The network's walls part them, but play no part under the map: a merge or a split is no change."""
        patch = self._patch
        is_mapped = paint_outlines(self.outlines.values(), patch.window) > 0
        free = self._is_roof & ~is_mapped & ~patch.is_wall
        return wide_parts(free, is_mapped, patch.window, self._margin_px, self._radius_px)

    def _around(self, values: np.ndarray, region: Outline) -> np.ndarray:
        """Those of the pixels just outside the region."""
        mask = np.pad(region.mask, 1)
        return self._crop(values, region.window.grown(1))[grow(mask, 1) & ~mask]

    def host_of(self, roof: Outline) -> int:
        """The number of the building that this roof extends; -1 if it is a building of its own."""
        neighbours = self._around(self._standing, roof) - 1
        numbers, counts = np.unique(neighbours[neighbours >= 0], return_counts=True)
        if not len(numbers) or counts.max() < _MIN_CONTACT * len(neighbours):
            return -1
        if self._around(self._patch.is_wall, roof).mean() > _MAX_WALL:
            return -1
        host = int(numbers[counts.argmax()])
        return host if roof.area_px < _MAX_EXTENSION_SHARE * self._examiner.mapped.pixels.areas_px[host] else -1

    def is_enough(self, part: Outline, building: Outline) -> bool:
        least_px = max(self._rules.min_change_m2 / self.pixel_m**2, self._rules.min_change_share * building.area_px)
        return part.area_px > least_px

    def site(self, outline: Outline) -> Site:
        self._examiner.feedback.check_cancelled()
        seen = self._share(self._patch.seen, outline)
        if seen < _SEEN_TO_BE_JUDGED:
            return Site(outline, 0, Reason.NO_DATA, [])
        roof_share = self._roof_shares[outline.number] / seen
        if self.is_cloud(outline):
            return Site(outline, 0, Reason.CLOUD, [])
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
        window = outline.window.grown(1)
        is_roof = self._crop(self._is_roof, window)
        bare = np.pad(outline.mask, 1) & ~is_roof & self._crop(self._patch.seen, window)
        for part in wide_parts(bare, is_roof, window, self._margin_px, self._radius_px):
            if self.is_enough(part, outline) and not self._obstacle(part):
                yield replace(part, number=outline.number)

    def _cover(self, region: Outline) -> dict[Reason, np.ndarray]:
        picture = self._picture(region.window.grown(_CONTEXT_PX))
        return find_cover(picture, self.pixel_m, has_colour(self._examiner.evidence.imagery.roles))

    def _obstacle(self, region: Outline) -> Reason | None:
        """What hides the ground, if too little of it is seen to be open."""
        not_roof = np.pad(region.mask & ~self._crop(self._is_roof, region.window), _CONTEXT_PX)
        shares = {reason: where[not_roof].mean() for reason, where in self._cover(region).items()}
        return max(shares, key=shares.__getitem__) if sum(shares.values()) >= _HIDDEN_SHARE else None

    def is_cloud(self, region: Outline) -> bool:
        """The network may take cloud for a roof. Unlike a white roof, it goes on beyond the outline."""
        if not may_be_cloud(self._picture(region.window.grown(_CONTEXT_PX))):
            return False
        mask = np.pad(region.mask, _CONTEXT_PX)
        cloud = self._cover(region)[Reason.CLOUD]
        return bool(min(cloud[mask].mean(), cloud[grow(mask, _RING_PX) & ~mask].mean()) >= _CLOUDED_SHARE)

    def finding(self, kind: Kind, region: Outline) -> Finding:
        window, mask = region.window.grown(_RING_PX), np.pad(region.mask, _RING_PX)
        picture = self._picture(window)
        sureness = self._calibration.sureness[self._crop(self._patch.levels, window)]
        seen = self._crop(self._patch.seen, window)
        inside, around = sureness[mask & seen].mean(), sureness[~mask & seen]
        across, along = (change + 0.01 for change in edge_support(picture, mask, self.pixel_m))
        log_area = math.log(region.area_px * self.pixel_m**2)
        signs = Signs(
            sureness=float(inside),
            contrast=float(inside - around.mean()) if len(around) else 0.0,
            log_width=math.log(2 * ndimage.distance_transform_edt(mask).max() * self.pixel_m),
            log_edge=math.log(across),
            log_edge_share=math.log(across / along),
            colour=float(self._calibration.colour_odds[colour_classes(picture)[mask & seen]].mean()),
            contact=min(float((self._around(self._standing, region) > 0).mean()), _ONE_SIDE),
            peak=float(np.quantile(sureness[mask & seen], 0.9)),
            undersize=min(log_area - self._calibration.log_usual_area, 0),
            doubt=self._calibration.missed_share,
        )
        return Finding(kind, region, signs)

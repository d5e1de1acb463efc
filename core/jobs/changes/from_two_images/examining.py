"""The buildings that one image shows in a tile, against the other image."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ....feedback import Feedback
from ....geometry.alignment import overlap_surface
from ....tiles.tile import has_colour
from ....tiles.window import Window
from ..pixels.appearance import detail
from ..pixels.drawing import reshape
from ..pixels.evidence import PROBABILITY, EvidenceTile
from ..pixels.outlines import MAX_SIDE_PX, Outline, crop, dilate, wide_parts
from ..pixels.verdicts import Verdict
from ..pixels.visibility import CONTEXT_PX, NEIGHBOURS_M, Visibility, are_neighbours_unseen
from ..settings import ComparisonRules
from ..tags import Change, Reason
from .odds import Likeness, chance_of_absence
from .overlaying import Overlay

_MIN_WIDTH_M = 3.0
_LEAN_M = 1.5
_RING_M = 2.0
_SEEN_TO_BE_JUDGED = 0.5
_STANDING_SHARE = 0.5
# A part that is larger than this share of the rest is a building of its own, which the network joined to its neighbour.
_MAX_EXTENSION_SHARE = 0.75
_PART_CONFIDENCE = 0.8
_WORTH_ASKING = 0.1
_SURE_ROOF = 0.8
_LEAST_SHARED = 0.2
_SMALL_HOUSE_M2 = 40.0


def buildings_in(tile: EvidenceTile) -> list[Outline]:
    """As extraction would find them."""
    labels = ndimage.label(tile.is_building & ~tile.is_wall)[0]
    # A wall is the last row or column of the building above or left of it.
    labels[tile.is_wall] = ndimage.maximum_filter(labels, 2)[tile.is_wall]
    places = enumerate(ndimage.find_objects(labels), 1)
    return [Outline(label, Window.of_slices(at), labels[at] == label).moved(tile.window[:2]) for label, at in places]


@dataclass(frozen=True, eq=False)
class Examiner:
    """`absent` is the tag of a building that only the overlay's own image shows: NEW or GONE."""

    overlay: Overlay
    absent: Change
    rules: ComparisonRules
    min_area_m2: float
    feedback: Feedback

    def __call__(self, core: Window) -> tuple[Overlay, list[Verdict]]:
        """The overlay as it fits this tile, and the verdicts on the buildings whose centres lie in it."""
        evidence = self.overlay.own.evidence
        halo_px = round(NEIGHBOURS_M / evidence.pixel_m)
        while True:
            tile = evidence.read(core.grown(halo_px))
            buildings = [each for each in buildings_in(tile) if each.area_px * evidence.pixel_m**2 >= self.min_area_m2]
            within = tile.window.grown(-CONTEXT_PX)
            is_whole = (within.holds(each.window) for each in buildings if each.window.intersection(core).size)
            if halo_px > MAX_SIDE_PX / 2 or all(is_whole):
                break
            halo_px *= 3
        own = [each for each in buildings if each.is_centred_in(core)]
        if not own:
            return self.overlay, []
        overlay = self.overlay
        if self.rules.max_shift_m:
            overlay = overlay.lined_up([overlay.agreement(core, max_shift_m=0)])
        view = _PairView(replace(self, overlay=overlay), tile, buildings)
        return overlay, [verdict for building in own for verdict in view.judge(building)]


class _PairView:
    """Both images in one window of the own one's grid."""

    def __init__(self, examiner: Examiner, own: EvidenceTile, buildings: list[Outline]) -> None:
        overlay = examiner.overlay
        self._examiner = examiner
        self._overlay = overlay
        self._rules = examiner.rules
        self._pixel_m = overlay.own.evidence.pixel_m
        self._window = own.window
        self._own = own
        self._other = overlay.read(own.window)
        self._own_view, self._other_view = (
            Visibility(
                read_picture,
                own.window,
                pixel_m=self._pixel_m,
                has_colour=has_colour(image.evidence.imagery.roles),
                usual_detail=image.usual_detail,
            )
            for read_picture, image in (
                (overlay.own.evidence.read_picture, overlay.own),
                (overlay.read_picture, overlay.other),
            )
        )
        self._own_roofs = PROBABILITY[own.levels]
        self._other_roofs = PROBABILITY[self._other.levels]
        in_view = (each for each in buildings if each.mean_of(self._other.seen, self._window) >= _SEEN_TO_BE_JUDGED)
        self._stands = {each: self._other_roof(each) >= _STANDING_SHARE for each in in_view}

    def _other_roof(self, region: Outline) -> float:
        """The mean probability in the other image, where that has data."""
        return region.mean_of(self._other_roofs, self._window) / region.mean_of(self._other.seen, self._window)

    def judge(self, building: Outline) -> Iterator[Verdict]:
        """One verdict, or more where the network joined a building that the other image lacks to one that it has."""
        self._examiner.feedback.check_cancelled()
        if building not in self._stands:
            yield Verdict(Change.OUTSIDE, building, reason=Reason.NO_DATA)
            return
        if self._own_view.is_cloud(building):
            return
        if not self._stands[building]:
            chance = self._chance(building)
            reason = self._obstacle(building) if chance >= _WORTH_ASKING else None
            if reason:
                yield Verdict(Change.OUTSIDE, building, reason=reason)
                return
            if chance >= self._rules.min_confidence and not self._shares_a_house(building):
                yield Verdict(self._examiner.absent, building, chance)
                return
        yield from self._judge_parts(building)

    def _shares_a_house(self, building: Outline) -> bool:
        """Whether enough of it is a sure roof in the other image too for the rest to be judged by itself."""
        sure = building.values_in(self._other_roofs, self._window) > _SURE_ROOF
        return bool(sure.mean() >= _LEAST_SHARED and sure.sum() * self._pixel_m**2 >= _SMALL_HOUSE_M2)

    def _judge_parts(self, building: Outline) -> Iterator[Verdict]:
        least = max(self._rules.min_confidence, _PART_CONFIDENCE)
        chances = {part: self._chance(part) for part in self._unmatched_parts(building)}
        absent = {part: chance for part, chance in chances.items() if chance >= least and not self._obstacle(part)}
        rest_px = building.area_px - sum(part.area_px for part in absent)
        apart = [part for part in absent if part.area_px > _MAX_EXTENSION_SHARE * rest_px]
        for part in apart:
            yield Verdict(self._examiner.absent, part, absent.pop(part))
        rest = reshape(building, lost=apart)
        if not absent:
            yield Verdict(Change.UNCHANGED, rest)
        elif self._examiner.absent is Change.NEW:
            yield Verdict(Change.CHANGED, rest, max(absent.values()), added=tuple(absent))
        else:
            yield Verdict(Change.CHANGED, rest, max(absent.values()), lost=tuple(absent))

    def _unmatched_parts(self, building: Outline) -> list[Outline]:
        """Of a building that stands in both images, the sizeable parts that have no roof in the other."""
        if not (self._stands[building] or self._shares_a_house(building)):
            return []
        padded = building.padded(1)
        is_roof = crop(self._other_roofs, self._window, padded.window) > 0.5
        bare = padded.mask & ~is_roof & crop(self._other.seen, self._window, padded.window)
        margin_px = round(self._rules.tolerance_m / self._pixel_m)
        radius_px = max(int(_MIN_WIDTH_M / 2 / self._pixel_m), 1)
        parts = wide_parts(bare, padded.window, clear_of=is_roof, margin_px=margin_px, radius_px=radius_px)
        least_px = self._rules.least_change_px(building.area_px, self._pixel_m)
        return [replace(part, number=building.number) for part in parts if part.area_px > least_px]

    def _obstacle(self, region: Outline) -> Reason | None:
        """What hides the site in the other image."""
        is_in_gap = are_neighbours_unseen(region, self._stands, self._pixel_m)
        if self._other_view.is_veiled(region, are_neighbours_unseen=is_in_gap):
            return Reason.CLOUD
        cover = self._other_view.cover(region)
        # Among houses that stand in both images, trees hide one more. Where none stands, it is a wood.
        return None if is_in_gap and cover is not Reason.CLOUD else cover

    def _chance(self, region: Outline) -> float:
        """That the other image has no building here. The encoder is asked only where its answer may matter."""
        likeness = Likeness(
            own_roof=region.mean_of(self._own_roofs, self._window),
            other_roof=self._other_roof(region),
            area_m2=region.area_px * self._pixel_m**2,
            picture=self._picture_likeness(region),
            encoded=0.0,
        )
        if chance_of_absence(likeness) < min(self._rules.min_confidence, _WORTH_ASKING):
            return 0.0
        encoded = self._encoded_likeness(region)
        return chance_of_absence(likeness._replace(encoded=likeness.picture if encoded is None else encoded))

    def _picture_likeness(self, region: Outline) -> float:
        """The correlation of the two images' detail on and around the site, at the lean that suits it best."""
        reach = round(_LEAN_M / self._pixel_m)
        site = region.padded(round(_RING_M / self._pixel_m))
        weights = dilate(site.mask, round(_RING_M / self._pixel_m)) & crop(self._own.seen, self._window, site.window)
        own = detail(self._own_view.picture(site.window), self._pixel_m) * weights
        other = detail(self._other_view.picture(site.window.grown(reach)), self._pixel_m)
        energies = np.sum(own**2) * np.maximum(overlap_surface(weights, other**2, reach), 0)
        return float(np.max(overlap_surface(own, other, reach) / np.sqrt(energies + 1e-6)))

    def _encoded_likeness(self, region: Outline) -> float | None:
        own = self._overlay.own.encoder
        other = self._overlay.other.encoder
        if own is None or other is None:
            return None
        pixels = (np.argwhere(region.mask) + region.window[:2] + 0.5)[:: region.area_px // 200 + 1]
        cosine = float(own.describe(pixels) @ other.describe(self._overlay.to_other(pixels)))
        # An unchanged site has about 0.9, and a ruin may keep 0.7. Cubed, they compare with the pictures' likeness.
        return cosine**3

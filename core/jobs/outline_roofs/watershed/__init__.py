"""The decoder that needs no training: a watershed on the network's answer, corrected by straight walls."""

from __future__ import annotations

from collections import defaultdict
from itertools import compress

import numpy as np
from scipy import ndimage

from ....features.morphology import fill_holes
from ....geometry.filling import fill
from ....methods.network.detector import separate
from ....tiles.window import Window
from ..prompts import Click, Evidence, Prompt
from .masks import largest_patch, signed_distance, window_at, without_slivers
from .parts import best_part
from .party_walls import share_out
from .shapes import roof_in_box, roof_in_outline
from .walls import centres, rim_strength

_PINHOLE_M2 = 4.0
_MIN_CORE_M2 = 6.0
_DIP_WEIGHT = 0.4
_MARGIN_M = 6.0
_CLICK_REACH_M = 26.0
_BESIDE_M = 1.2
_MIN_ROOF_M2 = 6.0
# The network's own roof is given up only for one that is clearly better.
_HEAD_START = 0.15
_OFF_CENTRE_COST = 0.5
_PLAIN_RIM = 1.3


def decode(evidence: Evidence, prompts: list[Prompt], free: np.ndarray) -> np.ndarray:
    """A `Decoder`. Boxes and outlines choose first, then each first click, and then the further clicks correct."""
    patches = _patches(evidence, free)
    ids = _from_shapes(evidence, patches, prompts, free)
    clicked = [number for number, prompt in enumerate(prompts, 1) if not prompt.rings]
    if ids.any() and clicked:
        patches = _patches(evidence, free & (ids == 0))
    first_clicks = {number: _on_patch(prompts[number - 1].clicks[0], patches, evidence.pixel_m) for number in clicked}
    first_pixels = np.array([click.pixel for click in first_clicks.values()], int).reshape(-1, 2)
    _share_patches(evidence, patches, first_clicks, ids)
    places = ndimage.find_objects(ids, len(prompts))
    for number, (prompt, place) in enumerate(zip(prompts, places), 1):
        window = prompt.window.grown(round(_CLICK_REACH_M / evidence.pixel_m))
        if place:
            window = window.union(window_at(place).grown(4))
        window = window.intersection(evidence.bounds)
        near = window.slices_in(evidence.bounds)
        roof = ids[near] == number
        ids[near][roof] = 0
        available = free[near] & (ids[near] == 0)
        clicks = [_within(window, click) for click in prompt.clicks]
        is_near = ((first_pixels >= window[:2]) & (first_pixels < window[2:])).all(axis=1)
        neighbours = [_within(window, first_clicks[other]) for other in compress(clicked, is_near) if other != number]
        local = evidence.part(window)
        if number in first_clicks:
            clicks[0] = _within(window, first_clicks[number])
            if available[clicks[0].pixel]:
                roof = _best_reading(local, patches[near], roof, available, clicks[0], neighbours)
        corrected = _corrected(local, patches[near], roof, available, clicks, neighbours)
        ids[near][largest_patch(without_slivers(corrected), anchor=roof)] = number
    return ids


def _within(window: Window, click: Click) -> Click:
    return click._replace(x=click.x - window.left, y=click.y - window.top)


def _on_patch(click: Click, patches: np.ndarray, pixel_m: float) -> Click:
    """A click just beside a patch, as an address point at a door is, moved onto it."""
    if patches[click.pixel]:
        return click
    row, column = click.pixel
    bounds = Window(0, 0, *patches.shape)
    window = Window(row, column, row + 1, column + 1).grown(round(_BESIDE_M / pixel_m) + 2).intersection(bounds)
    inner = ndimage.binary_erosion(patches[window.slices_in(bounds)], iterations=2)
    points = centres(window.shape)[inner] + complex(window.left, window.top)
    if not len(points):
        return click
    nearest = points[np.abs(points - complex(click.x, click.y)).argmin()]
    return Click(nearest.real, nearest.imag)


def _patches(evidence: Evidence, free: np.ndarray, *, level: float = 0.5, edge_bias: float = 0.0) -> np.ndarray:
    """By default the roofs of the automatic run, with those that it would drop as doubtful."""
    pixel_m2 = evidence.pixel_m**2
    building = fill_holes(evidence.roof > level, _PINHOLE_M2 / pixel_m2) & free
    ridges = evidence.edge + _DIP_WEIGHT * (1 - evidence.roof) + edge_bias
    return separate(building, ridges, min_core_px=_MIN_CORE_M2 / pixel_m2)


def _from_shapes(evidence: Evidence, patches: np.ndarray, prompts: list[Prompt], free: np.ndarray) -> np.ndarray:
    """A pixel that several boxes or outlines claim goes to the one that it lies deepest in."""
    ids = np.zeros(patches.shape, np.int32)
    best_depth = np.where(free, -np.inf, np.inf)
    for number, prompt in enumerate(prompts, 1):
        window = prompt.window.grown(round(_MARGIN_M / evidence.pixel_m)).intersection(evidence.bounds)
        rings = [ring - (window.left, window.top) for ring in prompt.rings]
        if not rings or not (pixels := fill(rings, window.shape)).any():
            continue
        near = window.slices_in(evidence.bounds)
        if prompt.is_exact:
            roof = pixels
        elif prompt.outline:
            roof = roof_in_outline(evidence.part(window), patches[near], pixels)
        else:
            roof = roof_in_box(evidence.part(window), patches[near], rings[0])
        depth = signed_distance(pixels)
        is_won = roof & (depth > best_depth[near])
        ids[near][is_won] = number
        best_depth[near][is_won] = depth[is_won]
    return ids


def _share_patches(evidence: Evidence, patches: np.ndarray, clicks: dict[int, Click], ids: np.ndarray) -> None:
    """Give each patch to the click on it, or share it out among several."""
    numbers_by_patch = defaultdict(list)
    for number, click in clicks.items():
        numbers_by_patch[patches[click.pixel]].append(number)
    numbers_by_patch.pop(0, None)
    places = ndimage.find_objects(patches)
    for patch, numbers in numbers_by_patch.items():
        window = window_at(places[patch - 1]).grown(4).intersection(evidence.bounds)
        near = window.slices_in(evidence.bounds)
        seeds = np.array([complex(*_within(window, clicks[number])[:2]) for number in numbers])
        owners = share_out(evidence.part(window), patches[near] == patch, seeds)
        ids[near] += np.array([0, *numbers], np.int32)[owners]


def _best_reading(
    evidence: Evidence, patches: np.ndarray, patch: np.ndarray, free: np.ndarray, click: Click, neighbours: list[Click]
) -> np.ndarray:
    """The network's `patch` under a first click, unless a rectangle or another patch shows plainer walls."""
    min_px = _MIN_ROOF_M2 / evidence.pixel_m**2
    at = centres(patch.shape)
    # Nobody clicks on the wall between two houses, so patches that meet at the click may be one roof.
    is_near = np.abs(at - complex(click.x, click.y)) * evidence.pixel_m < _BESIDE_M
    meeting = np.isin(patches, patches[is_near]) & (patches > 0) & free
    if (meeting & ~patch).any() and not any(meeting[each.pixel] for each in neighbours):
        patch = max(patch, meeting, key=lambda mask: -_off_centre(at, mask, click))
    if patch.sum() > min_px and rim_strength(evidence, patch) > _PLAIN_RIM:
        return patch

    def score(mask: np.ndarray) -> float:
        off_centre = _off_centre(at, mask, click)
        return rim_strength(evidence, mask) - _OFF_CENTRE_COST * off_centre + _HEAD_START * (mask is patch)

    rectangle = best_part(evidence, np.zeros_like(patch), free, click, neighbours)
    candidates = [rectangle, rectangle & patch]
    for others in (_patches(evidence, free, edge_bias=0.25), _patches(evidence, free, level=0.2, edge_bias=-0.3)):
        mask = others == others[click.pixel]
        # One that leaves the window has a side that is no wall.
        is_cut = (mask & ~patch)[[0, -1]].any() or (mask & ~patch)[:, [0, -1]].any()
        if others[click.pixel] and not is_cut and not any(mask[each.pixel] for each in neighbours):
            candidates.append(mask)
    return max((mask for mask in (patch, *candidates) if mask.sum() > min_px), key=score, default=rectangle)


def _off_centre(at: np.ndarray, mask: np.ndarray, click: Click) -> float:
    """How far the click lies from the mask's middle, in its widths. `at` has the centres of all pixels."""
    return float(abs(at[mask].mean() - complex(click.x, click.y)) / np.sqrt(mask.sum())) if mask.any() else np.inf


def _corrected(
    evidence: Evidence,
    patches: np.ndarray,
    roof: np.ndarray,
    free: np.ndarray,
    clicks: list[Click],
    neighbours: list[Click],
) -> np.ndarray:
    """The roof after each click in turn that it does not yet agree with."""
    for done, click in enumerate(clicks):
        if roof[click.pixel] == click.is_inside or not free[click.pixel]:
            continue
        contrary = [each for each in clicks[:done] if each.is_inside != click.is_inside]
        if click.is_inside:
            roof = _joined(roof, _added(evidence, patches, roof, free, click, contrary + neighbours)) & free
        else:
            kept = np.zeros_like(roof)
            for each in contrary:
                kept[each.pixel] = True
            roof = largest_patch(roof & ~best_part(evidence, roof, free, click, contrary), anchor=kept)
    return roof


def _added(
    evidence: Evidence, patches: np.ndarray, roof: np.ndarray, free: np.ndarray, click: Click, others: list[Click]
) -> np.ndarray:
    """The network's patch under the click, if that is a part of its own. Otherwise a rectangle."""
    patch = (patches == patches[click.pixel]) & (patches > 0) & free
    if patch.any() and not (patch & roof).any() and not any(patch[each.pixel] for each in others):
        return patch
    return best_part(evidence, roof, free, click, others)


def _joined(roof: np.ndarray, part: np.ndarray) -> np.ndarray:
    """Both, and the narrow gap between them."""
    near_both = ndimage.binary_dilation(roof, iterations=4) & ndimage.binary_dilation(part, iterations=4)
    return roof | part | (near_both & ndimage.binary_closing(roof | part, iterations=4))

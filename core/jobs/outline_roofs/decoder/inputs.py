"""What the decoder is shown in a crop. Training and use share it; a change needs a new format of the decoder."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....geometry.filling import fill
from ....geometry.polygons import Polygon
from ....methods.network.own import NEUTRAL
from ..prompts import Click, Evidence, Prompt
from .crops import CELLS, SIDE, Crop, Sketch

COLOUR_COUNT = 3
HINT_COUNT = 16
_CLICK_RADIUS = 4.0
_FAINTEST = 1e-3
_FAR = 4.0 * SIDE
_USUAL_CELL_M = 0.45
_NOTHING = np.zeros((SIDE, SIDE), np.float32)


def decoder_input(
    crop: Crop,
    seen: Evidence,
    prompt: Prompt,
    *,
    neighbours: Sequence[Prompt],
    taken: np.ndarray,
    previous: Sketch | None,
) -> np.ndarray:
    """The colours, for the encoder, and then the hints, all shaped (SIDE, SIDE).

    `seen` is the evidence in the crop, and `taken` the share of each cell that mapped buildings cover.
    The prompts are in pixels. Mirroring the result gives the input for the mirrored crop.
    """
    colours = np.where(seen.valid, seen.colours, np.float32(NEUTRAL))
    odds = (seen.maps[:2] + _FAINTEST) / (np.maximum(1 - seen.maps[:2], 0) + _FAINTEST)
    inside = _distances(crop, [click for click in prompt.clicks if click.is_inside])
    outside = _distances(crop, [click for click in prompt.clicks if not click.is_inside])
    others = _distances(crop, [each.clicks[0] for each in neighbours if not each.rings])
    others_shapes = filled(crop, [each.rings for each in neighbours if each.rings])
    planes = [
        *colours,
        *seen.maps[:2],
        *np.log(odds) / 4,
        np.maximum(taken, ~seen.valid),
        _NOTHING + np.log(np.clip(seen.pixel_m / _USUAL_CELL_M, 0.3, 4)),
        np.exp(-inside / _CLICK_RADIUS) * 2,
        np.exp(-outside / _CLICK_RADIUS) * 2,
        np.maximum(np.exp(-others / _CLICK_RADIUS) * 2, others_shapes),
        # It passes 1 halfway between the roof's own click and a neighbour's.
        np.minimum(2 * inside / (inside + others + 1e-3), 1.5) * (inside < _FAR) * (others < _FAR),
        filled(crop, [] if prompt.box is None else [[prompt.box]]),
        filled(crop, [prompt.outline] if prompt.outline and not prompt.is_exact else []),
        *_from_first_click(crop, colours, prompt),
        _NOTHING if previous is None else _signed(previous).at(crop.to_pixels(CELLS)),
    ]
    return np.array(planes, np.float32)


def _signed(sketch: Sketch) -> Sketch:
    """From -1 to 1, so that the 0 beyond its crop stands for not knowing."""
    return sketch._replace(probabilities=2 * sketch.probabilities - 1)


def _distances(crop: Crop, clicks: list[Click]) -> np.ndarray:
    """From each cell to the nearest click, in cells."""
    distances = _NOTHING + _FAR
    for point in crop.to_cells(np.array([click.point for click in clicks])).tolist():
        if abs(point - CELLS[SIDE // 2, SIDE // 2]) < SIDE:
            distances = np.minimum(distances, np.abs(CELLS - point))
    return distances


def filled(crop: Crop, polygons: list[Polygon]) -> np.ndarray:
    covered = np.zeros((SIDE, SIDE), bool)
    for polygon in polygons:
        rings = [crop.to_cells(ring @ (1, 1j)) for ring in polygon]
        covered |= fill([np.column_stack([ring.real, ring.imag]) for ring in rings], covered.shape)
    return covered


def _from_first_click(crop: Crop, colours: np.ndarray, prompt: Prompt) -> list[np.ndarray]:
    """How near each cell is to the click that found the roof: across, down, and in colour."""
    if prompt.rings or prompt.is_exact:
        return [_NOTHING] * 3
    offsets = CELLS - complex(crop.to_cells(np.array(prompt.clicks[0].point)))
    weights = np.exp(-np.abs(offsets) / 1.5) + np.float32(1e-12)
    own_colour = (colours * weights).sum(axis=(1, 2), keepdims=True) / weights.sum()
    likeness = np.exp(-8 * np.abs(colours - own_colour).mean(axis=0))
    return [*(np.maximum(1 - np.abs(side) / (SIDE / 2), -1) for side in (offsets.real, offsets.imag)), likeness]

"""From the decoder's sketches to pixels, each of which belongs to one roof at most."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import ndimage

from ...geometry.filling import fill
from ...tiles.window import Window
from .decoder.crops import FAINT, Sketch, points_of
from .masks import centres, largest_patch, window_at, without_slivers
from .prompts import Evidence, Prompt

# Above this probability, claims on a pixel are equal, and the nearer prompt gets it.
_SURE = 0.9
_COST_PER_M = 0.005
# In cells of the first size the decoder draws as finely as the network, and from the second the network's edge leads.
_CELLS_M = (0.6, 1.5)
_SAME_ROOF = 0.7


def share_pixels(
    evidence: Evidence, prompts: list[Prompt], sketches: Mapping[int, Sketch], free: np.ndarray
) -> np.ndarray:
    """An id for each pixel: 1 for the first prompt's roof, 2 for the second's, and 0 for none.

    `sketches` are by the prompts' indices. Each roof is one 4-connected patch of the pixels marked `free`.
    """
    ids = np.zeros(free.shape, np.int32)
    best_claims = np.full(free.shape, -np.inf, np.float32)
    totals = np.zeros(free.shape, np.float32)
    for index, sketch in sketches.items():
        prompt = prompts[index]
        window = sketch.window.union(prompt.window).intersection(evidence.bounds)
        near = window.slices_in(evidence.bounds)
        points = centres(window.shape) + complex(window.left, window.top)
        probabilities = _sharpened(sketch.at(points), evidence.roof[near], evidence.pixel_m * abs(sketch.crop.step))
        if prompt.is_exact:
            probabilities = _only_where_clicked(probabilities > 0.5, prompt, window)
        if prompt.rings and _is_claimed(probabilities > 0.5, totals[near] > 0.5):
            continue
        distances_m = np.abs(points - points_of(prompt).mean()) * evidence.pixel_m
        claims = np.where(probabilities > FAINT, np.minimum(probabilities, _SURE) - _COST_PER_M * distances_m, -np.inf)
        ids[near][claims > best_claims[near]] = index + 1
        np.maximum(best_claims[near], claims, out=best_claims[near])
        totals[near] += probabilities
    # Between two neighbours each is unsure, but one of them must have the pixel.
    ids[(totals <= 0.5) | ~free] = 0
    for number, place in enumerate(ndimage.find_objects(ids), 1):
        if place:
            near = window_at(place).grown(1).intersection(evidence.bounds).slices_in(evidence.bounds)
            roof = ids[near] == number
            ids[near][roof & ~largest_patch(without_slivers(roof))] = 0
    return ids


def _sharpened(probabilities: np.ndarray, roof: np.ndarray, cell_m: float) -> np.ndarray:
    """A large roof is sketched in coarse cells, so along its walls the network's finer answer has a say."""
    weight = np.interp(cell_m, _CELLS_M, (0, 3))
    return np.clip(probabilities + weight * (2 * roof - 1) * probabilities * (1 - probabilities), 0, 1)


def _is_claimed(roof: np.ndarray, claimed: np.ndarray) -> bool:
    return bool((roof & claimed).sum() > _SAME_ROOF * roof.sum())


def _only_where_clicked(roof: np.ndarray, prompt: Prompt, window: Window) -> np.ndarray:
    """An exact outline with those of the decoder's changes that a click lies in (Chen et al. 2022, FocalClick)."""
    old = fill([ring - (window.left, window.top) for ring in prompt.rings], window.shape)
    result = old.astype(np.float32)
    for click in prompt.clicks:
        parts, _ = ndimage.label(without_slivers((roof != old) & (roof == click.is_inside)))
        row, column = click.pixel
        if part := parts[row - window.top, column - window.left]:
            result[parts == part] = click.is_inside
    return result

"""Parting one patch of roof among several clicks, by straight walls."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..prompts import Evidence
from .masks import window_of
from .walls import centres, find_walls, frame_around, wall_direction

_OFF_CENTRE_COST = 1.0
_LENGTH_COST = 0.3
_MIN_GAP_PX = 2.0
_RIM_PX = 2


class Line(NamedTuple):
    """Through `point`, and square to the unit vector `normal`. Both are x + iy in pixels."""

    point: complex
    normal: complex

    def is_beyond(self, points: np.ndarray) -> np.ndarray:
        """Whether points x + iy lie on the side that the normal points to."""
        return ((points - self.point) / self.normal).real > 0


def party_wall(evidence: Evidence, mask: np.ndarray, seeds: np.ndarray) -> Line:
    """The likeliest wall across `mask` that has some of the `seeds`, x + iy, on each side.

    It follows the roof's own walls. It is the likelier the more plainly it shows, the shorter it is, and the nearer
    it lies to halfway between two seeds. There must be two seeds that differ.
    """
    window = window_of(mask).grown(4).intersection(evidence.bounds)
    corner = complex(window.left, window.top)
    mask = mask[window.slices_in(evidence.bounds)]
    evidence = evidence.part(window)
    direction = wall_direction(evidence, ndimage.binary_dilation(mask, iterations=2))
    frame = frame_around(mask, direction, margin_px=2)
    walls = find_walls(evidence, frame)
    inside = frame.sample(mask)
    # The outer wall would speak for any line that runs beside it.
    inner = ndimage.binary_erosion(inside, iterations=_RIM_PX)
    placed = frame.place(seeds - corner)

    best_score = -np.inf
    farthest = seeds[np.abs(seeds - seeds[0]).argmax()]
    best = Line((seeds[0] + farthest) / 2, (farthest - seeds[0]) / abs(farthest - seeds[0]))
    for axis, strength, along, turn in ((0, walls.upright, placed, 1), (1, walls.level, placed / 1j, 1j)):
        lengths = inside.sum(axis=axis)
        shown = (strength * inner).sum(axis=axis) / (inner.sum(axis=axis) + _RIM_PX)
        plausible = shown - _LENGTH_COST * lengths / np.sqrt(inside.sum() + 1)
        scores = np.where(lengths > 0, plausible + _centring(along, len(lengths)), -np.inf)
        if scores.max() > best_score:
            best_score = scores.max()
            first = complex(frame.window.left, frame.window.top)
            best = Line(corner + direction * (first + turn * int(scores.argmax())), direction * turn)
    return best


def _centring(seeds: np.ndarray, count: int) -> np.ndarray:
    """For lines at real parts 0 to `count`: 0 halfway between two seeds that face each other across it, else less."""
    scores = np.full(count, -np.inf)
    seeds = seeds[np.argsort(seeds.real)]
    lines = np.arange(count)
    for number in np.flatnonzero(np.diff(seeds.real) > _MIN_GAP_PX).tolist():
        low, high = seeds.real[number : number + 2]
        between = (lines > low + 0.5) & (lines < high - 0.5)
        distance = np.abs(seeds[: number + 1, None] - seeds[number + 1 :]).min()
        off_centre = 2 * (lines[between] - low) / (high - low) - 1
        scores[between] = -_OFF_CENTRE_COST * (off_centre**2 / 2 + 1 - (high - low) / distance)
    return scores


def share_out(evidence: Evidence, mask: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """For each pixel of `mask` the number, from 1, of the seed that gets it. Of seeds at one place, the first does."""
    owners = np.zeros(mask.shape, np.int32)
    at = centres(mask.shape)
    waiting = [(mask, np.arange(len(seeds)))]
    while waiting:
        part, members = waiting.pop()
        if np.abs(seeds[members] - seeds[members[0]]).max() < 1 or not part.any():
            owners[part] = members[0] + 1
            continue
        line = party_wall(evidence, part, seeds[members])
        is_beyond = line.is_beyond(seeds[members])
        beyond = part & line.is_beyond(at)
        # The line may also cut through another wing, which then stays with the side that it hangs on.
        beyond &= _holding(beyond, at, seeds[members[is_beyond]])
        before = _holding(part & ~beyond, at, seeds[members[~is_beyond]])
        waiting += [(before, members[~is_beyond]), (part & ~before, members[is_beyond])]
    return owners


def _holding(mask: np.ndarray, at: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The patches of `mask` that are nearest to any of the seeds."""
    patches, count = ndimage.label(mask)
    if count < 2:
        return mask
    nearest = [np.abs(at[mask] - seed).argmin() for seed in seeds]
    return np.isin(patches, patches[mask][nearest])

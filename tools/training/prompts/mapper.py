"""A simulated mapper's first prompt for a building: a click, a box or a rough outline, none of them exact."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

from rooftrace.core.jobs.outline_roofs.prompts import Click, Prompt


class Building(NamedTuple):
    """In the pixels of a window. Points are (x, y)."""

    ring: np.ndarray
    middle: np.ndarray
    depth_px: float
    """From the middle to the nearest wall."""

    @classmethod
    def of(cls, mask: np.ndarray) -> Building:
        left, top, width, height = cv2.boundingRect(mask.view(np.uint8))
        part = np.ascontiguousarray(mask[top : top + height, left : left + width])
        rings, _ = cv2.findContours(part.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
        middle, depth_px = deepest(part)
        corner = np.array([left, top], np.float32)
        return cls(max(rings, key=cv2.contourArea)[:, 0].astype(np.float32) + 0.5 + corner, middle + corner, depth_px)


def deepest(mask: np.ndarray) -> tuple[np.ndarray, float]:
    """The centre of the pixel that lies deepest within a mask, and that depth. Of several, the most central."""
    padded = cv2.copyMakeBorder(mask.view(np.uint8), 1, 1, 1, 1, cv2.BORDER_CONSTANT)
    depths = cv2.distanceTransform(padded, cv2.DIST_L2, 5)
    depth = float(depths.max())
    points = cv2.findNonZero((depths >= depth - 0.5).view(np.uint8)).reshape(-1, 2)
    return points[np.abs(points - points.mean(axis=0)).sum(axis=1).argmin()] - 0.5, depth


def sloppiness(rng: Generator) -> float:
    """How far a mapper's clicks stray from the middle, as a share of the way to the wall."""
    return float(rng.choice((0.05, 0.3, 0.9), p=(0.45, 0.35, 0.2)))


def click_on(building: Building, stray: float, pixel_m: float, rng: Generator) -> Prompt:
    """The sloppiest lie anywhere on the roof, or just beside it, as address points do."""
    if stray < 0.5:
        point = building.middle + building.depth_px * np.clip(rng.normal(0, stray, 2), -0.65, 0.65)
        return Prompt((Click(*point.tolist()),))
    beside_px = 1.2 / pixel_m * (rng.random() < 0.3)
    low = building.ring.min(axis=0) - beside_px
    points = rng.uniform(low, building.ring.max(axis=0) + beside_px, (8, 2)).tolist()
    near = (point for point in points if cv2.pointPolygonTest(building.ring, point, True) >= -beside_px)
    return Prompt((Click(*next(near, building.middle.tolist())),))


def box_around(building: Building, pixel_m: float, rng: Generator) -> Prompt:
    """Mostly close. Some are loose or cut the roof, and some are an old map's outline, which lies beside it."""
    low = building.ring.min(axis=0) - 0.5
    high = building.ring.max(axis=0) + 0.5
    kind = rng.random()
    slack_m = rng.uniform(0, 0.6, (2, 2)) if kind < 0.72 else rng.uniform(-0.4, rng.uniform(1, 3.5), (2, 2))
    if kind > 0.93:
        slack_m = rng.uniform(-2.5, 2.5, 2) * [[1], [-1]] + rng.normal(0, 0.2, (2, 2))
    left, top = low - slack_m[0] / pixel_m
    right, bottom = high + slack_m[1] / pixel_m
    return Prompt(box=np.array([[left, top], [right, top], [right, bottom], [left, bottom]]))


def rough_outline(building: Building, shift_px: np.ndarray, pixel_m: float, rng: Generator) -> Prompt:
    """As on an old map: simplified, out of place and out of size. A few are parcels, which are far too large."""
    kind = rng.random()
    ring = cv2.approxPolyDP(building.ring, rng.uniform(0.4, 1.5) / pixel_m, closed=True)[:, 0]
    if kind < 0.35 or len(ring) < 4:
        centre, sides, degrees = cv2.minAreaRect(building.ring)
        extra_px = rng.uniform(3, 16, 2) / pixel_m * (kind < 0.07)
        centre = (centre + extra_px.min() * rng.uniform(-0.25, 0.25, 2)).tolist()
        ring = cv2.boxPoints((centre, (sides + extra_px + 1).tolist(), degrees))
    roughness = rng.random()
    distortion = np.eye(2) * rng.lognormal(0.02, 0.14 * roughness) + rng.normal(0, 0.07 * roughness, (2, 2))
    jitter_px = rng.normal(0, 0.7 * roughness / pixel_m, ring.shape)
    return Prompt(outline=[(ring - building.middle) @ distortion + building.middle + shift_px + jitter_px])


def prompts_for(buildings: list[Building], pixel_m: float, rng: Generator) -> list[Prompt]:
    """All of one kind, as those of one layer are."""
    kind = rng.random()
    if kind < 0.66:
        stray = sloppiness(rng)
        return [click_on(building, stray, pixel_m, rng) for building in buildings]
    if kind < 0.86:
        return [box_around(building, pixel_m, rng) for building in buildings]
    shift_px = rng.uniform(-1, 1, 2) * rng.uniform(0, 3) / pixel_m
    return [rough_outline(building, shift_px, pixel_m, rng) for building in buildings]

"""Maps with known changes, made from the benchmark's labels."""

from __future__ import annotations

import zlib
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from rooftrace.core.feedback import Feedback
from rooftrace.core.footprints.pieces import cut_pieces
from rooftrace.core.footprints.tracing import trace
from rooftrace.core.geometry.wkb import multipolygon_wkb, to_wkb
from rooftrace.core.io.grid import Grid
from rooftrace.core.io.raster.dataset import Raster, Source
from rooftrace.core.tiles.window import Window

IGNORED = 65535
_SHIFT_M, _SMALLEST_M2, _CLEARANCE_M = 1.5, 10.0, 2.0
_SMALLEST_EXTENDED_M2, _EXTENSION_SHARE = 75.0, 1 / 3


@dataclass(frozen=True, eq=False)
class OutdatedMap:
    """`geometries` is the map. `truth` holds today's ids on `grid`, and `removed` those that the map lacks.

    `invented` and `extended` are positions in the map: of buildings that never stood, and of those mapped too small.
    """

    geometries: list[bytes]
    grid: Grid
    truth: np.ndarray
    removed: list[int]
    invented: list[int]
    extended: dict[int, int]
    """With the id of each."""


def outdated_map(image: Path, seed: int, *, extensions: bool = False) -> OutdatedMap:
    """The scene's true map, 1.5 m off, less every tenth building and with as many invented where none stands.

    With `extensions`, every tenth building of some size lacks a third instead.
    """
    rng = np.random.default_rng([seed, zlib.crc32(image.name.encode())])
    with closing(Raster(Source(str(image.with_suffix(".truth.tif"))), Feedback())) as raster:
        grid, truth = raster.grid, raster.read(raster.grid.bounds, [1])[0].astype(np.int32)
    pixel_m = grid.pixel_m()
    places = {n: place for n, place in enumerate(ndimage.find_objects(truth * (truth != IGNORED)), 1) if place}
    masks = {number: truth[place] == number for number, place in places.items()}
    smallest_m2 = _SMALLEST_EXTENDED_M2 if extensions else _SMALLEST_M2
    sizeable = [number for number, mask in masks.items() if mask.sum() * pixel_m**2 >= smallest_m2]
    chosen = rng.permutation(sizeable)[: int(len(sizeable) / 10 + rng.random())].tolist()
    angle = rng.uniform(0, 2 * np.pi)
    shift_px = _SHIFT_M * np.array([np.cos(angle), np.sin(angle)]) / grid.pixel_sides_m()[::-1]

    geometries, extended = [], {}
    for number, (rows, columns) in places.items():
        mask = masks[number]
        if number in chosen:
            if not extensions:
                continue
            mask, extended[len(geometries)] = _without_one_end(mask, rng), number
        geometries.append(_geometry(mask, shift_px + np.array([columns.start, rows.start]), grid))
    real, is_taken = len(geometries), truth > 0
    for _ in [] if extensions else chosen:
        for _attempt in range(20):
            mask = masks[rng.choice(sizeable)]
            if (corner := _claim_site(mask, is_taken, round(_CLEARANCE_M / pixel_m), rng)) is not None:
                geometries.append(_geometry(mask, shift_px + corner[::-1], grid))
                break
    return OutdatedMap(geometries, grid, truth, [] if extensions else chosen, list(range(real, len(geometries))), extended)


def _without_one_end(mask: np.ndarray, rng: Generator) -> np.ndarray:
    pixels = np.argwhere(mask)
    along = pixels @ np.linalg.eigh(np.cov(pixels.T))[1][:, 1] * rng.choice([-1, 1])
    rest = mask.copy()
    rest[tuple(pixels[along < np.quantile(along, _EXTENSION_SHARE)].T)] = False
    return rest


def _claim_site(mask: np.ndarray, is_taken: np.ndarray, clearance_px: int, rng: Generator) -> np.ndarray | None:
    """The row and column of a random place where `mask` touches nothing, be it a lawn, a road or a wood."""
    needed = ndimage.distance_transform_edt(~np.pad(mask, clearance_px)) <= clearance_px
    room = np.subtract(is_taken.shape, needed.shape)
    for top, left in rng.integers(0, room, (200, 2)) if (room > 0).all() else []:
        site = is_taken[top : top + needed.shape[0], left : left + needed.shape[1]]
        if not site[needed].any():
            site[needed] = True
            return np.array([top, left]) + clearance_px
    return None


def _geometry(mask: np.ndarray, corner_px: np.ndarray, grid: Grid) -> bytes:
    whole, ids = Window(0, 0, *mask.shape), mask.astype(np.uint8)
    runs = cut_pieces(ids, ids, {}, window=whole, core=whole).runs
    parts = trace(np.split(runs[:, 1:], np.flatnonzero(np.diff(runs[:, 0])) + 1))
    return multipolygon_wkb([to_wkb([grid.to_map(ring + corner_px) for ring in part]) for part in parts])

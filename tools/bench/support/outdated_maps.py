"""Maps with known changes, made from the benchmark's labels."""

from __future__ import annotations

import zlib
from contextlib import closing
from dataclasses import dataclass, field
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
_SHIFT_M = 1.5
_SMALLEST_M2 = 10.0
_CLEARANCE_M = 2.0
_SMALLEST_EXTENDED_M2 = 75.0
_EXTENSION_SHARE = 1 / 3


@dataclass(frozen=True, eq=False)
class OutdatedMap:
    """`geometries` is the map. `truth` holds today's ids on `grid`, and `removed` those that the map lacks.

    The others are positions in the map: of buildings that never stood, have grown (with their ids), and have shrunk.
    """

    geometries: list[bytes]
    grid: Grid
    truth: np.ndarray
    removed: set[int] = field(default_factory=set)
    invented: set[int] = field(default_factory=set)
    extended: dict[int, int] = field(default_factory=dict)
    shrunk: set[int] = field(default_factory=set)


def _read_truth(image: Path) -> tuple[Grid, np.ndarray]:
    with closing(Raster(Source(str(image.with_suffix(".truth.tif"))), Feedback())) as raster:
        return raster.grid, raster.read(raster.grid.bounds, [1])[0].astype(np.int32)


def on_grid(values: np.ndarray, own: Grid, other: Grid) -> np.ndarray:
    """The nearest of the values at each pixel of another north-up grid in the same CRS; 0 beyond their own."""
    diagonal = np.repeat(np.arange(max(other.shape))[:, None] + 0.5, 2, axis=1)
    columns, rows = np.floor(own.to_pixels(other.to_map(diagonal))).astype(int).T
    rows = np.clip(rows[: other.shape[0]], -1, own.shape[0])
    columns = np.clip(columns[: other.shape[1]], -1, own.shape[1])
    return np.pad(values, (0, 1))[np.ix_(rows, columns)]


def count_buildings(image: Path) -> int:
    return int(np.count_nonzero(np.bincount(_read_truth(image)[1].ravel())[1:IGNORED]))


def outdated_map(image: Path, seed: int, *, parts: bool = False) -> OutdatedMap:
    """The scene's true map, 1.5 m off, less every tenth building and with as many invented where none stands.

    With `parts`, every tenth building of some size lacks a third instead, and as many have a wing that is not there.
    """
    rng = np.random.default_rng([seed, zlib.crc32(image.name.encode())])
    made = OutdatedMap([], *_read_truth(image))
    truth = made.truth
    pixel_m = made.grid.pixel_m()
    places = {n: place for n, place in enumerate(ndimage.find_objects(truth * (truth != IGNORED)), 1) if place}
    masks = {number: truth[place] == number for number, place in places.items()}
    smallest_px = (_SMALLEST_EXTENDED_M2 if parts else _SMALLEST_M2) / pixel_m**2
    sizeable = rng.permutation([number for number, mask in masks.items() if mask.sum() >= smallest_px]).tolist()
    tenth = int(len(sizeable) / 10 + rng.random())
    angle = rng.uniform(0, 2 * np.pi)
    shift_px = _SHIFT_M * np.array([np.sin(angle), np.cos(angle)]) / made.grid.pixel_sides_m()
    is_taken = truth > 0

    def draw(mask: np.ndarray, corner: np.ndarray) -> None:
        made.geometries.append(_geometry(mask, (corner + shift_px)[::-1], made.grid))

    for number, (rows, columns) in places.items():
        mask = masks[number]
        corner = np.array([rows.start, columns.start])
        position = len(made.geometries)
        if number in sizeable[:tenth] and not parts:
            made.removed.add(number)
            continue
        if number in sizeable[:tenth]:
            mask = _without_one_end(mask, rng)
            made.extended[position] = number
        elif parts and number in sizeable[tenth : 2 * tenth] and (winged := _with_wing(mask, corner, is_taken, rng)):
            mask, corner = winged
            made.shrunk.add(position)
        draw(mask, corner)
    for _ in made.removed:
        for _attempt in range(20):
            mask = masks[rng.choice(sizeable)]
            if (site := _claim_site(mask, is_taken, round(_CLEARANCE_M / pixel_m), rng)) is not None:
                made.invented.add(len(made.geometries))
                draw(mask, site)
                break
    return made


def _with_wing(
    mask: np.ndarray, corner: np.ndarray, is_taken: np.ndarray, rng: Generator
) -> tuple[np.ndarray, np.ndarray] | None:
    """The building drawn out by half its width onto free ground, and its new top left corner."""
    reach = round(np.sqrt(mask.sum()) / 2)
    padded = np.pad(mask, reach)
    (top, left) = corner - reach
    around = is_taken[max(top, 0) : top + padded.shape[0], max(left, 0) : left + padded.shape[1]]
    for angle in rng.uniform(0, 2 * np.pi, 12) if around.shape == padded.shape else []:
        step = np.rint(reach * np.array([np.sin(angle), np.cos(angle)])).astype(int)
        wing = np.roll(padded, step, (0, 1)) & ~padded
        if not around[wing].any():
            around[wing] = True
            return padded | wing, corner - reach
    return None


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
    whole = Window(0, 0, *mask.shape)
    ids = mask.astype(np.uint8)
    runs = cut_pieces(ids, ids, {}, window=whole, core=whole).runs
    parts = trace(np.split(runs[:, 1:], np.flatnonzero(np.diff(runs[:, 0])) + 1))
    return multipolygon_wkb([to_wkb([grid.to_map(ring + corner_px) for ring in part]) for part in parts])

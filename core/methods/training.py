"""Reads the windows of the image that hold the user's training samples."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..errors import InputError
from ..feedback import Feedback, with_progress
from ..geometry.labelled_points import Samples
from ..runtime.translation import tr
from ..tiles.tile import Tile
from ..tiles.window import Window

if TYPE_CHECKING:
    from .base import Scene

_BLOCK_PX = 512
_MAX_BLOCKS = 64


class SampleWindow(NamedTuple):
    """A window of the image, and the samples on its valid pixels."""

    tile: Tile
    rows: np.ndarray
    columns: np.ndarray
    classes: np.ndarray


def read_around_samples(samples: Samples, scene: Scene, feedback: Feedback, *, halo_px: int) -> Iterator[SampleWindow]:
    """Read the image around the samples. Raises InputError, at the end, unless both kinds lie on it."""
    places = np.floor(scene.to_pixels(samples.xy, samples.crs_wkt))[:, ::-1]
    inside = ((places >= scene.bounds[:2]) & (places < scene.bounds[2:])).all(axis=1)
    places = places[inside].astype(np.intp)
    classes = samples.classes[inside]
    blocks = _blocks(places, samples.building_classes[classes])
    lost = np.count_nonzero(~inside)
    used = np.zeros(len(samples.names), int)
    for members in with_progress(blocks[:_MAX_BLOCKS], feedback):
        box = Window(*places[members].min(axis=0).tolist(), *(places[members].max(axis=0) + 1).tolist())
        tile = scene.read(box.grown(halo_px).snapped(16))
        rows, columns = (places[members] - tile.window[:2]).T
        valid = tile.valid[rows, columns]
        lost += np.count_nonzero(~valid)
        used += np.bincount(classes[members][valid], minlength=len(used))
        if valid.any():
            yield SampleWindow(tile, rows[valid], columns[valid], classes[members][valid])
    _require_both_kinds(used, samples.building_classes)
    if lost:
        feedback.warn(
            tr(
                "{lost} of {count} sample points lie outside the image or on no data, and are not used.",
                lost=lost,
                count=len(inside),
            )
        )
    if len(blocks) > _MAX_BLOCKS:
        feedback.warn(
            tr(
                "The samples lie in {count} parts of the image; the {used} with most are used.",
                count=len(blocks),
                used=_MAX_BLOCKS,
            )
        )
    buildings = [name for name, is_building in zip(samples.names, samples.building_classes) if is_building]
    feedback.info(
        tr(
            "Sample points: {buildings} of buildings (class {classes}) and {others} of other things.",
            buildings=used[samples.building_classes].sum(),
            classes=", ".join(buildings),
            others=used[~samples.building_classes].sum(),
        )
    )


def _blocks(places: np.ndarray, is_building: np.ndarray) -> list[np.ndarray]:
    """The samples' indices by block of the image; those richest in buildings and in other things take turns."""
    keys = places[:, 0] // _BLOCK_PX * 2**24 + places[:, 1] // _BLOCK_PX
    block = np.unique(keys, return_inverse=True)[1]
    members = np.split(np.argsort(block, kind="stable"), np.cumsum(np.bincount(block))[:-1])
    rankings = [np.argsort(-np.bincount(block, kind), kind="stable") for kind in (is_building, ~is_building)]
    in_turns = chain(*zip(*rankings))
    return [members[index] for index in dict.fromkeys(in_turns)]


def _require_both_kinds(used: np.ndarray, is_building: np.ndarray) -> None:
    if not used.any():
        raise InputError(
            tr("All samples lie outside the image or on no data. Check the CRS of the sample layer, or choose another.")
        )
    if not used[is_building].any():
        raise InputError(tr("No sample of buildings lies on the image. Add some within it."))
    if not used[~is_building].any():
        raise InputError(tr("No sample of anything but buildings lies on the image. Add some within it."))

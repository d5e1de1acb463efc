"""The user's map, laid on any view."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...feedback import Feedback, with_progress
from ...geometry.wkb import polygons_from_wkb, to_wkb
from ...io.grid import Grid
from ...io.overlay.buildings import Buildings
from ...io.overlay.pairing import require_overlap, warn_of_missing_crs
from ...io.overlay.shapes import Shapes
from ...io.vector.selection import Selection
from ...runtime.translation import tr
from .blocks import Lattice, pixel_centres, pixel_indices
from .views import View


@dataclass(frozen=True, eq=False)
class Labels:
    """Arrays on a view's grid, north up."""

    ids: np.ndarray
    """A number for each mapped building; 0 elsewhere."""
    known: np.ndarray
    """Where `ids` tells the truth, as far as is known."""
    is_complete: np.ndarray
    """Where the user says that every building is mapped."""
    blocks: np.ndarray
    """The key of the block that each pixel counts for. A building counts wholly for the block of its centre."""


@dataclass(frozen=True, eq=False)
class PlacedMap:
    """Polygons in the image's CRS. `shift` moves them onto the roofs, in map units.

    `shown` holds, for each block, a grid and the pixels of it that the labels account for.
    """

    buildings: Shapes
    complete_area: Shapes | None
    selection: Selection
    lattice: Lattice
    shift: tuple[float, float] = (0.0, 0.0)
    shown: Mapping[int, tuple[Grid, np.ndarray]] = field(default_factory=dict)

    def _paint(self, shapes: Shapes, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        """Numbers from 1 on the grid, and the index of the shape that each stands for."""
        x, width, _, y, _, height = grid.transform
        moved = replace(grid, transform=(x - self.shift[0], width, 0.0, y - self.shift[1], 0.0, height))
        near = shapes.near(moved.box())
        # The largest first, so that a building is not hidden by an outline of its whole terrace.
        near = near[np.argsort(-shapes.areas[near], kind="stable")]
        return shapes.paint(moved, near), near

    def building_ids(self, view: View) -> np.ndarray:
        """As `Labels.ids`."""
        return self._paint(self.buildings, view.grid)[0]

    def complete_on(self, view: View) -> np.ndarray:
        """As `Labels.is_complete`."""
        if self.complete_area is None:
            return np.zeros(view.grid.shape, bool)
        return self._paint(self.complete_area, view.grid)[0] > 0

    def lay_on(self, view: View) -> Labels:
        """What the map says of each of the view's pixels. `check_map` must have filled `shown`."""
        ids, indices = self._paint(self.buildings, view.grid)
        homes = np.concatenate([[-1], self.lattice.keys(self.buildings.centres(indices))])[ids]
        blocks = np.where(homes >= 0, homes, self.lattice.keys_on(view.grid))
        is_complete = self.complete_on(view)
        known = (self._shown_on(view) | is_complete) & self.usable(view)
        return Labels(ids, known, is_complete, blocks)

    def usable(self, view: View) -> np.ndarray:
        """The pixels that hold imagery and are selected."""
        usable = np.zeros(view.grid.shape, bool)
        window = view.grid.bounds
        if self.selection.extent:
            window = view.grid.window(self.selection.extent)
        if window.size:
            usable[window.slices_in(view.grid.bounds)] = self.selection.covers(view.grid, window)
        return usable & view.valid

    def _shown_on(self, view: View) -> np.ndarray:
        grid, shown = self.shown[view.block.key]
        # What lies beyond gets the index -1, and so the padding.
        return np.pad(shown, (0, 1))[pixel_indices(grid, *pixel_centres(view.grid))]


def place_map(
    reference: Buildings, area: Buildings | None, selection: Selection, lattice: Lattice, feedback: Feedback
) -> PlacedMap:
    """The map of `reference` on the image, as it lies. `area` is the ground on which it is complete."""
    buildings = _single_parts(_on_image(reference, lattice.grid, feedback), lattice.grid, feedback)
    return PlacedMap(buildings, None if area is None else _on_image(area, lattice.grid, feedback), selection, lattice)


def _on_image(layer: Buildings, grid: Grid, feedback: Feedback) -> Shapes:
    warn_of_missing_crs((layer.name, layer.shapes.crs_wkt), (tr("the image"), grid.crs_wkt), feedback)
    shapes = layer.shapes.to_crs(grid.crs_wkt, feedback, near=grid.box(), name=layer.name)
    if shapes.box:
        require_overlap({tr("the image"): grid.box(), layer.name: shapes.box})
    return shapes


def _single_parts(shapes: Shapes, grid: Grid, feedback: Feedback) -> Shapes:
    """One shape for each polygon on the grid: a dissolved map holds many buildings in one feature."""

    near = with_progress(shapes.near(grid.box()), feedback)
    parts = ([to_wkb(polygon)] for index in near for polygon in polygons_from_wkb(shapes.wkb(index)))
    return Shapes.from_parts(parts, shapes.crs_wkt)

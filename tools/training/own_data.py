"""A user's image and polygons as scenes to learn from, read just as the plugin reads them."""

from __future__ import annotations

import numpy as np

from rooftrace.core.errors import InputError
from rooftrace.core.feedback import Feedback
from rooftrace.core.io.overlay.buildings import read_buildings
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.io.raster.imagery import Imagery
from rooftrace.core.io.vector.reader import read_features
from rooftrace.core.io.vector.selection import Selection, place_area
from rooftrace.core.methods.network import Network
from rooftrace.core.settings.shared import MaskReading, Reading

from .scenes import IGNORE, Collection, Scene

_SCENE_PX = 1024
_MOST_SCENES = 600


class _Console(Feedback):
    def info(self, message: str) -> None:
        print(message)

    warn = info


def own_collection(image: str, polygons: str, area: str | None, bands: str) -> Collection:
    """The image within `area`, or else within the polygons' bounding box."""
    imagery = Imagery(Source(image), Reading(bands=bands), Network().working_pixel_m, _Console())
    grid = imagery.grid
    buildings = read_buildings(polygons, MaskReading(), _Console()).to_crs(grid.crs_wkt).shapes
    if buildings.box is None:
        raise InputError(f"{polygons} has no buildings. Choose a layer that has some.")
    mapped = Selection(area=place_area(read_features(area), grid.crs_wkt, grid.box())) if area else Selection()
    window = mapped.window(grid) if area else grid.window(buildings.box)
    if window.tile_count(_SCENE_PX) > _MOST_SCENES:
        raise InputError("The mapped part of the image is too large to hold in memory. Give a smaller --area.")
    scenes = []
    for part in window.tiles(_SCENE_PX) if window.size else ():
        tile = imagery.read(part)
        numbers = buildings.paint(grid.part(part), buildings.near(grid.box(part)))
        known = tile.valid & mapped.covers(grid, part)
        if known.any() and min(part.shape) >= 16:
            ids = np.where(known, np.where(numbers > 0, numbers % (IGNORE - 1) + 1, 0), IGNORE).astype(np.uint16)
            scenes.append(Scene(np.rint(255 * tile.rgb()).astype(np.uint8), ids, imagery.pixel_m))
    if not any(len(scene.outline_points) for scene in scenes):
        raise InputError(f"No polygon of {polygons} lies on {image}. Check the CRS of each.")
    return Collection(scenes, 1.0, (0.85 * imagery.pixel_m, 1.15 * imagery.pixel_m), disguised_share=0.25)

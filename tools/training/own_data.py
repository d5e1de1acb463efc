"""A user's image and polygons as scenes to learn from, read just as the plugin reads them."""

from __future__ import annotations

import numpy as np

from rooftrace.core.errors import InputError
from rooftrace.core.feedback import Feedback
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.io.raster.imagery import Imagery
from rooftrace.core.io.vector.layers import Area
from rooftrace.core.io.vector.reader import read_geometries
from rooftrace.core.io.vector.selection import Selection
from rooftrace.core.methods.network import Network
from rooftrace.core.settings.shared import Reading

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
    buildings = Area(read_geometries(polygons, grid.crs_wkt), name=polygons)
    mapped = Selection(area=Area(read_geometries(area, grid.crs_wkt), name=area)) if area else Selection()
    window = mapped.window(grid) if area else grid.window(buildings.box)
    if window.tile_count(_SCENE_PX) > _MOST_SCENES:
        raise InputError("The mapped part of the image is too large to hold in memory. Give a smaller --area.")
    scenes = []
    for part in window.tiles(_SCENE_PX) if window.size else ():
        tile, numbers = imagery.read(part), buildings.numbers(grid.part(part))
        known = tile.valid & mapped.covers(grid, part)
        if known.any() and min(part.shape) >= 16:
            ids = np.where(known, np.where(numbers > 0, numbers % (IGNORE - 1) + 1, 0), IGNORE).astype(np.uint16)
            scenes.append(Scene(np.rint(255 * tile.rgb()).astype(np.uint8), ids, imagery.pixel_m))
    if not any(len(scene.outline_points) for scene in scenes):
        raise InputError(f"No polygon of {polygons} lies on {image}. Check the CRS of each.")
    return Collection(scenes, 1.0, (0.85 * imagery.pixel_m, 1.15 * imagery.pixel_m), disguised_share=0.25)

"""A drawn suburb and its outdated map, with a stand-in for the network that takes whatever is red for a roof."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.special import expit

from rooftrace.core.methods.base import Detection
from rooftrace.core.methods.network import Network
from rooftrace.core.tiles.tile import Role
from rooftrace.test.layers import box, write_polygons
from rooftrace.tools.town import write_raster

PIXEL_M = 0.3
SHIFT_M = (1.5, -0.9)
"""The image lies that far right of the map, and down."""

_LAWN = (105, 135, 80)
_ROOF = (200, 90, 70)
_NO_DATA = 0
# The roofs and the mapped outlines of each place, as (left, top, width, height) in metres, and its right tag.
PLACES = {
    **{f"house {n}": ([(9 + 24 * n, 9, 12, 9)],) * 2 + ("unchanged",) for n in range(7)},
    "terrace": ([(9, 39, 24, 9)], [(9, 39, 12, 9), (21, 39, 12, 9)], "unchanged"),
    "split": ([(45, 39, 11.7, 9), (57.3, 39, 11.7, 9)], [(45, 39, 24, 9)], "unchanged"),
    "eaves": ([(80.4, 38.4, 13.2, 10.2)], [(81, 39, 12, 9)], "unchanged"),
    "tower": ([(111, 36, 18, 18)], [(107.1, 36, 18, 18)], "unchanged"),
    "demolished": ([], [(147, 39, 12, 9)], "gone"),
    "extended": ([(9, 72, 24, 12)], [(9, 72, 15, 12)], "changed"),
    "cut back": ([(48, 72, 12, 12)], [(48, 72, 24, 12)], "changed"),
    "trees": ([], [(15, 114, 12, 9)], "outside"),
    "shadow": ([], [(57, 114, 12, 9)], "outside"),
    "cloud": ([], [(99, 114, 12, 9)], "outside"),
    "no data": ([], [(147, 114, 12, 9)], "outside"),
}
NEW = [(90, 72, 12, 9), (120, 66, 51, 24)]


@dataclass(frozen=True)
class RedRoofs:
    sharpness: float = 1.0
    halo_px: int = 8

    def apply(self, tile):
        is_red = (tile.raw(Role.RED) - tile.raw(Role.GREEN) > 50).astype(np.float32)
        score = expit(self.sharpness * (8 * ndimage.gaussian_filter(is_red, 0.7) - 4.8)).astype(np.float32)
        return Detection(ndimage.label(score > 0.5)[0], score)


def use_red_roofs(monkeypatch, sharpness=1.0):
    monkeypatch.setattr(Network, "fit", lambda *_: RedRoofs(sharpness))


def write_image(path, roofs, size_m=(150, 180), covers=()):
    rng = np.random.default_rng(0)
    image = np.full((*(round(side / PIXEL_M) for side in size_m), 3), _LAWN, float)
    image[-8:, :100] = 5
    image[-8:, 100:200] = 250
    for (left, top, width, height), colour in [*((roof, _ROOF) for roof in roofs), *covers]:
        rows, columns = (slice(round(a / PIXEL_M), round((a + b) / PIXEL_M)) for a, b in ((top, height), (left, width)))
        image[rows, columns] = colour
    noisy = np.where(image == _NO_DATA, _NO_DATA, np.clip(image + rng.normal(0, 1.5, image.shape), 1, 255))
    return write_raster(path, noisy.astype(np.uint8).transpose(2, 0, 1), PIXEL_M, nodata=_NO_DATA)


def write_suburb(folder, crs=None):
    """The image and the map, whose features have a `name` from `PLACES`."""
    crowns = np.random.default_rng(1).uniform(0.4, 1.3, (20, 20, 1)).repeat(5, 0).repeat(5, 1) * (70, 115, 50)
    covers = [
        ((6, 105, 30, 30), crowns),
        ((48, 105, 30, 30), (18, 20, 24)),
        ((90, 105, 30, 30), (245, 245, 245)),
        ((138, 105, 30, 30), _NO_DATA),
    ]
    image = write_image(folder / "image.tif", NEW + [r for roofs, *_ in PLACES.values() for r in roofs], covers=covers)
    mapped = [(name, outline) for name, (_, outlines, _) in PLACES.items() for outline in outlines]
    rings = [box(left - SHIFT_M[0], top - SHIFT_M[1], *size) for _, (left, top, *size) in mapped]
    names = [{"name": name, "confidence": "surveyed"} for name, _ in mapped]
    return image, write_polygons(folder / "a&b.geojson", rings, names, crs=crs)

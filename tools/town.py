"""A generated town with known footprints, for the demo and the tests. It is a drawing, not imagery."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from osgeo import gdal, gdal_array, ogr, osr

from rooftrace.core.geometry.wkb import to_wkb

EPSG = 32633
ORIGIN = (500_000.0, 5_000_000.0)
_DRAWING_PIXEL_M = 0.15
_PLOT_M, _ROAD_M = 27.0, 7.0
_ROOFS = (
    (176, 92, 70),
    (196, 122, 88),
    (205, 203, 198),
    (150, 150, 156),
    (104, 102, 108),
    (92, 124, 170),
    (226, 220, 205),
)
_PLANS = {
    "rectangle": [(0, 0), (1, 0), (1, 1), (0, 1)],
    "L": [(0, 0), (1, 0), (1, 0.55), (0.5, 0.55), (0.5, 1), (0, 1)],
    "T": [(0, 0), (1, 0), (1, 0.55), (0.72, 0.55), (0.72, 1), (0.28, 1), (0.28, 0.55), (0, 0.55)],
}


@dataclass(frozen=True, eq=False)
class Town:
    """`image` is RGB (rows, columns, 3); `ids` numbers `footprints`, rings of (x, y) in pixels, from 1."""

    image: np.ndarray
    ids: np.ndarray
    footprints: list[np.ndarray]
    shadow: np.ndarray
    trees: np.ndarray
    water: np.ndarray
    pixel_m: float

    def write_image(self, path: Path) -> Path:
        return write_raster(path, self.image.transpose(2, 0, 1), self.pixel_m, note="Generated town: not real imagery")

    def write_footprints(self, path: Path) -> Path:
        dataset = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
        layer = dataset.CreateLayer("generated_footprints", _crs(EPSG), ogr.wkbPolygon)
        layer.StartTransaction()
        for ring in self.footprints:
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetGeometry(ogr.CreateGeometryFromWkb(to_wkb([ring * (self.pixel_m, -self.pixel_m) + ORIGIN])))
            layer.CreateFeature(feature)
        layer.CommitTransaction()
        return path


def _crs(epsg: int) -> osr.SpatialReference:
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(epsg)
    return crs


def write_raster(
    path: Path, values: np.ndarray, pixel_m: float = 0.5, *, nodata: float | None = None, note: str = ""
) -> Path:
    """Write (bands, rows, columns) or (rows, columns) as a GeoTIFF at the town's place."""
    # Described before it is copied: tagged afterwards, strips of zeros would be filled with the no-data value.
    dataset = gdal_array.OpenArray(np.ascontiguousarray(values))
    dataset.SetGeoTransform((ORIGIN[0], pixel_m, 0, ORIGIN[1], 0, -pixel_m))
    dataset.SetSpatialRef(_crs(EPSG))
    if note:
        dataset.SetMetadataItem("TIFFTAG_IMAGEDESCRIPTION", note)
    for number in range(1, dataset.RasterCount + 1) if nodata is not None else ():
        dataset.GetRasterBand(number).SetNoDataValue(nodata)
    gdal.GetDriverByName("GTiff").CreateCopy(str(path), dataset)
    return path


class _Drawing:
    """Layers at a fine pixel size, drawn in metres."""

    def __init__(self, side: int, pixel_m: float, sun_azimuth_deg: float, rng: Generator) -> None:
        self.side, self.pixel_m, self.rng = side, pixel_m, rng
        self.to_sun = np.array([np.sin(np.radians(sun_azimuth_deg)), -np.cos(np.radians(sun_azimuth_deg))])
        self.shadow, self.trees, self.water, self.roofs = np.zeros((4, side, side), np.uint8)
        dryness = np.clip(0.3 + 0.25 * self.noise(14), 0, 1)[..., None]
        self.colour = ((1 - dryness) * (88, 116, 66) + dryness * (134, 132, 92)).astype(np.float32)
        self.colour *= (1 + 0.04 * self.noise(1.2))[..., None]

    def noise(self, grain_m: float) -> np.ndarray:
        cells = max(2, round(self.side * self.pixel_m / grain_m))
        coarse = self.rng.standard_normal((cells, cells), np.float32)
        return cv2.resize(coarse, (self.side, self.side), interpolation=cv2.INTER_CUBIC)

    def fill(self, layer: np.ndarray, ring_m: np.ndarray, value: ArrayLike = 1) -> None:
        points = np.rint((ring_m / self.pixel_m - 0.5) * 16).astype(np.int32)
        cv2.fillPoly(layer, [points], np.ravel(value).tolist(), shift=4)

    def blob(self, centre: np.ndarray, radius_m: float, roughness: float) -> np.ndarray:
        angles = np.linspace(0, 2 * np.pi, 22, endpoint=False)
        radii = radius_m * (1 + roughness * self.rng.uniform(-1, 1, len(angles)))
        return centre + np.column_stack([np.cos(angles), np.sin(angles)]) * radii[:, None]

    def house(self, ring: np.ndarray) -> None:
        rng = self.rng
        cast = -self.to_sun * rng.uniform(2.5, 4.5)
        for start, end in zip(ring, np.roll(ring, -1, axis=0)):
            self.fill(self.shadow, np.array([start, end, end + cast, start + cast]))
        self.fill(self.roofs, ring)
        paint = np.array(_ROOFS[rng.integers(len(_ROOFS))]) * rng.uniform(0.92, 1.08)
        self.fill(self.colour, ring, paint)
        if rng.random() < 0.75:
            # A gable over the main wing: the slope that faces the sun is the brighter.
            across = ring[2] - ring[1]
            light = 0.14 * float(across @ self.to_sun) / float(np.hypot(*across))
            for offset, gain in ((0.0, 1 - light), (0.5, 1 + light)):
                eaves = ring[:2] + offset * across
                self.fill(self.colour, np.vstack([eaves, eaves[::-1] + across / 2]), paint * gain)
        chimney = ring[0] + 0.3 * (ring[1] - ring[0]) + 0.35 * (ring[2] - ring[1])
        self.fill(self.colour, self.blob(chimney, 0.4, 0), paint * 0.6)

    def tree(self, centre: np.ndarray) -> None:
        crown = self.blob(centre, self.rng.uniform(1.8, 3.6), 0.2)
        self.fill(self.trees, crown)
        self.fill(self.shadow, crown - self.to_sun * self.rng.uniform(1.5, 3))

    def finish(self) -> np.ndarray:
        self.trees &= ~self.roofs
        self.shadow &= ~(self.roofs | self.trees)
        leaves = (1 + 0.22 * self.noise(0.8))[self.trees > 0, None]
        self.colour[self.trees > 0] = leaves * (46, 76, 42)
        self.colour[self.shadow > 0] *= np.array((0.3, 0.33, 0.5), np.float32)
        return cv2.GaussianBlur(self.colour * (1 + 0.025 * self.noise(0.35))[..., None], (0, 0), 0.12 / self.pixel_m)


def _rectangle(left: float, top: float, right: float, bottom: float) -> np.ndarray:
    return np.array([(left, top), (right, top), (right, bottom), (left, bottom)])


def _plan(centre: np.ndarray, rectangular: bool, rng: Generator) -> np.ndarray:
    name = "rectangle" if rectangular else rng.choice(list(_PLANS), p=(0.6, 0.25, 0.15))
    size = rng.uniform((11, 7.5), (17, 11)) if name == "rectangle" else rng.uniform((13, 11), (16, 13))
    angle = rng.uniform(0, np.pi) if rectangular or rng.random() < 0.4 else rng.integers(4) * np.pi / 2 + 0.03
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return (np.array(_PLANS[name]) - 0.5) * size @ turn + centre


def generate_town(
    side_px: int = 512, *, pixel_m: float = 0.3, seed: int = 0, sun_azimuth_deg: float = 150, rectangular: bool = False
) -> Town:
    """Blocks of houses between roads, with drives, cars, trees and ponds. `rectangular` leaves out L and T plans."""
    rng, zoom = np.random.default_rng(seed), max(1, round(pixel_m / _DRAWING_PIXEL_M))
    drawing, side_m = _Drawing(side_px * zoom, pixel_m / zoom, sun_azimuth_deg, rng), side_px * pixel_m
    block_m = 2 * _PLOT_M + _ROAD_M
    roads = np.arange(_PLOT_M, side_m + block_m, block_m)
    plots = [(road + side * (_ROAD_M + _PLOT_M) / 2 + _ROAD_M / 2, road) for road in roads for side in (-1, 1)]
    plots = [plot for plot in plots if plot[0] + _PLOT_M * 0.42 < side_m]
    houses = []
    for index, ((x, _), (y, road)) in enumerate((across, down) for down in plots for across in plots):
        centre = np.array([x, y]) + rng.uniform(-1.5, 1.5, 2)
        if index % 13 == 5:
            pond = drawing.blob(centre, 9, 0.08)
            drawing.fill(drawing.water, pond)
            drawing.fill(drawing.colour, pond, (34, 54, 60))
        elif index % 13 == 9:
            for _ in range(12):
                drawing.tree(centre + rng.uniform(-8, 8, 2))
        else:
            drive = _rectangle(centre[0] - 1.3, centre[1], centre[0] + 1.3, road + _ROAD_M / 2)
            drawing.fill(drawing.colour, drive, np.array((138, 132, 122)) * rng.uniform(0.85, 1.05))
            houses.append(_plan(centre, rectangular, rng))
            for corner in rng.choice([-11.0, 11.0], (rng.integers(3), 2)):
                drawing.tree(np.array([x, y]) + corner)
    for road in roads:
        strip = _rectangle(road, -1, road + _ROAD_M, side_m + 1)
        for ring in (strip, strip[:, ::-1]):
            drawing.fill(drawing.colour, ring, (112, 111, 112))
    for road in roads:
        for along in rng.uniform(0, side_m, max(1, int(side_m / 50))):
            car = _rectangle(road + 1, along, road + 2.8, along + 4.3)
            drawing.fill(drawing.colour, car[:, :: rng.choice([-1, 1])], rng.uniform(30, 230) + rng.uniform(-25, 25, 3))
    for ring in houses:
        drawing.house(ring)
    image = cv2.resize(drawing.finish(), (side_px, side_px), interpolation=cv2.INTER_AREA)
    ids = np.zeros((drawing.side, drawing.side), np.int32)
    for number, ring in enumerate(houses, 1):
        drawing.fill(ids, ring, number)
    centres = np.s_[zoom // 2 :: zoom, zoom // 2 :: zoom]
    shadow, trees, water = (layer[centres] > 0 for layer in (drawing.shadow, drawing.trees, drawing.water))
    footprints = [ring / pixel_m for ring in houses]
    return Town(np.clip(image, 0, 255).astype(np.uint8), ids[centres].copy(), footprints, shadow, trees, water, pixel_m)

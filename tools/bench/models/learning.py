"""What `trainmodel` gains: learn from every other scene of a region, score on the rest with the referee, and swap.

A region of one scene is cut into its western and eastern half. The map is the labels as polygons, in WGS 84, and no
area is declared complete. Each region is learned from its map as it is, and from a copy that is moved by 2 m and lacks
a tenth of the buildings. The curve takes the buildings nearest to a few points, and leaves the rest unmapped.
The time is taken apart, on 300 buildings of all christchurch's scenes, with nothing cached.
"""

from __future__ import annotations

import argparse
import hashlib
import itertools
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from osgeo import gdal, ogr, osr

from rooftrace.core import extract, train
from rooftrace.core.methods.network.description import describe
from rooftrace.core.methods.network.engine import Engine

from ..support.data import RESULTS, referee, scenes

REGIONS = ("brazil", "christchurch", "massachusetts", "sweden")
_CURVE = (25, 50, 100, 300)
_SHIFT_M, _REMOVED_SHARE = (1.6, -1.2), 0.1
_GAP_PX = 128
_BUILDINGS_PER_POINT = 25
_TIMED_REGION, _TIMED_BUILDINGS = "christchurch", 300


@dataclass(frozen=True)
class Region:
    """`folder` holds image.tif to learn from, and in test/ the scenes to score on. `buildings` are on the image."""

    folder: Path
    buildings: list[Any]
    crs: Any


def _truth_of(image: Path) -> Path:
    return image.with_suffix(".truth.tif")


def _halves(image: Path, folder: Path) -> list[Path]:
    scene = gdal.Open(str(image))
    width, halves = scene.RasterXSize // 2, [folder / "west.tif", folder / "east.tif"]
    for number, half in enumerate(halves):
        for whole, part in ((image, half), (_truth_of(image), _truth_of(half))):
            gdal.Translate(str(part), str(whole), srcWin=[number * width, 0, width, scene.RasterYSize])
    return halves


def _side_by_side(paths: Sequence[Path]) -> tuple[np.ndarray, np.ndarray]:
    """The rasters in a row with gaps between them, shaped (bands, rows, columns), and the number of each from 1."""
    arrays = [gdal.Open(str(path)).ReadAsArray() for path in paths]
    arrays = [array.reshape(-1, *array.shape[-2:]) for array in arrays]
    rows = max(array.shape[1] for array in arrays)

    def joined(parts: Sequence[np.ndarray]) -> np.ndarray:
        padded = [np.pad(part, [(0, 0), (0, rows - part.shape[1]), (0, _GAP_PX)]) for part in parts]
        return np.concatenate(padded, axis=2)[..., :-_GAP_PX]

    return joined(arrays), joined([np.full_like(array[:1], number) for number, array in enumerate(arrays, 1)])[0]


def _raster(driver: str, path: str, values: np.ndarray, like: Any, kind: int, **options: str) -> Any:
    creation = [f"{name}={value}" for name, value in options.items()]
    raster = gdal.GetDriverByName(driver).Create(path, *values.shape[::-1], kind, creation)
    raster.SetGeoTransform(like.GetGeoTransform())
    raster.SetProjection(like.GetProjection())
    for number, band in enumerate(values, 1):
        raster.GetRasterBand(number).WriteArray(band)
    return raster


def prepare(name: str, folder: Path, half: int) -> Region:
    """Join every other scene to learn from, starting with the scene `half`, and copy the rest to score on."""
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "test").mkdir(parents=True)
    images = scenes([name])
    images = images if len(images) > 1 else _halves(images[0], folder)
    for image in images[1 - half :: 2]:
        for path in (image, _truth_of(image)):
            shutil.copyfile(path, folder / "test" / path.name)
    return join(images[half::2], folder)


def join(images: Sequence[Path], folder: Path) -> Region:
    """Lay the scenes into one image, and trace their labels."""
    first = gdal.Open(str(images[0]))
    colours, numbers = _side_by_side(images)
    with_alpha = np.concatenate([colours[:3], 255 * (numbers[None] > 0)])
    _raster("GTiff", str(folder / "image.tif"), with_alpha, first, gdal.GDT_Byte, PHOTOMETRIC="RGB", ALPHA="YES")
    truth = _raster("MEM", "", _side_by_side([_truth_of(image) for image in images])[0], first, gdal.GDT_Int32)
    memory = ogr.GetDriverByName("Memory").CreateDataSource("")
    layer = memory.CreateLayer("buildings")
    layer.CreateField(ogr.FieldDefn("id", ogr.OFTInteger))
    gdal.Polygonize(truth.GetRasterBand(1), truth.GetRasterBand(1), layer, 0)
    return Region(folder, [feature.GetGeometryRef().Clone() for feature in layer], first.GetSpatialRef().Clone())


def write_map(region: Region, buildings: Sequence[Any], shift_m: tuple[float, float] = (0, 0)) -> Path:
    """The buildings as a GeoPackage in WGS 84, moved east and north. The scenes' own units are metres."""
    path, wgs84, moving = region.folder / "map.gpkg", osr.SpatialReference(), osr.CoordinateTransformationOptions()
    path.unlink(missing_ok=True)
    wgs84.SetFromUserInput("OGC:CRS84")
    moving.SetOperation(f"+proj=affine +xoff={shift_m[0]} +yoff={shift_m[1]}")
    steps = osr.CoordinateTransformation(None, None, moving), osr.CoordinateTransformation(region.crs, wgs84)
    package = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = package.CreateLayer("map", wgs84, ogr.wkbPolygon)
    layer.StartTransaction()
    for building in buildings:
        feature, shape = ogr.Feature(layer.GetLayerDefn()), building.Clone()
        for step in steps:
            shape.Transform(step)
        feature.SetGeometry(shape)
        layer.CreateFeature(feature)
    layer.CommitTransaction()
    return path


def spoilt_map(region: Region) -> Path:
    """Moved, and with some buildings left out."""
    is_kept = np.random.default_rng(0).permutation(len(region.buildings)) >= _REMOVED_SHARE * len(region.buildings)
    return write_map(region, [each for each, kept in zip(region.buildings, is_kept) if kept], _SHIFT_M)


def partial_map(region: Region, count: int) -> Path:
    """The `count` buildings nearest to a few of them, as if some neighbourhoods had been mapped."""
    centres = np.array([building.Centroid().GetPoint_2D() for building in region.buildings])
    points = np.random.default_rng(0).permutation(centres)[: max(count // _BUILDINGS_PER_POINT, 2)]
    distances = np.linalg.norm(centres[:, None] - points, axis=2).min(axis=1)
    return write_map(region, [region.buildings[index] for index in np.argsort(distances)[:count]])


def score(region: Region, **settings: Any) -> np.ndarray:
    """The referee's IoU and F1 for Extract buildings on the scenes that were not learned from."""
    found = region.folder / "found"
    found.mkdir(exist_ok=True)
    for truth in (region.folder / "test").glob("*.truth.tif"):
        name = truth.name.replace(".truth.tif", "")
        extract(truth.with_name(f"{name}.tif"), found / f"{name}.gpkg", **settings)
    row = referee().score_region(region.folder / "test", found)
    return np.array([row["iou"], row["f1"]])


@contextmanager
def remembering_features(folder: Path) -> Iterator[None]:
    """Spare the encoder the windows that it has seen in an earlier run. Only the time taken changes."""
    compute = Engine.tensors
    folder.mkdir(exist_ok=True)

    def tensors(engine: Engine, batch: np.ndarray, names: Sequence[str]) -> list[np.ndarray]:
        if not names:
            return compute(engine, batch, names)
        path = folder / f"{hashlib.sha256(batch.tobytes()).hexdigest()}.npz"
        if not path.exists():
            np.savez(path, *(each.astype(np.float16) for each in compute(engine, batch, names)))
        with np.load(path) as saved:
            return list(saved.values())

    with mock.patch.object(Engine, "tensors", tensors):
        yield


def measure(region: Region, curve: Sequence[int], **settings: Any) -> dict[str, np.ndarray]:
    """The gain in IoU and F1 from each kind of map. It is printed as it comes."""
    model, shipped, gains = region.folder / "model.onnx", score(region, fast=settings["fast"]), {}
    print(f"{region.folder.name}, {len(region.buildings)} mapped: shipped IoU {shipped[0]:.3f}, F1 {shipped[1]:.3f}")
    maps = {"whole map": lambda: write_map(region, region.buildings), "spoilt map": lambda: spoilt_map(region)}
    for count in (count for count in curve if count < len(region.buildings)):
        maps[f"{count} buildings"] = lambda count=count: partial_map(region, count)  # type: ignore[misc]
    for name, make_map in maps.items():
        figures = train(region.folder / "image.tif", make_map(), model, **settings)
        gains[name] = score(region, model=model) - shipped
        shift = "none" if figures["SHIFT_EAST"] is None else "{SHIFT_EAST:+.1f}, {SHIFT_NORTH:+.1f} m".format(**figures)
        verdict = "kept back: IoU {IOU_BEFORE:.2f} to {IOU_AFTER:.2f}, F1 {F1_BEFORE:.2f} to {F1_AFTER:.2f}"
        chosen = f"shift {shift}; pixels {describe(str(model)).pixel_m or 'as usual'}"
        print(f"  {name:14}{_gain(gains[name])}  ({verdict.format(**figures)}; {chosen})", flush=True)
    return gains


def measure_time(folder: Path, **settings: Any) -> None:
    """Print how long one run takes, with its report."""
    folder.mkdir(parents=True, exist_ok=True)
    region = join(scenes([_TIMED_REGION]), folder)
    reference = partial_map(region, _TIMED_BUILDINGS)
    started = np.array([time.perf_counter(), time.process_time()])
    train(folder / "image.tif", reference, folder / "model.onnx", output_report=folder / "report.html", **settings)
    seconds, cpu_seconds = np.array([time.perf_counter(), time.process_time()]) - started
    print(f"{_TIMED_BUILDINGS} buildings in {Engine('').name}: {seconds:.0f} s, {cpu_seconds:.0f} CPU s", flush=True)


def _gain(gain: np.ndarray) -> str:
    return f"IoU {gain[0]:+.3f}, F1 {gain[1]:+.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--regions", nargs="*", default=REGIONS, help="none, to take only the time")
    parser.add_argument("--short", action="store_true", help="leave out the curve and the time")
    parser.add_argument("--fast", action="store_true", help="measure the small network")
    options = parser.parse_args()
    if not options.short and (not options.regions or _TIMED_REGION in options.regions):
        measure_time(RESULTS / "learning" / "timed", fast=options.fast, threads=2)
    results = []
    for name, half in itertools.product(options.regions, (0, 1)):
        region = prepare(name, RESULTS / "learning" / f"{name}-{half + 1}", half)
        with remembering_features(region.folder / "features"):
            results.append(measure(region, () if options.short else _CURVE, fast=options.fast, threads=2))
        shutil.rmtree(region.folder / "features")
    for kind in dict.fromkeys(kind for gains in results for kind in gains):
        gains = np.array([each[kind] for each in results if kind in each])
        print(f"{kind:16}mean of {len(gains)}: {_gain(gains.mean(axis=0))}; least: {_gain(gains.min(axis=0))}")


if __name__ == "__main__":
    main()

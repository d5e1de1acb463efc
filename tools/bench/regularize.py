"""Regularising against no regularising and against buildingregulariser, on an extractor's outlines.

python -m rooftrace.tools.bench.regularize [--extractor extractbuildings] [--reuse]

The peer needs numpy 2, so the first run installs it in an environment of its own.
"""

from __future__ import annotations

import argparse
import json
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, ogr

from rooftrace.core.footprints.orientation import orientations_deg
from rooftrace.core.footprints.squaring import RegularizeSettings, regularize
from rooftrace.core.geometry.boxes import touching_pairs
from rooftrace.core.geometry.polygons import Polygon
from rooftrace.core.geometry.wkb import to_wkb
from rooftrace.core.io.ground import Ground
from rooftrace.core.jobs.assessment.outlines import orientation_error_deg, polis
from rooftrace.core.methods.base import Method
from rooftrace.core.methods.catalogue import EXTRACTORS

from .accuracy import measure
from .support.data import BENCH, RESULTS, referee, scenes
from .support.neatness import is_flawed, party_walls
from .support.peers import run_apart
from .support.timing import cpu_seconds

PEER = "buildingregulariser"
_PEER_SCRIPT = """
import json, sys, time
import geopandas, shapely
from buildingregulariser import regularize_geodataframe

seconds, results = 0, []
for scene in json.load(sys.stdin):
    frame = geopandas.GeoDataFrame(geometry=shapely.from_wkb(scene), crs=32631)
    if not results:  # The first call loads more modules.
        regularize_geodataframe(frame[:1], num_cores=1)
    started = time.process_time()
    result = regularize_geodataframe(frame, num_cores=1) if scene else frame
    seconds += time.process_time() - started
    results.append(shapely.to_wkb(shapely.get_parts(result.geometry.values), hex=True).tolist())
json.dump([seconds, results], sys.stdout)
"""


def _polygons(geometry: Any) -> list[Polygon]:
    parts = ogr.ForceToMultiPolygon(geometry.Clone())
    return [[np.array(ring.GetPoints())[:-1, :2] for ring in part] for part in parts if not part.IsEmpty()]


def _geometry(polygon: Polygon) -> Any:
    return ogr.CreateGeometryFromWkb(to_wkb(polygon))


class Scene:
    """One scene's traced and reference polygons, in metres from its corner."""

    def __init__(self, image: Path, traced: Path, method: Method) -> None:
        self.name = Path(image.parent.name, f"{image.stem}.gpkg")
        raster = gdal.Open(str(image))
        x, width, _, y, _, height = raster.GetGeoTransform()
        self._crs, self._origin = raster.GetSpatialRef(), np.array([x, y])
        self._to_metres = Ground(raster.GetProjection()).metric(x, y)
        pixel_m = float(np.sqrt(abs(width * height * np.linalg.det(self._to_metres))))
        self.settings = RegularizeSettings.for_pixels(method.working_pixel_m(pixel_m))
        self.traced = self._read(traced / self.name)
        labels = image.with_suffix(".geojson")
        self.reference = self._read(labels) if labels.exists() else []

    def _read(self, path: Path) -> list[Polygon]:
        dataset, polygons = ogr.Open(str(path)), []
        for feature in dataset.GetLayer():
            geometry = feature.GetGeometryRef()
            if geometry is not None and geometry.GetDimension() == 2:
                geometry.TransformTo(self._crs)
                polygons += [[(ring - self._origin) @ self._to_metres for ring in p] for p in _polygons(geometry)]
        return polygons

    def write(self, polygons: Sequence[Polygon], folder: Path) -> None:
        (folder / self.name).parent.mkdir(parents=True, exist_ok=True)
        dataset = ogr.GetDriverByName("GPKG").CreateDataSource(str(folder / self.name))
        layer, to_map = dataset.CreateLayer("buildings", self._crs), np.linalg.inv(self._to_metres)
        layer.StartTransaction()
        for polygon in polygons:
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetGeometry(_geometry([ring @ to_map + self._origin for ring in polygon]))
            layer.CreateFeature(feature)
        layer.CommitTransaction()


def _intersections(polygons: Sequence[Polygon]) -> list[tuple[int, int, float, float]]:
    """For the pairs whose boxes meet: both indices, the lower first, their common area and their IoU."""
    shapes = [_geometry(polygon).Buffer(0) for polygon in polygons]
    boxes = np.array([shape.GetEnvelope() for shape in shapes]).reshape(-1, 4)[:, [0, 2, 1, 3]]
    found = []
    for one, other in np.sort(touching_pairs(boxes), axis=0).T.tolist():
        common = shapes[one].Intersection(shapes[other])
        shared = common.GetArea() if common.GetDimension() == 2 else 0.0
        found.append((one, other, shared, shared / (shapes[one].GetArea() + shapes[other].GetArea() - shared or 1)))
    return found


def outline_errors(found: Sequence[Polygon], reference: Sequence[Polygon]) -> dict[int, tuple[float, float]]:
    """PoLiS and orientation error, for each reference polygon that is matched with an IoU above a half."""
    errors = {}
    for one, other, _, iou in _intersections([*reference, *found]) if reference else []:
        if one < len(reference) <= other and iou > 0.5:
            true, own = reference[one], found[other - len(reference)]
            errors[one] = polis(own, true), orientation_error_deg(*orientations_deg([own, true]))
    return errors


def run_peer(inputs: Sequence[Sequence[Polygon]]) -> tuple[float, list[list[Polygon]]]:
    """Its CPU seconds and results, with its own defaults on one core."""
    given = json.dumps([[to_wkb(polygon).hex() for polygon in scene] for scene in inputs]).encode()
    seconds, results = json.loads(run_apart(PEER, PEER, ["-c", _PEER_SCRIPT], given))
    shapes = [[ogr.CreateGeometryFromWkb(bytes.fromhex(wkb)) for wkb in scene] for scene in results]
    return seconds, [[polygon for shape in scene for polygon in _polygons(shape)] for scene in shapes]


def report(benchmark: Sequence[Scene], results: dict[str, list[list[Polygon]]]) -> None:
    errors = {
        name: [outline_errors(found, scene.reference) for scene, found in zip(benchmark, result)]
        for name, result in results.items()
    }
    common = [set.intersection(*map(set, per_scene)) for per_scene in zip(*errors.values())]
    print(f"{'':22}{'IoU':>7}{'F1':>7}{'vertices':>10}{'invalid':>9}{'overlaps':>10}{'PoLiS m':>9}{'angle':>7}")
    for name, result in results.items():
        with tempfile.TemporaryDirectory() as folder:
            for scene, found in zip(benchmark, result):
                scene.write(found, Path(folder))
            score = referee().score(BENCH, Path(folder))
        polis_m, angle = np.mean([own[n] for own, matched in zip(errors[name], common) for n in matched], axis=0)
        vertices = np.median([sum(map(len, polygon)) for found in result for polygon in found])
        invalid = sum(row["invalid"] for row in score["regions"].values())
        overlaps = sum(shared > 1e-6 for found in result for _, _, shared, _ in _intersections(found))
        print(
            f"{name:22}{score['mean']['iou']:7.4f}{score['mean']['f1']:7.3f}{vertices:10.0f}{invalid:9}"
            f"{overlaps:10}{polis_m:9.3f}{angle:7.2f}"
        )
    print(f"PoLiS and angle: means over the {sum(map(len, common))} reference polygons that every row matches.")


def report_neatness(benchmark: Sequence[Scene], results: dict[str, list[list[Polygon]]]) -> None:
    regions = list(dict.fromkeys(scene.name.parent.name for scene in benchmark))
    print("Footprints in 100 with a corner under 40 degrees or a side under 0.5 m:")
    print(f"{'':22}" + "".join(f"{region[:12]:>13}" for region in (*regions, "all")))
    for name, result in results.items():
        flaws: dict[str, list[bool]] = {region: [] for region in (*regions, "all")}
        for scene, found in zip(benchmark, result):
            for region in (scene.name.parent.name, "all"):
                flaws[region] += map(is_flawed, found)
        print(f"{name:22}" + "".join(f"{100 * np.mean(own):13.1f}" if own else f"{'':13}" for own in flaws.values()))
    walls = [count for found in results["rooftrace"] for count in party_walls(found)]
    print(f"Of {len(walls)} party walls, {walls.count(1)} are one straight line.")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--extractor", default="extractbuildings", choices=list(EXTRACTORS))
    parser.add_argument("--reuse", action="store_true", help="take the traced outlines from the previous run")
    options = parser.parse_args(arguments)
    method, traced = EXTRACTORS[options.extractor](), f"{options.extractor}-traced"
    if not (options.reuse and (RESULTS / traced).is_dir()):
        measure(method, traced, regularize=False)
    benchmark = [Scene(image, RESULTS / traced, method) for image in scenes()]

    own = [regularize(scene.traced, scene.settings) for scene in benchmark]
    seconds = sum(cpu_seconds(partial(regularize, scene.traced, scene.settings)) for scene in benchmark)
    peer_seconds, peer = run_peer([scene.traced for scene in benchmark])
    squared = [[each.polygon for each in result] for result in own]
    report(benchmark, {"traced": [scene.traced for scene in benchmark], "rooftrace": squared, PEER: peer})
    report_neatness(benchmark, {"mapped": [scene.reference for scene in benchmark], "rooftrace": squared, PEER: peer})

    count = sum(map(len, own))
    changed = sum(
        to_wkb(once) != to_wkb(twice.polygon)
        for scene, result in zip(benchmark, squared)
        for once, twice in zip(result, regularize(result, scene.settings))
    )
    regular = sum(each.regular for result in own for each in result)
    print(f"{count} polygons: {regular / count:.1%} regular, {changed / count:.1%} changed by a second run.")
    print(f"Polygons per CPU second: {count / seconds:.0f}, {peer_seconds / seconds:.1f} times the peer's.")


if __name__ == "__main__":
    main()

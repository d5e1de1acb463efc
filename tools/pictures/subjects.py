"""One function for each picture. Only imagery under CC BY or Etalab's licence may be shown.

The networks have not learned from Kampala. They have from the French suburb, so nothing is extracted there.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from functools import cached_property, reduce
from pathlib import Path
from typing import Any, Callable

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback

from rooftrace.core.jobs.changes.tags import ACCEPTED, COLOURS, LABELS, Change
from rooftrace.core.reports.pictures import FALSE, MISSED, TRUE

from ..bench.support.data import BENCH, SHARED
from .drawing import Panel, Shape, crop, embedded_panels, read_shapes

KAMPALA = BENCH / "kampala" / "kampala_1.tif"
SUBURB = SHARED / "data" / "surface"
_WHOLE = (0, 0, 1536, 1024)
_GARDENS = (150, 100, 860, 620)
_YELLOW = "#ffd400"
_WHITE = "#ffffff"
_RAMP = ("#fde725", "#5ec962", "#21918c", "#3b528b")


class Runs:
    """Runs algorithms into a folder, and keeps the results that several pictures use."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._numbers = itertools.count()

    def path(self, ending: str = "gpkg") -> str:
        """A name that is not yet taken."""
        return str(self._folder / f"{next(self._numbers)}.{ending}")

    def run(self, name: str, **parameters: Any) -> dict[str, Any]:
        """The algorithm's outputs. OUTPUT is a new GeoPackage unless it is given."""
        algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"rooftrace:{name}")
        given = {key: str(value) if isinstance(value, Path) else value for key, value in parameters.items()}
        feedback = QgsProcessingFeedback()
        return algorithm.run({"OUTPUT": self.path(), **given}, QgsProcessingContext(), feedback, {}, False)[0]

    def write(self, geometries: Iterable[Any]) -> str:
        """A layer in the CRS of Kampala's image."""
        path = self.path()
        dataset = ogr.GetDriverByName("GPKG").CreateDataSource(path)
        layer = dataset.CreateLayer("shapes", gdal.Open(str(KAMPALA)).GetSpatialRef())
        layer.StartTransaction()
        for geometry in geometries:
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetGeometry(geometry)
            layer.CreateFeature(feature)
        layer.CommitTransaction()
        return path

    @cached_property
    def mapped(self) -> str:
        """OpenStreetMap's buildings on Kampala's image."""
        path = self.path()
        crs = gdal.Open(str(KAMPALA)).GetProjection()
        gdal.VectorTranslate(path, str(KAMPALA.with_suffix(".geojson")), dstSRS=crs, selectFields=[])
        return path

    @cached_property
    def found(self) -> str:
        """What Extract buildings finds there."""
        return self.run("extractbuildings", INPUT=KAMPALA)["OUTPUT"]

    @cached_property
    def outdated(self) -> str:
        """OpenStreetMap's buildings without two houses and half of a third, and with one on open ground."""
        removed = _point(503, 220).Union(_point(860, 387))
        shapes = [each.geometry for each in read_shapes(self.mapped) if not each.geometry.Intersects(removed)]
        wing = _box(535, 300, 100, 140)
        return self.write([*(each.Difference(wing) for each in shapes), _box(715, 600, 70, 80)])

    @cached_property
    def changes(self) -> str:
        """The outdated map, judged against the image."""
        return self.run("updatemap", INPUT=KAMPALA, REFERENCE=self.outdated)["OUTPUT"]

    def painted_over(self, roof: tuple[int, int, int, int], ground: tuple[int, int]) -> str:
        """Kampala's gardens, with the pixels (left, top, width, height) replaced by those from (left, top)."""
        copy = gdal.Translate("", str(KAMPALA), format="MEM")
        copy.WriteRaster(*roof, copy.ReadRaster(*ground, *roof[2:]))
        path = self.path("tif")
        gdal.Translate(path, copy, srcWin=list(_GARDENS))
        return path

    @cached_property
    def suburb(self) -> str:
        """The suburb's own labels as footprints, with their heights."""
        footprints = self.run("masktofootprints", INPUT=SUBURB / "buildings.tif")["OUTPUT"]
        return self.run("addheights", INPUT=footprints, SURFACE=SUBURB / "height_above_ground.tif")["OUTPUT"]


def _point(column: float, row: float) -> Any:
    """At a pixel of Kampala's image."""
    x, y = gdal.ApplyGeoTransform(gdal.Open(str(KAMPALA)).GetGeoTransform(), column, row)
    return ogr.CreateGeometryFromWkt(f"POINT ({x} {y})")


def _box(left: int, top: int, width: int, height: int) -> Any:
    corners = (_point(*corner) for corner in itertools.product((left, left + width), (top, top + height)))
    return reduce(ogr.Geometry.Union, corners).ConvexHull()


def _having(shapes: Iterable[Shape], field: str, value: Any) -> list[Shape]:
    return [shape for shape in shapes if shape.values[field] == value]


def _graded(panel: Panel, shapes: list[Shape], field: str, limits: list[float], *, unit: str, opacity: float) -> Panel:
    """Filled by the class of `field` among three limits, with a legend."""
    classes = np.digitize([shape.values[field] or 0 for shape in shapes], limits)
    for number, colour in enumerate(_RAMP):
        panel.fill(itertools.compress(shapes, classes == number), colour, opacity=opacity)
    between = [f"{low:g} to {high:g}" for low, high in zip(limits, limits[1:])]
    names = [f"under {limits[0]:g}", *between, f"over {limits[-1]:g}"]
    return panel.label(unit, legend=zip(_RAMP, names))


def _by_change(panel: Panel, shapes: list[Shape], changes: Iterable[Change]) -> Panel:
    legend = {COLOURS[change]: change for change in changes}
    for colour, change in reversed(legend.items()):
        chosen = _having(shapes, "change", change.value)
        if change is not Change.UNCHANGED:
            panel.fill(chosen, colour, opacity=0.3)
        panel.outline(chosen, colour, width_px=1 if change is Change.UNCHANGED else 2)
    return panel.label(legend=[(colour, LABELS[change]) for colour, change in legend.items()])


def extract(runs: Runs) -> list[Panel]:
    return [crop(KAMPALA, _WHOLE, width_px=768).outline(read_shapes(runs.found), _YELLOW)]


def regularize(runs: Runs) -> list[Panel]:
    traced = runs.run("extractbuildings", INPUT=KAMPALA, REGULARIZE=False)["OUTPUT"]
    squared = runs.run("regularize", INPUT=traced)["OUTPUT"]
    return [
        crop(KAMPALA, (330, 130, 300, 300), width_px=340).outline(read_shapes(layer), _YELLOW).label(title)
        for title, layer in (("As traced", traced), ("Regularized", squared))
    ]


def accuracy(runs: Runs) -> list[Panel]:
    shapes = read_shapes(runs.run("assessaccuracy", INPUT=runs.found, REFERENCE=runs.mapped, MIN_AREA=10)["OUTPUT"])
    legend = {MISSED.colour: "missed", FALSE.colour: "false", TRUE.colour: "matched"}
    panel = crop(KAMPALA, _WHOLE, width_px=600).fade()
    for colour, status in legend.items():
        panel.fill(_having(shapes, "status", status), colour, opacity=0.6)
        panel.outline(_having(shapes, "status", status), colour, width_px=1)
    return [panel.label(legend=reversed(legend.items()))]


def comparing(runs: Runs) -> list[Panel]:
    results = {
        "Network": runs.found,
        "Fast network": runs.run("extractbuildings", INPUT=KAMPALA, FAST=True)["OUTPUT"],
        "Threshold": runs.run("extractthreshold", INPUT=KAMPALA)["OUTPUT"],
    }
    panels = []
    for title, layer in results.items():
        iou = runs.run("assessaccuracy", INPUT=layer, REFERENCE=runs.mapped)["IOU"]
        panel = crop(KAMPALA, (120, 0, 720, 720), width_px=250).fade().fill(read_shapes(layer), "#56b4e9")
        panels.append(
            panel.outline(read_shapes(runs.mapped), MISSED.colour, width_px=1).label(f"{title}: IoU {iou:.2f}")
        )
    return panels


def updating(runs: Runs) -> list[Panel]:
    return [_by_change(crop(KAMPALA, _GARDENS, width_px=560), read_shapes(runs.changes), Change)]


def heights(runs: Runs) -> list[Panel]:
    panel = crop(SUBURB / "ortho.tif", (0, 600, 1100, 660), width_px=600).fade()
    return [_graded(panel, read_shapes(runs.suburb), "height_m", [3, 4, 5], unit="height_m:", opacity=0.8)]


def training(runs: Runs) -> list[Panel]:
    report = Path(runs.path("html"))
    runs.run("trainmodel", INPUT=KAMPALA, REFERENCE=runs.mapped, OUTPUT=runs.path("onnx"), OUTPUT_REPORT=report)
    titles = ("A block that was kept back", "Before", "After")
    return [panel.label(title) for panel, title in zip(embedded_panels(report, height_px=250), titles)]


def summarize(runs: Runs) -> list[Panel]:
    cells = read_shapes(runs.run("summarizebuildings", INPUT=runs.suburb, GRID=1, CELL_SIZE=40)["OUTPUT"])
    panel = crop(SUBURB / "ortho.tif", (0, 300, 1536, 920), width_px=600).fade().outline(cells, _WHITE, width_px=1)
    return [_graded(panel, cells, "coverage", [0.1, 0.2, 0.3], unit="coverage:", opacity=0.5)]


def outline_roofs(runs: Runs) -> list[Panel]:
    clicks = [(503, 220), (415, 345), (540, 370), (270, 400), (860, 387), (590, 625), (505, 690), (750, 640)]
    prompts = runs.write(_point(*click) for click in clicks)
    outlines = read_shapes(runs.run("outlineroofs", INPUT=KAMPALA, PROMPTS=prompts)["OUTPUT"])
    return [crop(KAMPALA, _GARDENS, width_px=520).outline(outlines, _YELLOW).dots(read_shapes(prompts), _WHITE)]


def apply_changes(runs: Runs) -> list[Panel]:
    reviewed = ogr.Open(runs.changes, update=True)
    layer = reviewed.GetLayer(0)
    for feature in list(layer):
        feature["review"] = ACCEPTED if feature["rank"] else None
        layer.SetFeature(feature)
    del layer, reviewed
    updated = runs.run("applychanges", INPUT=runs.changes, REFERENCE=runs.outdated)["OUTPUT"]
    return [
        crop(KAMPALA, (340, 120, 620, 600), width_px=320).outline(read_shapes(layer), _YELLOW).label(title)
        for title, layer in (("The map", runs.outdated), ("With the accepted changes", updated))
    ]


def compare_images(runs: Runs) -> list[Panel]:
    before = runs.painted_over((795, 345, 135, 90), (690, 600))
    after = runs.painted_over((530, 575, 125, 100), (270, 620))
    changes = read_shapes(runs.run("compareimages", BEFORE=before, AFTER=after)["OUTPUT"])
    window = (300, 170, 540, 450)
    later = _by_change(crop(after, window, width_px=340), changes, [Change.NEW, Change.GONE, Change.CHANGED])
    return [crop(before, window, width_px=340).label("Before"), later]


_ALL = (
    extract,
    regularize,
    accuracy,
    comparing,
    training,
    updating,
    heights,
    summarize,
    outline_roofs,
    apply_changes,
    compare_images,
)
SUBJECTS: dict[str, Callable[[Runs], list[Panel]]] = {each.__name__.replace("_", "-"): each for each in _ALL}

"""Anyone's layer of buildings, raster or polygons, as shapes. Rasters are read and traced tile by tile."""

from __future__ import annotations

import math
import os
from array import array
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import Callable, Union

import numpy as np
from osgeo import gdal

from ...errors import InputError
from ...feedback import Feedback, with_progress
from ...footprints.joining import Joiner, Patch
from ...footprints.mask_values.sample import MAX_PATCHES_PER_ID
from ...footprints.pieces import cut_pieces
from ...footprints.tracing import trace, trace_mask
from ...geometry.wkb import to_wkb
from ...redaction import file_name
from ...runtime.translation import tr
from ...settings.shared import MaskReading, MaskValues, Reading
from ...tiles.coverage import Tiles
from ...tiles.window import Window
from ..gdal_calls import open_dataset
from ..grid import Box, Grid
from ..raster.dataset import Raster, Source
from ..raster.imagery import Imagery
from ..raster.masks import Mask
from ..sources import split_options
from ..vector.blobs import Blobs
from ..vector.opening import has_ending, layer_names, spatial_layer_names
from ..vector.reader import read_features
from ..vector.rows import Feature, Features
from ..vector.schemas import MapRole, role_reader
from ..vector.selection import Selection
from ..vector.text_tables import read_text_table
from .shapes import Shapes, each_group

Layer = Union[str, "os.PathLike[str]", Source, Features]
"""A file of either kind, a raster, or polygons."""

TILE_PX = 1024
_MANY = 10_000
_REGION_VERTEX_PX = 64


@dataclass(frozen=True, eq=False)
class Buildings:
    """`ids` are feature ids or raster values. A raster also has a `grid`, and a `region` where it holds data."""

    name: str
    shapes: Shapes
    ids: np.ndarray
    confidence: np.ndarray | None = None
    grid: Grid | None = None
    region: Shapes | None = None
    files: tuple[str, ...] = ()
    roles: np.ndarray | None = None
    """Each feature's `MapRole`, if the layer has the fields of OpenStreetMap or Overture."""

    @property
    def extent(self) -> Box | None:
        """Of a raster's data, or else of the buildings."""
        return (self.shapes if self.region is None else self.region).box

    def to_crs(self, crs_wkt: str, feedback: Feedback | None = None, *, near: Box | None = None) -> Buildings:
        """As `Shapes.to_crs`."""
        shapes = self.shapes.to_crs(crs_wkt, feedback, near=near, name=self.name)
        region = None if self.region is None else self.region.to_crs(crs_wkt, near=near, name=self.name)
        return replace(self, shapes=shapes, region=region)


def open_layer(layer: Layer, feedback: Feedback) -> Source | Features:
    if isinstance(layer, (Source, Features)):
        return layer
    path = os.fspath(layer)
    return read_features(path, feedback) if _holds_vectors(path) else Source(path)


def read_buildings(layer: Layer, reading: MaskReading, feedback: Feedback) -> Buildings:
    """One shape for each feature, in the layer's order, or for each patch or id of a raster.

    The shape is empty where the feature's `MapRole` is a part, under ground, or no building.
    """
    layer = open_layer(layer, feedback)
    if isinstance(layer, Features):
        return _only_buildings(layer, feedback)
    mask = Mask(layer, reading, feedback)
    with closing(mask.raster):
        return _from_mask(file_name(layer.path), mask, feedback)


def read_polygons(layer: Features, feedback: Feedback) -> Buildings:
    """Every feature, whatever it stands for. The layer may be empty, but not without a polygon among its features."""
    polygons = _load(layer, layer.rows, feedback)
    _check_areas(polygons.shapes.areas, layer.name, feedback)
    return polygons


def read_area(layer: Features, feedback: Feedback) -> Buildings:
    """The polygons of an area of interest."""
    area = read_polygons(layer, feedback)
    if area.shapes.box is None:
        raise InputError(tr("The area of interest (AOI) has no polygons. Choose a layer that has, or leave it empty."))
    return area


def read_imaged_area(source: Source, feedback: Feedback) -> Buildings:
    """Where an image, or a mask made from it, holds data."""
    with closing(Raster(source, Feedback())) as raster:
        # The black of a mask is ground that was seen, not an empty margin.
        is_mask = len(raster.bands) == 1 and len(np.unique(raster.glimpse([1]))) <= 3
    return read_searched_area(source, Reading(find_collar=not is_mask), Selection(), feedback)


def read_searched_area(source: Source, reading: Reading, selection: Selection, feedback: Feedback) -> Buildings:
    """Where an image holds data and is selected."""
    imagery = Imagery(source, reading, lambda pixel_m: pixel_m, Feedback())
    grid = imagery.output_grid

    def is_searched(window: Window) -> np.ndarray:
        return imagery.read_output_valid(window) & selection.covers(grid, window)

    with closing(imagery.raster):
        region = trace_region(grid, selection.tiles(grid, imagery.output_coverage, TILE_PX), is_searched, feedback)
    return Buildings(file_name(source.path), region, np.arange(len(region)), grid=grid, files=imagery.raster.files)


def trace_region(grid: Grid, tiles: Tiles, read_valid: Callable[[Window], np.ndarray], feedback: Feedback) -> Shapes:
    """The pixels of `tiles` that hold data, as polygons no larger than a tile."""
    tiles.check_size()
    polygons = []
    for core in with_progress(tiles, feedback):
        polygons += trace_mask(read_valid(core), core)
    region = Shapes.from_parts(([to_wkb(list(map(grid.to_map, polygon)))] for polygon in polygons), grid.crs_wkt)
    return region.densify(_REGION_VERTEX_PX * float(np.abs(grid.axes).max()))


def _holds_vectors(path: str) -> bool:
    has_text_ending = has_ending(path, ".csv", ".tsv", ".geojson", ".geojsonl", ".jsonl", ".ndjson", ".osm")
    if split_options(path)[1] or has_text_ending or read_text_table(path, Feedback()):
        return True
    if path.lower().endswith(".zip"):
        with suppress(InputError):
            return bool(layer_names(path))
        return False
    dataset = open_dataset(path, gdal.OF_RASTER | gdal.OF_VECTOR)
    return bool(spatial_layer_names(dataset)) or not (dataset.RasterCount or dataset.GetSubDatasets())


def _only_buildings(layer: Features, feedback: Feedback) -> Buildings:
    role_of = role_reader(layer.fields)
    if role_of is None:
        return read_polygons(layer, feedback)
    found = array("b")

    def visible() -> Iterator[Feature]:
        for record in layer.records:
            found.append(role_of(record.values))
            yield record if found[-1] <= MapRole.PART else record._replace(wkb=b"")

    polygons = _load(layer, visible(), feedback)
    roles = np.array(found)
    _check_areas(polygons.shapes.areas[roles <= MapRole.PART], layer.name, feedback)
    shapes = polygons.shapes
    if len(parts := np.flatnonzero(roles == MapRole.PART)):
        # Where the outline of the whole is missing, its parts are all that the map has of a building.
        pairs, shared = shapes.take(parts).intersections(shapes.take(np.flatnonzero(roles < MapRole.PART)), Feedback())
        is_within = np.bincount(pairs[:, 0], shared.areas, len(parts)) >= shapes.areas[parts] / 2
        roles[parts[~is_within]] = MapRole.BUILDING
        shapes = shapes.emptied(roles == MapRole.PART)
    part_count, underground, other = np.bincount(roles, minlength=len(MapRole))[MapRole.PART :].tolist()
    if part_count or underground or other:
        say = feedback.info if shapes.box else feedback.warn
        say(
            tr(
                "By their attributes, these features of {name} are passed over: {parts:,} parts of buildings, "
                "{underground:,} under ground, and {other:,} that are no buildings.",
                name=layer.name,
                parts=part_count,
                underground=underground,
                other=other,
            )
        )
    return replace(polygons, shapes=shapes, roles=roles)


def _load(layer: Features, features: Iterable[Feature], feedback: Feedback) -> Buildings:
    ids = array("q")
    confidence = array("d")

    def geometries() -> Iterator[bytes]:
        for feature in with_progress(features, feedback, total=layer.count or 0):
            ids.append(feature.id)
            confidence.append(feature.confidence)
            yield feature.wkb

    if layer.count and layer.count >= _MANY:
        feedback.info(tr("Reading {count:,} features of {name}.", count=layer.count, name=layer.name))
    shapes = Shapes.from_wkb(geometries(), layer.crs_wkt, feedback)
    return Buildings(layer.name, shapes, np.array(ids, np.int64), np.array(confidence, float), files=layer.files)


def _check_areas(areas: np.ndarray, name: str, feedback: Feedback) -> None:
    count = np.count_nonzero(~(areas > 0))
    if count and count == len(areas):
        raise InputError(
            tr(
                "None of the {count} features of {name} is a polygon. Choose a layer of polygons.",
                count=count,
                name=name,
            )
        )
    if count:
        feedback.warn(
            tr("{count} features of {name} are left out: they have no geometry, or no area.", count=count, name=name)
        )


def _from_mask(name: str, mask: Mask, feedback: Feedback) -> Buildings:
    grid = mask.grid
    joiner = Joiner(grid.bounds, min_px=0, max_px=math.inf)
    patch_wkb = Blobs()
    patch_values = array("q")

    def keep(patches: list[Patch]) -> None:
        for patch, polygon in zip(patches, trace([np.concatenate(patch.runs) for patch in patches])):
            patch_values.append(round(patch.score_sum / patch.pixels))
            patch_wkb.append(to_wkb(list(map(grid.to_map, polygon))))

    def collect(core: Window) -> np.ndarray:
        window = core.grown(1).intersection(grid.bounds)
        values, _, valid = mask.read(window)
        # With the values as scores, a patch's mean score is its value.
        keep(joiner.add(cut_pieces(values, values.astype(float), {}, window=window, core=core)))
        return valid[core.slices_in(window)]

    region = trace_region(grid, mask.coverage.tiles(grid.bounds, TILE_PX), collect, feedback)
    keep(joiner.close())
    if region.box is None:
        raise InputError(tr("{name} holds only no data. Check its no-data value.", name=name))
    values, first_seen, which = np.unique(np.array(patch_values, np.int64), return_index=True, return_inverse=True)
    if mask.values is MaskValues.IDS and len(which) <= MAX_PATCHES_PER_ID * len(values):
        ids = values[np.argsort(first_seen)]
        groups = (members for _, members in each_group(first_seen[which]))
    else:
        if mask.values is MaskValues.IDS:
            feedback.info(
                tr("The values of {name} recur in many places, so each patch is taken as a building.", name=name)
            )
        ids = np.arange(1, len(which) + 1)
        groups = ([number] for number in np.argsort(first_seen[which], kind="stable"))

    parts = (map(patch_wkb.__getitem__, group) for group in with_progress(groups, feedback.part(1, 1)))
    return Buildings(
        name, Shapes.from_parts(parts, grid.crs_wkt), ids, grid=grid, region=region, files=mask.raster.files
    )

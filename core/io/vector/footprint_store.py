"""Footprints on disk, where they wait until the run is complete."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from osgeo import gdal, ogr

from ...errors import OutputError
from ...footprints.attributes import FIELDS, SHAPEFILE_NAMES, Footprint
from ...geometry.wkb import to_wkb
from ..formats import vector_driver
from ..gdal_calls import spatial_reference, writing
from ..grid import Grid, box_around
from .layers import burn, storable_crs
from .trimming import trim_overlaps

_FIELD_TYPES = {int: ogr.OFTInteger, float: ogr.OFTReal, bool: ogr.OFTInteger}


class FootprintStore:
    """A working GeoPackage that numbers footprints from 1, and gives them back as rows, as pixels or as a file."""

    def __init__(self, path: str, crs_wkt: str) -> None:
        self.path, self.crs_wkt = path, crs_wkt
        self.count, self.area_m2 = 0, 0.0
        self._dataset: Any = None
        try:
            self._create()
        except OutputError:
            self.__exit__()
            raise

    def _create(self) -> None:
        with writing(self.path):
            self._dataset = ogr.GetDriverByName("GPKG").CreateDataSource(self.path)
            self._dataset.ExecuteSQL("PRAGMA synchronous = OFF")
            self._layer = self._dataset.CreateLayer("buildings", spatial_reference(self.crs_wkt), ogr.wkbPolygon)
            for name, kind in FIELDS.items():
                definition = ogr.FieldDefn(name, _FIELD_TYPES[kind])
                if kind is bool:
                    definition.SetSubType(ogr.OFSTBoolean)
                self._layer.CreateField(definition)

    def __enter__(self) -> FootprintStore:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OutputError), writing(self.path):
            self._layer = self._dataset = None

    def add(self, footprints: Iterable[Footprint], *, trim: bool = False) -> None:
        """With `trim`, each gives way to the footprints that are stored already."""
        with writing(self.path):
            footprints = self._trimmed(list(footprints)) if trim else footprints
            definition = self._layer.GetLayerDefn()
            self._layer.StartTransaction()
            for footprint in footprints:
                self.count += 1
                self.area_m2 += footprint.area_m2
                feature = ogr.Feature(definition)
                feature.SetGeometryDirectly(ogr.CreateGeometryFromWkb(to_wkb(footprint.polygon)))
                for index, value in enumerate((self.count, *footprint[1:])):
                    feature.SetFieldString(index, str(int(value) if isinstance(value, bool) else value))
                self._layer.CreateFeature(feature)
            self._layer.CommitTransaction()

    def _trimmed(self, footprints: list[Footprint]) -> list[Footprint]:
        if not footprints:
            return []
        self._layer.SetSpatialFilterRect(*box_around(np.concatenate([each.polygon[0] for each in footprints])))
        stored = [feature.GetGeometryRef().Clone() for feature in self._layer]
        self._layer.SetSpatialFilter(None)
        return list(trim_overlaps(footprints, stored))

    def rows(self) -> Iterator[tuple[bytes, list[Any]]]:
        """Each footprint's WKB, and its values in the order of FIELDS."""
        self._layer.ResetReading()
        for feature in self._layer:
            values = [kind(feature.GetFieldAsDouble(index)) for index, kind in enumerate(FIELDS.values())]
            yield bytes(feature.GetGeometryRef().ExportToWkb(ogr.wkbNDR)), values

    def flush(self) -> None:
        with writing(self.path):
            self._dataset.FlushCache()
            self._layer.SyncToDisk()

    def paint(self, grid: Grid, *, ids: bool = False) -> np.ndarray:
        """1 where there is a footprint, or its id. After `flush`, on any thread: each call opens the file anew."""
        with writing(self.path):
            dataset = ogr.Open(self.path)
            return burn(dataset.GetLayer(), grid, attribute="id" if ids else None)

    def save(self, path: str) -> None:
        driver = vector_driver(path)
        names = SHAPEFILE_NAMES if driver == "ESRI Shapefile" else {}
        columns = ", ".join(f"{name} AS {names.get(name, name)}" for name in FIELDS)
        # A GeoPackage stands in for a missing CRS with one in degrees, which must not be passed on.
        crs_options = [] if self.crs_wkt else ["-a_srs", "NONE"]
        if (crs_wkt := storable_crs(driver, self.crs_wkt)) != self.crs_wkt:
            crs_options = ["-t_srs", crs_wkt]
        self.flush()
        with writing(path):
            gdal.VectorTranslate(
                path,
                self.path,
                options=crs_options,
                format=driver,
                layerName=os.path.splitext(os.path.basename(path))[0] if names else "buildings",
                SQLStatement=f"SELECT geom, {columns} FROM buildings",  # noqa: S608  # nosec B608: our own names
                geometryType="POLYGON",
            )

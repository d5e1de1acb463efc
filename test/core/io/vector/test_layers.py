import json

import numpy as np
import pytest
from osgeo import gdal, ogr

from rooftrace.core import InputError, assess, extract
from rooftrace.core.io.vector.reader import read_features
from rooftrace.test.layers import wkb_in
from rooftrace.test.standalone import QUICK
from rooftrace.test.support import Log

ROOF = np.pad(np.full((20, 20), 250, np.uint8), 20, constant_values=50)
PLACE = {"transform": (5000, 0.5, 0, 5e6, 0, -0.5), "crs": "+proj=tmerc +lon_0=14 +ellps=GRS80"}


def test_geojson_in_a_crs_without_a_code_lies_in_the_right_place(tmp_path):
    reference, found, tagged = (tmp_path / name for name in ("reference.gpkg", "found.geojson", "tagged.geojson"))
    for output in (reference, found):
        extract(ROOF, output, **PLACE, **QUICK)
    assert assess(found, reference, output=tagged)["IOU"] > 0.99
    assert assess(tagged, reference)["IOU"] > 0.99


@pytest.mark.parametrize("ending", ["shp", "fgb"])
def test_footprints_without_a_crs_are_not_said_to_be_in_degrees(ending, tmp_path):
    assert extract(ROOF, tmp_path / f"a.{ending}", source_pixel_size=0.5, **QUICK).count == 1
    dataset = ogr.Open(str(tmp_path / f"a.{ending}"))
    assert dataset.GetLayer().GetSpatialRef() is None


def write_triangle(path, x, y, size, **members):
    shape = {"type": "Polygon", "coordinates": [[[x, y], [x + size, y], [x, y + size], [x, y]]]}
    features = [{"type": "Feature", "properties": {}, "geometry": shape}]
    path.write_text(json.dumps({"type": "FeatureCollection", **members, "features": features}))
    return str(path)


def test_geojson_in_metres_that_names_no_crs_has_none(tmp_path):
    log = Log()
    assert read_features(write_triangle(tmp_path / "a.geojson", 5e5, 5e6, 9), log).crs_wkt == ""
    assert log.warnings == ["a.geojson names no CRS, and its coordinates are not degrees."]


def test_geojson_that_claims_degrees_or_has_latitude_first_is_blamed_on_the_crs(tmp_path):
    claimed = write_triangle(
        tmp_path / "a.json", 5e5, 5e6, 9, crs={"type": "name", "properties": {"name": "EPSG:4326"}}
    )
    for path in (claimed, write_triangle(tmp_path / "b.json", -43.5, 172.6, 1e-4)):
        with pytest.raises(InputError, match=r"from WGS 84 into .*Check the CRS"):
            wkb_in(path, "EPSG:32633")


def add_table(path):
    dataset = gdal.OpenEx(str(path), gdal.OF_UPDATE)
    dataset.CreateLayer("notes", geom_type=ogr.wkbNone)


def test_a_plain_table_in_a_geopackage_is_passed_over(tmp_path):
    polygons, mask = tmp_path / "polygons.gpkg", tmp_path / "mask.gpkg"
    extract(ROOF, polygons, output_mask=tmp_path / "mask.tif", **PLACE, **QUICK)
    gdal.Translate(str(mask), str(tmp_path / "mask.tif"), creationOptions=["TILE_FORMAT=PNG"])
    add_table(polygons)
    add_table(mask)
    assert len(list(read_features(str(polygons)).rows)) == 1
    assert assess(polygons, mask)["IOU"] > 0.99

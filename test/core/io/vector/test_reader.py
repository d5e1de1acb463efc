import json

import pytest
from osgeo import gdal

from rooftrace.core.errors import InputError
from rooftrace.core.io.vector.reader import read_features

POINT = {"type": "Point", "coordinates": [3, 45]}
TRIANGLE = {"type": "Polygon", "coordinates": [[[3, 45], [4, 45], [4, 46], [3, 45]]]}


def write_geojson(path, members):
    features = [{"type": "Feature", "geometry": TRIANGLE, "properties": {}, **each} for each in members]
    lines = "\n".join(map(json.dumps, features))
    is_lines = path.suffix == ".geojsonl"
    path.write_text(lines if is_lines else json.dumps({"type": "FeatureCollection", "features": features}))
    return str(path)


def table(source):
    layer = read_features(source)
    return [dict(zip((each.name for each in layer.fields), record.values)) for record in layer.records]


@pytest.fixture
def town(tmp_path):
    """The table parcels has one row. Of the three of houses, the first is a point."""
    houses = [{"geometry": POINT, "properties": {"n": 1}}, {"properties": {"n": 2}}, {"properties": {"n": 3}}]
    path = str(tmp_path / "town.gpkg")
    for name, members, mode in (("parcels", [{"properties": {"n": 9}}], None), ("houses", houses, "update")):
        gdal.VectorTranslate(path, write_geojson(tmp_path / f"{name}.geojson", members), accessMode=mode)
    return path


@pytest.mark.parametrize(
    ("options", "numbers"),
    [
        ("|layername=HOUSES", [1, 2, 3]),
        ("|layerid=0", [9]),
        ("|layername=houses|geometrytype=PolygonZ", [2, 3]),
        ("|layername=houses|subset=\"n\" || '' <> '2'", [1, 3]),
    ],
)
def test_a_source_as_qgis_writes_it_gives_what_qgis_shows(town, options, numbers):
    assert [row["n"] for row in table(town + options)] == numbers


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("|layerid=2", "has the layers"),
        ("|layername=houses|subset=floors > 1", "Cannot apply the filter"),
        ("|subset=SELECT * FROM houses", "is a query"),
    ],
)
def test_options_that_cannot_be_followed_are_not_ignored(town, options, message):
    with pytest.raises(InputError, match=message):
        table(town + options)


@pytest.mark.parametrize("ending", ["geojson", "geojsonl"])
@pytest.mark.parametrize(
    ("members", "expected"),
    [
        ([{"id": 0}, {"id": 2}], [{"id": 0}, {"id": 2}]),
        ([{"id": 7}, {"id": 7}], [{"id": 7}, {"id": 7}]),
        ([{"id": "way/1"}], [{"id": "way/1"}]),
        ([{"id": 7, "properties": {"id": "a"}}], [{"id_2": 7, "id": "a"}]),
        ([{"id": 7, "properties": {"id": 7}}], [{"id": 7}]),
        ([{"properties": {"n": 5}}], [{"n": 5}]),
    ],
)
def test_the_ids_of_geojson_features_become_a_field(tmp_path, ending, members, expected):
    assert table(write_geojson(tmp_path / f"a.{ending}", members)) == expected


def test_a_geojson_feature_without_an_id_hides_no_other_and_is_given_none(tmp_path):
    assert table(write_geojson(tmp_path / "a.geojson", [{}, {"id": 7}])) == [{"id": None}, {"id": 7}]
    assert table(write_geojson(tmp_path / "b.geojson", [{"id": 0}, {"id": 1}])) == [{"id": 0}, {"id": 1}]


@pytest.fixture
def outside_qgis():
    """Once QGIS has opened a Shapefile, GDAL recodes none in that process, not even those that a test writes."""
    before = gdal.GetConfigOption("SHAPE_ENCODING")
    gdal.SetConfigOption("SHAPE_ENCODING", None)
    yield
    gdal.SetConfigOption("SHAPE_ENCODING", before)


@pytest.mark.parametrize("properties", [{"name": "Café"}, {"höhe": 3}])
def test_a_shapefile_must_name_an_encoding_other_than_utf8(tmp_path, outside_qgis, properties):
    path = str(tmp_path / "a.shp")
    source = write_geojson(tmp_path / "a.geojson", [{"properties": properties}])
    gdal.VectorTranslate(path, source, layerCreationOptions=["ENCODING=CP1252"])
    assert table(path) == [properties]
    (tmp_path / "a.cpg").unlink()
    assert len(list(read_features(path).rows)) == 1
    with pytest.raises(InputError, match=r"is not UTF-8.*\.cpg"):
        table(path)


def test_a_shapefiles_encoding_is_obeyed_after_qgis_has_turned_recoding_off(tmp_path, outside_qgis):
    path = str(tmp_path / "a.shp")
    source = write_geojson(tmp_path / "a.geojson", [{"properties": {"höhe": "Café"}}])
    gdal.VectorTranslate(path, source, layerCreationOptions=["ENCODING=CP1252"])
    gdal.SetConfigOption("SHAPE_ENCODING", "")
    assert table(path) == [{"höhe": "Café"}]


def test_a_shapefile_may_lack_its_attributes_but_not_a_part_of_their_header(tmp_path):
    path = str(tmp_path / "a.shp")
    gdal.VectorTranslate(path, write_geojson(tmp_path / "a.geojson", [{"properties": {"n": 1}}]))
    (tmp_path / "a.dbf").write_bytes((tmp_path / "a.dbf").read_bytes()[:40])
    with pytest.raises(InputError, match="damaged or incomplete"):
        table(path)
    (tmp_path / "a.dbf").unlink()
    assert table(path) == [{}]

import zipfile
from datetime import date, datetime, time

import pytest
from osgeo import gdal, ogr

from rooftrace.core.errors import OutputError
from rooftrace.core.io.formats import VECTOR_FORMATS
from rooftrace.core.io.gdal_calls import spatial_reference
from rooftrace.core.io.vector.reader import read_features
from rooftrace.core.io.vector.rows import Field
from rooftrace.core.io.vector.writer import write_features
from rooftrace.test.layers import wkb_in
from rooftrace.test.support import Log

UTM = "EPSG:32631"
# As QGIS spells it: GDAL takes this for the same zone in metres.
FEET = (
    'PROJCS["unknown",GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],'
    'UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]],PROJECTION["Transverse_Mercator"],'
    'PARAMETER["latitude_of_origin",0],PARAMETER["central_meridian",3],PARAMETER["scale_factor",0.9996],'
    'PARAMETER["false_easting",1640416.66666667],PARAMETER["false_northing",0],'
    'UNIT["US survey foot",0.304800609601219]]'
)
VALUES = {
    "text": (str, "Café 屋"),
    "big": (int, 2**53 + 1),
    "real": (float, 0.1 + 0.2),
    "flag": (bool, True),
    "blob": (bytes, b"\0\xff"),
    "day": (date, "2020-02-29"),
    "moment": (datetime, "2020-02-29T13:14:15.500Z"),
}


def wkb(wkt):
    return bytes(ogr.CreateGeometryFromWkt(wkt).ExportToIsoWkb(ogr.wkbNDR))


HOUSE = wkb("POLYGON ((500000 5000000,500010 5000000,500010 5000012,500000 5000000))")


def write(path, fields, rows, crs=UTM, geometry_type=3):
    log = Log()
    write_features(str(path), crs, fields, rows, geometry_type=geometry_type, feedback=log)
    return log


def table(path):
    layer = read_features(path)
    return [dict(zip((each.name for each in layer.fields), record.values)) for record in layer.records]


@pytest.mark.parametrize("ending", [*VECTOR_FORMATS, "SHP", "GPKG", "TAB"])
def test_every_ending_is_written_whatever_the_fields(tmp_path, ending):
    driver, path = gdal.GetDriverByName(VECTOR_FORMATS[ending.lower()].driver), tmp_path / f"häuser.{ending}"
    fields = {**{name: kind for name, (kind, _) in VALUES.items()}, "hour": time, "tags": dict, "Name": str}
    rows = [(HOUSE, [*(value for _, value in VALUES.values()), "13:14:15", {"a": [1]}, "x"]), (HOUSE, [None] * 10)]
    if driver is None or not driver.GetMetadataItem(gdal.DCAP_CREATE):
        with pytest.raises(OutputError, match="lacks the"):
            write(path, fields, rows)
        return
    log = write(path, fields, rows)
    if ending in ("xlsx", "ods"):
        assert "cannot hold any geometry" in log.text
        dataset = ogr.Open(str(path))
        assert dataset.GetLayer().GetNextFeature()["text"] == "Café 屋"
    elif ending == "sql":
        assert path.read_text("utf-8").count("INSERT INTO") == 2
    else:
        shapes = map(ogr.CreateGeometryFromWkb, wkb_in(str(path), UTM))
        assert [shape.GetEnvelope() for shape in shapes] == [pytest.approx((5e5, 5e5 + 10, 5e6, 5e6 + 12), abs=0.1)] * 2


def test_a_geopackage_gives_back_every_kind_of_value(tmp_path):
    values = {name: value for name, (_, value) in VALUES.items()}
    write(tmp_path / "a.gpkg", {name: kind for name, (kind, _) in VALUES.items()}, [(HOUSE, list(values.values()))])
    assert table(tmp_path / "a.gpkg") == [{"fid": 1, **values}]


@pytest.mark.parametrize(
    ("kind", "values", "expected"),
    [
        (int, [7, 3], [{"fid": 3}, {"fid": 7}, {"fid": 8}]),
        (float, [7.0, 3.0], [{"fid": 3}, {"fid": 7}, {"fid": 8}]),
        (int, [7, 7], [{"fid_2": 1, "fid": 7}, {"fid_2": 2, "fid": 7}, {"fid_2": 3, "fid": None}]),
        (str, ["a", "b"], [{"fid_2": 1, "fid": "a"}, {"fid_2": 2, "fid": "b"}, {"fid_2": 3, "fid": None}]),
    ],
)
def test_fid_is_the_key_if_it_can_be_and_else_a_field(tmp_path, kind, values, expected):
    field = Field("fid", kind, read_values=lambda: values)
    write(tmp_path / "a.gpkg", [field], [(HOUSE, [value]) for value in (*values, None)])
    assert table(tmp_path / "a.gpkg") == expected


def test_names_that_clash_keep_their_values(tmp_path):
    log = write(tmp_path / "a.gpkg", {"geom": str, "Name": str, "name": str}, [(HOUSE, "abc")])
    assert table(tmp_path / "a.gpkg") == [{"fid": 1, "geom": "a", "Name": "b", "name_2": "c"}]
    assert "name → name_2" in log.warnings[0]


def test_what_a_format_loses_is_said(tmp_path):
    measured = wkb("POLYGON ZM ((0 0 1 2,1 0 1 2,1 1 1 2,0 0 1 2))")
    assert "cannot hold M" in write(tmp_path / "a.geojson", {}, [(measured, [])], geometry_type=3003).text
    assert "1 are left out" in write(tmp_path / "a.fgb", {}, [(HOUSE, []), (None, [])]).text
    assert "Assign WGS 84 / UTM zone 31N" in write(tmp_path / "a.csv", {}, [(HOUSE, [])]).text
    assert "truncated" in write(tmp_path / "b.shp", {"note": str}, [(HOUSE, ["x" * 300])]).text


def test_many_warnings_of_one_kind_are_counted_and_hide_no_other(tmp_path):
    log = write(tmp_path / "a.shp", {f"a_long_name_{n}": str for n in range(12)}, [(HOUSE, ["x" * 300] + [""] * 11)])
    assert ["truncated" in text for text in log.warnings] == [True, False]
    assert "11 more warnings" in log.warnings[-1]


def test_an_ending_that_gdal_could_not_open_again_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.platform", "linux")
    with pytest.raises(OutputError, match="in lower case"):
        write(tmp_path / "a.Shp", {}, [(HOUSE, [])])


def test_a_shapefile_of_mixed_geometries_keeps_the_polygons(tmp_path):
    ring = "(0 0,4 0,4 3,0 0)"
    shapes = "POINT (1 1)", f"POLYGON ({ring})", f"GEOMETRYCOLLECTION (POINT (1 1),POLYGON ({ring}))"
    rows = [(wkb(text), []) for text in (*shapes, f"CURVEPOLYGON ({ring})")]
    assert "3 are changed" in write(tmp_path / "a.shp", {}, rows, geometry_type=0).text
    written = [row.wkb for row in read_features(tmp_path / "a.shp").rows]
    assert [shape and ogr.CreateGeometryFromWkb(shape).GetArea() for shape in written] == [b"", 6, 6, 6]


def test_formulas_stay_text_in_every_spreadsheet(tmp_path):
    texts = ["=1+1", " @a", "of:=1+1", "-3.5", "plain"]
    for ending in ("csv", "xlsx", "ods"):
        write(tmp_path / f"a.{ending}", {"=h": str, "n": int}, [(HOUSE, [text, -1]) for text in texts])
    assert table(tmp_path / "a.csv") == [{"'=h": text, "n": "-1"} for text in ("'=1+1", "' @a", "'of:=1+1", *texts[3:])]
    for ending, member in (("xlsx", "xl/sharedStrings.xml"), ("ods", "content.xml")):
        with zipfile.ZipFile(tmp_path / f"a.{ending}") as archive:
            xml = archive.read(member).decode()
        assert "'=1+1" in xml
        assert "formula=" not in xml


@pytest.mark.parametrize("ending", ["gpkg", "sqlite", "fgb", "shp"])
def test_a_crs_in_feet_stays_in_feet(tmp_path, ending):
    write(tmp_path / f"a.{ending}", {}, [(HOUSE, [])], FEET)
    assert spatial_reference(read_features(tmp_path / f"a.{ending}").crs_wkt).GetLinearUnits() == pytest.approx(
        0.3048006
    )


@pytest.mark.parametrize("ending", ["tab", "mif"])
@pytest.mark.parametrize(
    ("crs", "x", "y"), [("EPSG:31467", 35e5, 55e5), ("EPSG:2263", 1e6, 2e5), (FEET, 164e4, 164e5), (UTM, 5e5, 5e6)]
)
def test_a_mapinfo_file_lies_in_the_right_place(tmp_path, ending, crs, x, y):
    path = tmp_path / f"a.{ending}"
    write(path, {"n": int}, [(wkb(f"POLYGON (({x} {y},{x + 9} {y},{x} {y + 9},{x} {y}))"), [1])], crs)
    (shape,) = map(ogr.CreateGeometryFromWkb, wkb_in(str(path), crs))
    assert shape.GetEnvelope() == pytest.approx((x, x + 9, y, y + 9), abs=0.2)
    assert crs != UTM or spatial_reference(read_features(path).crs_wkt).IsProjected()


def test_a_geopackage_without_a_crs_is_not_in_degrees(tmp_path):
    write(tmp_path / "a.gpkg", {}, [(HOUSE, [])], "")
    dataset = ogr.Open(str(tmp_path / "a.gpkg"))
    crs = dataset.GetLayer().GetSpatialRef()
    assert crs is None or crs.IsLocal()
    assert read_features(tmp_path / "a.gpkg").crs_wkt == ""


@pytest.mark.parametrize("ending", ["geojson", "gml", "kml"])
def test_a_crs_that_the_format_cannot_name_gives_way_to_degrees(tmp_path, ending):
    corner = wkb("POLYGON ((1640000 16400000,1640030 16400000,1640030 16400040,1640000 16400000))")
    assert "in degrees" in write(tmp_path / f"a.{ending}", {}, [(corner, [])], FEET).text
    (shape,) = map(ogr.CreateGeometryFromWkb, wkb_in(tmp_path / f"a.{ending}", FEET))
    assert shape.GetEnvelope() == pytest.approx((1640000, 1640030, 16400000, 16400040), abs=0.01)


def test_a_format_that_would_move_a_shape_is_refused(tmp_path):
    beyond_its_range = wkb("POLYGON ((4e9 0,4000000010 0,4e9 12,4e9 0))")
    with pytest.raises(OutputError, match="would not lie in the right place"):
        write(tmp_path / "a.dgn", {}, [(beyond_its_range, [])], "")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("ending", ["geojson", "kml", "shp", "tab"])
@pytest.mark.parametrize(
    ("crs", "x", "y", "side"), [("EPSG:32760", 819780, 8140000, 20), ("EPSG:4326", 180.5, -17, 1e-4)]
)
def test_shapes_at_the_antimeridian_are_not_taken_for_misplaced(tmp_path, ending, crs, x, y, side):
    house = wkb(f"POLYGON (({x} {y},{x + side} {y},{x} {y + side},{x} {y}))")
    write(tmp_path / f"a.{ending}", {"n": int}, [(house, [1])], crs)
    assert len(table(tmp_path / f"a.{ending}")) == 1


@pytest.mark.parametrize("ending", ["gpkg", "sqlite", "shp", "fgb", "geojson", "gml", "kml", "tab", "csv"])
def test_a_time_keeps_its_zone(tmp_path, ending):
    times = ["2024-05-01T23:30:00+09:00", "2024-05-01T23:30:00Z", "2024-05-01T23:30:00"]
    log = write(tmp_path / f"a.{ending}", {"seen": datetime}, [(HOUSE, [each]) for each in times])
    assert sorted(row["seen"] for row in table(tmp_path / f"a.{ending}")) == sorted(times)
    assert "seen" not in log.text


def test_ids_are_kept_in_a_key_of_any_name(tmp_path):
    field = Field("OBJECTID", int, read_values=lambda: [70, 0])
    rows = [(HOUSE, [70]), (HOUSE, [None]), (HOUSE, [0])]
    write_features(str(tmp_path / "a.gpkg"), UTM, [field], rows, key="OBJECTID", description="In metres.")
    dataset = ogr.Open(str(tmp_path / "a.gpkg"))
    layer = dataset.GetLayer()
    assert (layer.GetFIDColumn(), [feature.GetFID() for feature in layer]) == ("OBJECTID", [0, 70, 71])
    assert layer.GetMetadataItem("DESCRIPTION") == "In metres."

import gzip
import json

import pytest
from osgeo import ogr

from rooftrace.core.errors import InputError
from rooftrace.core.io.vector.reader import read_features
from rooftrace.test.support import Log

WKT = "POLYGON((3 45, 3.0001 45, 3.0001 45.0001, 3 45))"


def summary(path):
    layer = read_features(path)
    shapes = [ogr.CreateGeometryFromWkb(row.wkb).GetEnvelope() for row in layer.rows]
    assert shapes == [(3, 3.0001, 45, 45.0001)]
    assert "WGS 84" in layer.crs_wkt
    (record,) = layer.records
    return dict(zip((each.name for each in layer.fields), record.values)), record.confidence


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (f'name,confidence,geometry\nCafé,0.8,"{WKT}"\n', "utf-8"),
        (f'name,confidence,geometry\r\nCafé,0.8,"{WKT}"\r\n\r\n,,\r\n', "utf-8-sig"),
        (f"sep=;\rname;confidence;Umriß\rCafé;0,8;{WKT}", "utf-8"),
        (f"wkt\tname\tconfidence\nSRID=4326;{WKT}\tCafé\t0.8\n", "utf-8"),
        (f"name|confidence|area, m2|wkt\nCafé|0.8|1,5|{WKT}\n", "utf-8"),
        (f'# Made by A, B, C, D\nWKT,name,confidence\n"{WKT}",Café,0.8\n', "utf-8"),
        (f"Buildings\n\noutline;name;confidence\n{WKT};Café;0.8\n", "utf-8"),
        (f'Buildings, 2020\n,,\nname,confidence,geometry\ntext,0 to 1,WKT\nCafé,0.8,"{WKT}"\n', "utf-8"),
    ],
)
def test_a_table_of_wkt_is_read_in_any_dialect(tmp_path, text, encoding):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    values, confidence = summary(tmp_path / "a.csv")
    assert (values["name"], confidence) == ("Café", 0.8)


def test_a_first_row_without_wkt_is_not_dropped_in_silence(tmp_path):
    (tmp_path / "a.csv").write_text(f'name,geometry\nbarn,to be drawn\nhouse,"{WKT}"\n')
    log = Log()
    assert [record.values for record in read_features(tmp_path / "a.csv", log).records] == [["house"]]
    assert log.warnings == ["Rows of a.csv that hold no WKT are passed over: 2."]


def test_a_hash_begins_no_comment(tmp_path):
    (tmp_path / "a.csv").write_text(f'#,name,wkt\n1,mill,"{WKT}"\n')
    assert summary(tmp_path / "a.csv")[0] == {"#": "1", "name": "mill"}
    (tmp_path / "b.csv").write_text(f'#12 Main St,"{WKT}"\n')
    assert summary(tmp_path / "b.csv")[0] == {"field_1": "#12 Main St"}


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_another_encoding_is_refused_however_late_it_shows(tmp_path, encoding):
    rows = f'mill,"{WKT}"\n' * 999
    (tmp_path / "a.csv").write_bytes(f'name,wkt\n{rows}Café,"{WKT}"\n'.encode(encoding))
    with pytest.raises(InputError, match=r"not text in UTF-8 .* Save it as CSV UTF-8"):
        list(read_features(tmp_path / "a.csv").records)


def test_a_header_alone_is_an_empty_layer(tmp_path):
    (tmp_path / "a.csv").write_text("name,geometry\n")
    layer = read_features(tmp_path / "a.csv")
    assert ([each.name for each in layer.fields], list(layer.rows)) == (["name"], [])


def test_downloads_are_read_as_they_come(tmp_path):
    (tmp_path / "google.csv.gz").write_bytes(gzip.compress(f'007,"POINT (3 45)","{WKT}"\n'.encode()))
    assert summary(tmp_path / "google.csv.gz")[0] == {"field_1": "007", "field_2": "POINT (3 45)"}
    geometry = json.loads(ogr.CreateGeometryFromWkt(WKT).ExportToJson())
    line = json.dumps({"type": "Feature", "properties": {"confidence": 0.5}, "geometry": geometry})
    (tmp_path / "microsoft.csv.gz").write_bytes(gzip.compress(f"{line}\n".encode()))
    assert summary(tmp_path / "microsoft.csv.gz") == ({"confidence": 0.5}, 0.5)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", b"a,b\n1,2\n", "no column of WKT"),
        ("a.csv", f'wkt,b\n"{WKT}",1\n"POLYGON((3 45, 3",2\n'.encode(), "last row breaks off"),
        ("a.csv", f'wkt,b\n"POLYGON((3 45, 3",1\n"{WKT}",2\n'.encode(), "Row 2 of a.csv holds no valid WKT"),
        ("a.csv", f'a,wkt\n1,"{WKT}"\n1,2,"{WKT}"\n'.encode(), "Row 3 of a.csv has more cells"),
        ("a.csv.gz", gzip.compress(f'wkt\n"{WKT}"\n'.encode(), mtime=0)[:-12], "damaged or incomplete"),
    ],
)
def test_a_bad_table_is_explained(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        list(read_features(tmp_path / name).rows)


def test_a_cut_download_is_read_once_it_is_whole(tmp_path):
    content = gzip.compress(f'name,wkt\nmill,"{WKT}"\n'.encode())
    (tmp_path / "a.csv.gz").write_bytes(content[:-20])
    with pytest.raises(InputError, match="download it again"):
        summary(tmp_path / "a.csv.gz")
    (tmp_path / "a.csv.gz").write_bytes(content)
    assert summary(tmp_path / "a.csv.gz")[0] == {"name": "mill"}

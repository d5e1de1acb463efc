import itertools
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from osgeo import gdal, ogr, osr

from rooftrace.core.errors import CancelledError, OutputError
from rooftrace.core.feedback import Feedback
from rooftrace.core.io.sources import Place, locate
from rooftrace.core.io.staging import Output, Staging
from rooftrace.core.io.vector.writer import stage_features, write_features

HOUSE = bytes(
    ogr.CreateGeometryFromWkt("POLYGON ((5e5 5e6, 500010 5e6, 5e5 5000010, 5e5 5e6))").ExportToIsoWkb(ogr.wkbNDR)
)


def add_tables(path, *names, rows=1):
    dataset = ogr.Open(str(path), 1) if Path(path).exists() else ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    for name in names:
        layer = dataset.CreateLayer(name, geom_type=ogr.wkbPolygon)
        for number in range(rows):
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetFID(100 + number)
            layer.CreateFeature(feature)


def add_raster(path, name):
    options = [f"RASTER_TABLE={name}", "APPEND_SUBDATASET=YES"]
    dataset = gdal.GetDriverByName("GPKG").Create(str(path), 8, 8, 1, options=options)
    dataset.SetGeoTransform((0, 1, 0, 0, 0, -1))
    dataset.SetProjection(osr.SRS_WKT_WGS84_LAT_LONG)


def ids(path):
    dataset = ogr.Open(str(path))
    return {layer.GetName(): [feature.GetFID() for feature in layer] for layer in dataset}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    add_tables("town.gpkg", "parcels", "houses")
    for name in ("a b.csv", "a.tif", "a.shp", "a.dbf", "a.prj"):
        Path(name).write_text("old")
    zipfile.ZipFile("a.zip", "w").close()
    Path("inner.vrt").write_text('<VRTDataset><SourceFilename relativeToVRT="1">a.tif</SourceFilename></VRTDataset>')
    Path("outer.vrt").write_text("<VRTDataset><SourceFilename>inner.vrt</SourceFilename></VRTDataset>")
    Path("layer.vrt").write_text("<OGRVRTDataSource><SrcDataSource>town.gpkg</SrcDataSource></OGRVRTDataSource>")
    return tmp_path


@pytest.mark.parametrize(
    ("source", "place"),
    [
        ("town.gpkg|layerid=1", Place("town.gpkg")),
        ("town.gpkg|layername=houses|subset=SELECT * FROM parcels", Place("town.gpkg")),
        ("GPKG:town.gpkg:photo", Place("town.gpkg", "photo")),
        ("GTIFF_DIR:2:a.tif", Place("a.tif")),
        ('NETCDF:"a.tif":band', Place("a.tif")),
        ("vrt://a.tif?bands=1", Place("a.tif")),
        ("/vsizip/a.zip/folder/b.shp|layername=b", Place("a.zip", "b")),
        ("/vsigzip//vsizip/{a.zip}/b.gz", Place("a.zip")),
        ("file:a%20b.csv?type=csv&wktField=wkt", Place("a b.csv")),
        ("dbname='town.gpkg' table=\"my houses\" (geom)", Place("town.gpkg", "my houses")),
        ("ogr:dbname='it\\'s.gpkg' table=\"t\" (geom) sql=", Place("it's.gpkg", "t")),
        (r"ogr:dbname='C:\maps\\town.gpkg' table=t", Place(r"C:\maps\town.gpkg", "t")),
        ('postgres://dbname=\'gis\' port=5432 table="city"."t" (geom)', Place("gis", "city.t", True)),
    ],
)
def test_wrappers_are_seen_through(folder, source, place):
    assert locate(source) == place


@pytest.mark.parametrize(
    ("source", "destination"),
    [
        ("town.gpkg|layername=houses", "town.gpkg"),
        ("town.gpkg|layername=houses", "./town.gpkg|layername=HOUSES"),
        ("town.gpkg", "town.gpkg|layername=parcels"),
        ("town.gpkg|layername=houses|subset=fid IN (SELECT fid FROM parcels)", "town.gpkg|layername=parcels"),
        ("layer.vrt", "town.gpkg|layername=houses"),
        ("?layer=ogr:town.gpkg%257Clayername%253Dhouses:h", "town.gpkg|layername=houses"),
        ("outer.vrt", "a.tif"),
        ("a.dbf", "a.shp"),
        ("a.shp", "a.sdat"),
        (".|layername=a", "a.shp"),
        (".", "a.shp"),
        ('dbname=\'gis\' table="public"."t"', "postgis:dbname='gis' table=\"t\" (geom)"),
    ],
)
def test_an_output_may_not_replace_what_an_input_reads(folder, source, destination):
    with pytest.raises(OutputError, match="is an input of this run"):
        Staging([source]).check([Output.at(destination, vector=True)])


def test_a_shapefile_named_after_the_picture_replaces_its_own_prj_but_not_the_pictures(folder):
    for name in ("a.png", "b.png", "b.prj"):
        Path(name).write_text("old")
    Staging(["a.png"]).check([Output.at("a.shp", vector=True)])
    with pytest.raises(OutputError, match=r"b\.prj is an input"):
        Staging(["b.png"]).check([Output.at("b.shp", vector=True)])


@pytest.mark.parametrize("second", ["new.gpkg", "new.gpkg|layername=A"])
def test_two_outputs_share_a_file_only_as_different_tables(folder, second):
    with pytest.raises(OutputError, match="Two outputs"):
        Staging().check([Output.at(each, vector=True) for each in ("new.gpkg|layername=a", second)])


def test_a_container_with_other_layers_is_not_replaced(folder):
    add_tables("map.gpkg", "map")
    add_raster("photo.gpkg", "photo")
    for name, vector, lost in [
        ("town.gpkg", True, "houses, parcels"),
        ("map.gpkg", False, "map"),
        ("photo.gpkg", True, "photo"),
        ("photo.gpkg|layername=photo", True, "photo"),
    ]:
        with pytest.raises(OutputError, match=rf"would be lost: {lost}\."):
            Staging().check([Output.at(name, vector=vector)])
    Staging().check([Output.at("map.gpkg", vector=True), Output.at("photo.gpkg")])


def test_tables_join_their_container_only_when_the_run_ends_well(folder):
    def work(error=None):
        with Staging(["town.gpkg|layername=parcels"]) as staging:
            staging.protect(["town.gpkg"])
            for file, table in [("town.gpkg", "houses"), ("new.gpkg", "a"), ("new.gpkg", "b")]:
                add_tables(staging.path_for(f"{file}|layername={table}", vector=True).split("|")[0], table, rows=2)
            if error:
                raise error

    with pytest.raises(KeyError):
        work(KeyError())
    assert ids("town.gpkg") == {"parcels": [100], "houses": [100]}
    work()
    assert ids("town.gpkg") == {"parcels": [100], "houses": [100, 101]}
    assert ids("new.gpkg") == {"a": [100, 101], "b": [100, 101]}


def test_cancelling_while_a_table_is_copied_leaves_all_as_it_was(folder):
    class Cancelled(Feedback):
        def cancelled(self):
            return True

    def work():
        with Staging(feedback=Cancelled()) as staging:
            Path(staging.path_for("a.tif")).write_text("new")
            add_tables(staging.path_for("town.gpkg|layername=houses", vector=True).split("|")[0], "houses", rows=2)

    before = sorted(folder.iterdir())
    with pytest.raises(CancelledError):
        work()
    assert ids("town.gpkg") == {"parcels": [100], "houses": [100]}
    assert (sorted(folder.iterdir()), Path("a.tif").read_text()) == (before, "old")


def write_tables(destination, *names, rows=2, feedback=None, meanwhile=lambda: None):
    with Staging(feedback=feedback) as staging:
        path = stage_features(destination, staging)
        for name in names:
            write_features(path, "EPSG:32633", {}, [(HOUSE, [])] * rows, layer_name=name, feedback=feedback)
        meanwhile()


def test_a_table_that_is_saved_during_the_run_is_not_lost(folder):
    with pytest.raises(OutputError, match=r"would be lost: checked\..*kept as .*map_new\.gpkg"):
        write_tables("map.gpkg", "", meanwhile=lambda: add_tables("map.gpkg", "checked"))
    assert (ids("map.gpkg"), ids("map_new.gpkg")) == ({"checked": [100]}, {"map": [1, 2]})


def test_a_result_of_several_tables_replaces_itself_but_not_a_table_of_the_users(folder):
    write_tables("methods.gpkg", "mbi", "tbi")
    write_tables("methods.gpkg", "mbi", "amap", rows=1)
    assert ids("methods.gpkg") == {"mbi": [1], "amap": [1]}
    write_tables("methods.gpkg|layername=kept", "buildings")
    with pytest.raises(OutputError, match=r"would be lost: kept\."):
        write_tables("methods.gpkg", "mbi")


LOCK = (
    "import sqlite3; held = sqlite3.connect('town.gpkg'); held.execute('BEGIN EXCLUSIVE'); print(flush=True); input()"
)


def test_a_locked_file_is_not_taken_for_a_damaged_one(folder, monkeypatch):
    monkeypatch.setenv("SQLITE_BUSY_TIMEOUT", "10")
    with subprocess.Popen([sys.executable, "-c", LOCK], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        with pytest.raises(OutputError, match="Another program is writing"):
            write_tables("town.gpkg", "")
        other.communicate(b"\n")
    assert ids("town.gpkg") == {"parcels": [100], "houses": [100]}


class CancelledAfter(Feedback):
    def __init__(self, questions):
        self.questions = questions

    def cancelled(self):
        self.questions -= 1
        return self.questions < 0


@pytest.mark.parametrize("destination", ["b.gpkg", "b.shp", "b.kml", "town.gpkg|layername=houses"])
def test_a_run_may_be_cancelled_whenever_it_asks(folder, destination):
    write_tables(destination, "", rows=1)
    file = destination.partition("|")[0]
    before = sorted(folder.iterdir()), ids(file)
    for questions in itertools.count():
        try:
            write_tables(destination, "", feedback=CancelledAfter(questions))
            break
        except CancelledError:
            assert (sorted(folder.iterdir()), ids(file)) == before
    assert questions > 1
    assert ids(file) != before[1]

import time

import numpy as np
import pytest
from osgeo import gdal, ogr, osr
from qgis.core import QgsProcessingException

from rooftrace.core.methods.catalogue import EXTRACTORS
from rooftrace.core.methods.threshold import GreyThreshold
from rooftrace.core.pipeline.runner import TileRunner
from rooftrace.test.support import read_features, read_raster
from rooftrace.tools.town import ORIGIN, write_raster

FIELDS = ["id", "area_m2", "perimeter_m", "orientation_deg", "confidence", "regularized", "at_edge"]


@pytest.fixture
def roofs(tmp_path):
    """Two bright roofs of 10 x 20 m and 10 x 10 m, at 0.5 m."""
    image = np.full((3, 100, 120), 60, np.uint8)
    image[:, 10:30, 10:50] = image[:, 60:80, 80:100] = np.array([220, 200, 190])[:, None, None]
    (tmp_path / "in").mkdir()
    return write_raster(tmp_path / "in" / "roofs.tif", image)


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


@pytest.mark.parametrize("name", EXTRACTORS)
def test_every_extractor_runs_with_the_input_alone(run, town_file, name):
    outputs = run(name, INPUT=town_file)
    layer = run.layer(outputs["OUTPUT"])
    assert layer.fields().names() == FIELDS
    assert layer.featureCount() == outputs["BUILDING_COUNT"] > 0
    assert layer.crs().authid() == "EPSG:32633"
    assert all(feature.geometry().isGeosValid() for feature in layer.getFeatures())
    assert read_raster(outputs["OUTPUT_MASK"]).shape == (400, 400)
    assert "red=1, green=2, blue=3" in run.log
    assert f"Found {outputs['BUILDING_COUNT']} buildings" in run.log.strip().splitlines()[-1]


@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson", "fgb"])
def test_polygons_are_written_in_each_format(run, roofs, out, ending):
    outputs = run("extractthreshold", INPUT=roofs, OUTPUT=out / f"häuser 屋.{ending}", OUTPUT_MASK=None, CLEAN_UP=0)
    geometries, rows = read_features(outputs["OUTPUT"])
    assert sorted(row["area_m2"] for row in rows) == sorted(shape.GetArea() for shape in geometries) == [100, 200]
    short = ["id", "area_m2", "perim_m", "orient_deg", "confidence", "regular", "at_edge"]
    assert list(rows[0]) == (short if ending == "shp" else FIELDS)
    assert {path.stem for path in out.iterdir()} == {"häuser 屋"}


def test_geojson_stays_in_place_when_the_crs_has_no_code(run, roofs, out):
    local = str(roofs.with_name("local.tif"))
    gdal.Translate(local, str(roofs), outputSRS="+proj=tmerc +lon_0=14.5 +k=1 +x_0=500000 +datum=WGS84")
    dataset = ogr.Open(run("extractthreshold", INPUT=local, OUTPUT=out / "b.geojson", OUTPUT_MASK=None)["OUTPUT"])
    layer, degrees = dataset.GetLayer(), osr.SpatialReference(osr.SRS_WKT_WGS84_LAT_LONG)
    assert layer.GetSpatialRef().IsSameGeogCS(degrees)
    assert layer.GetExtent() == pytest.approx((14.5, 14.5, 45.135, 45.135), abs=0.01)


def test_the_tile_size_reaches_the_pipeline(run, roofs, monkeypatch):
    sizes, tiles = [], TileRunner.open_pool
    monkeypatch.setattr(
        TileRunner, "open_pool", lambda own, *rest: sizes.append(own.tiling.tile_px) or tiles(own, *rest)
    )
    run("extractthreshold", INPUT=roofs)
    run("extractthreshold", INPUT=roofs, TILE_SIZE=512)
    assert sizes == [1024, 512]


@pytest.mark.parametrize("in_files", [False, True])
def test_outputs_arrive_named_and_styled(run, roofs, out, in_files):
    places = (out / "b.gpkg", out / "b.tif") if in_files else ("TEMPORARY_OUTPUT",) * 2
    outputs = run(
        "extractthreshold", INPUT=roofs, OUTPUT=run.to_canvas(places[0]), OUTPUT_MASK=run.to_canvas(places[1])
    )
    assert set(run.context.layersToLoadOnCompletion()) == {outputs["OUTPUT"], outputs["OUTPUT_MASK"]}
    polygons = run.styled(outputs["OUTPUT"])
    mask = run.styled(outputs["OUTPUT_MASK"])
    rules = polygons.renderer().rootRule().children()
    assert rules[0].label() == "Building"
    assert {rule.symbol().color().alpha() for rule in rules} == {0}
    assert [entry.value for entry in mask.renderer().classes()] == [1]
    names = [
        details.name
        for details in map(run.context.layerToLoadOnCompletionDetails, (outputs["OUTPUT"], outputs["OUTPUT_MASK"]))
    ]
    assert names == ["Building footprints", "Building mask"]


def test_a_blank_cell_in_batch_mode_skips_that_output(run, roofs):
    outputs = run("extractthreshold", INPUT=roofs, OUTPUT_MASK=run.to_canvas(""))
    assert "OUTPUT_MASK" not in outputs
    assert not run.context.layersToLoadOnCompletion()
    assert "no layer or file is kept" not in run.log
    run("extractthreshold", INPUT=roofs, OUTPUT=run.to_canvas(""), OUTPUT_MASK=run.to_canvas(""))
    assert "no layer or file is kept" in run.log


def test_intermediate_layers_are_not_loaded(run, roofs):
    run("extractthreshold", INPUT=roofs)
    assert not run.context.layersToLoadOnCompletion()


def test_extent_crops_the_mask_on_the_source_grid(run, roofs):
    x, y = ORIGIN
    outputs = run("extractthreshold", INPUT=roofs, EXTENT=f"{x + 30.2},{x + 500},{y - 45},{y - 25} [EPSG:32633]")
    mask = gdal.Open(outputs["OUTPUT_MASK"])
    assert outputs["BUILDING_COUNT"] == 1
    assert mask.GetGeoTransform() == (x + 30, 0.5, 0, y - 25, 0, -0.5)
    assert mask.ReadAsArray().shape == (40, 60)


def test_area_of_interest_may_be_in_another_crs(run, roofs, tmp_path):
    x, y = ORIGIN
    ring = [[x, y], [x + 58, y], [x, y - 48], [x, y]]
    triangle = f'{{"type": "Polygon", "coordinates": [{ring}]}}'
    gdal.VectorTranslate(str(tmp_path / "aoi.gpkg"), triangle, srcSRS="EPSG:32633", dstSRS="EPSG:4326")
    outputs = run("extractthreshold", INPUT=roofs, AOI=tmp_path / "aoi.gpkg")
    mask = read_raster(outputs["OUTPUT_MASK"])
    assert outputs["BUILDING_COUNT"] == 1
    assert (mask[20, 20], mask[2, 2], mask[70, 90]) == (1, 0, 255)


def _truncated(roofs):
    whole = gdal.Translate(str(roofs.with_name("cut.tif")), str(roofs), format="COG", creationOptions=["COMPRESS=NONE"])
    del whole
    path = roofs.with_name("cut.tif")
    path.write_bytes(path.read_bytes()[:20_000])
    return {"INPUT": path}


def _text(roofs):
    roofs.with_name("notes.tif").write_text("not an image")
    return {"INPUT": roofs.with_name("notes.tif")}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda roofs: {"INPUT": roofs.with_name("absent.tif")}, r"absent\.tif not found"),
        (_text, r"Could not load source layer for INPUT"),
        (_truncated, r"Cannot read .*cut\.tif.*copy or download it again"),
        (lambda roofs: {"EXTENT": "0,10,0,10 [EPSG:32633]"}, "EXTENT lies outside the image"),
        (lambda roofs: {"OUTPUT_MASK": roofs.parent / "nowhere" / "m.tif"}, r"Cannot write .*m\.tif"),
        (lambda roofs: {"OUTPUT": roofs / "b.gpkg"}, r"Cannot write .*b\.gpkg"),
        (lambda roofs: {"OUTPUT_MASK": roofs}, "is an input of this run"),
        (lambda roofs: {"BANDS": "red=9"}, "BANDS uses band 9, but the image has 3"),
    ],
)
def test_bad_input_gives_one_message_and_touches_no_file(run, roofs, out, change, message):
    (out / "b.gpkg").write_text("earlier")
    parameters = {"INPUT": roofs, "OUTPUT": out / "b.gpkg", "OUTPUT_MASK": out / "m.tif", **change(roofs)}
    with pytest.raises(QgsProcessingException, match=message) as raised:
        run("extractthreshold", **parameters)
    assert "Traceback" not in str(raised.value)
    assert {path.name: path.read_text() for path in out.iterdir()} == {"b.gpkg": "earlier"}
    assert read_raster(roofs).shape == (3, 100, 120)


def test_cancelling_does_not_wait_for_a_tile_under_way(run, roofs, out, monkeypatch):
    returned = []

    def endless(self, tile, level):
        run.feedback.cancel()
        deadline = time.monotonic() + 60
        while not returned and time.monotonic() < deadline:
            time.sleep(0.01)
        returned.append("tile")

    monkeypatch.setattr(GreyThreshold, "_detect", endless)
    outputs = run("extractthreshold", INPUT=roofs, OUTPUT=out / "b.gpkg", OUTPUT_MASK=out / "m.tif")
    returned.append("algorithm")
    assert returned[0] == "algorithm"
    assert not outputs
    assert not list(out.iterdir())

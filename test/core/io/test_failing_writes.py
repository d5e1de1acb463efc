"""Writes fail at seeded random byte counts, as on a full disk. The earlier result stays, or the new one is complete."""

import random
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from osgeo import gdal, ogr

from rooftrace.core import OutputError, assess, export_osm
from rooftrace.core.geometry.wkb import POLYGON, to_wkb
from rooftrace.core.io.formats import RASTER_DRIVERS, VECTOR_FORMATS
from rooftrace.core.io.grid import Grid
from rooftrace.core.io.raster import writer as raster_module
from rooftrace.core.io.staging import Staging, publishing
from rooftrace.core.io.vector.translation import Translation
from rooftrace.core.io.vector.writer import stage_features, write_features
from rooftrace.core.reports import markup
from rooftrace.test.layers import box, write_polygons

resource = pytest.importorskip("resource")

CRS = "EPSG:32633"
EARLIER, NEW = 3, 60


@contextmanager
def failing_beyond(size, monkeypatch, start):
    """No file grows past `size` once the function `start`, as (owner, name), is called; without one, from now."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))

    with monkeypatch.context() as patch:
        if start:
            step = getattr(*start)
            patch.setattr(*start, lambda *arguments, **options: fill_disk() or step(*arguments, **options))
        else:
            fill_disk()
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def files_in(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def sizes_in(folder):
    return {name: len(content or b"") for name, content in files_in(folder).items()}


@pytest.fixture
def check(tmp_path, monkeypatch):
    """check(name, write) replaces the result of write(path, EARLIER) by that of write(path, NEW), on filling disks.

    A draft is larger than most results, and would always fail first. So the disk also fills just at `last_step`.
    """

    def check(name, write, last_step=None):
        earlier, complete, folder = (tmp_path / each for each in ("earlier", "complete", "folder"))
        for place, count in ((earlier, EARLIER), (complete, NEW)):
            place.mkdir()
            write(place / name, count)
        sizes = [size for size in sizes_in(complete).values() if size]
        seeded = random.Random(name)
        trials = [(None, seeded.randrange(max(sizes))), (None, seeded.randrange(2**18))]
        trials += [(last_step, seeded.randrange(seeded.choice(sizes))) for _ in range(3)]
        # To lose only the end is what a reader is least likely to notice.
        trials += [(last_step, max(sizes) - seeded.randint(1, 20))]
        failures = 0
        for start, size in trials:
            shutil.copytree(earlier, folder)
            try:
                with failing_beyond(size, monkeypatch, start):
                    write(folder / name, NEW)
            except OutputError:
                failures += 1
                assert files_in(folder) == files_in(earlier), size
            else:
                assert sizes_in(folder) == sizes_in(complete), size
            shutil.rmtree(folder)
        assert failures >= len(trials) - 1

    return check


def write_houses(destination, count):
    corners = np.array([*box(5e5, 5e6), (5e5, 5e6)])
    rows = [(to_wkb([corners + 20 * n]), [n, random.Random(n).randbytes(60).hex()]) for n in range(count)]
    with Staging() as staging:
        write_features(stage_features(destination, staging), CRS, {"n": int, "note": str}, rows, geometry_type=POLYGON)


@pytest.mark.parametrize("ending", VECTOR_FORMATS)
def test_vectors(check, ending):
    driver = gdal.GetDriverByName(VECTOR_FORMATS[ending].driver)
    if driver is None or not driver.GetMetadataItem(gdal.DCAP_CREATE):
        pytest.skip("this GDAL cannot write it")
    check(f"a.{ending}", write_houses, (Translation, "_run_ogr2ogr") if ending != "gpkg" else None)


def test_a_disk_that_fills_in_the_trailer_of_a_drawing_causes_no_crash(tmp_path, monkeypatch):
    path = tmp_path / "a.dxf"
    write_houses(path, NEW)
    earlier = files_in(tmp_path)
    for missing in range(5, 6000, 1000):
        size = path.stat().st_size - missing
        with pytest.raises(OutputError), failing_beyond(size, monkeypatch, (Translation, "_run_ogr2ogr")):
            write_houses(path, NEW)
        assert files_in(tmp_path) == earlier


@pytest.mark.parametrize("ending", RASTER_DRIVERS)
def test_rasters(check, ending):
    def write(path, count):
        values = np.random.default_rng(0).integers(0, 255, (4 * count, 300), np.uint8)
        grid = Grid((5e5, 0.3, 0, 5e6, 0, -0.3), values.shape, CRS)
        with Staging() as staging, raster_module.raster_writer(staging.path_for(path), grid, "uint8") as write_block:
            write_block(grid.bounds, values)

    check(f"a.{ending}", write, None if RASTER_DRIVERS[ending] == "GTiff" else (raster_module, "_convert"))


@pytest.fixture
def maps(tmp_path):
    return {n: write_polygons(tmp_path / f"{n}.geojson", [box(20 * i, 0) for i in range(n)]) for n in (EARLIER, NEW)}


@pytest.mark.parametrize(("name", "keyword"), [("a.html", "output_report"), ("a.csv", "output_table")])
def test_reports(check, maps, name, keyword):
    check(name, lambda path, count: assess(maps[count], maps[EARLIER], **{keyword: path}), (markup, "write_text"))


def test_openstreetmap(check, maps):
    check("a.osm", lambda path, count: export_osm(maps[count], path))


def test_models(check):
    def write(path, count):
        with Staging() as staging:
            markup.write_bytes(staging.path_for(path), bytes(count * 1000))

    check("a.onnx", write)


@pytest.mark.parametrize("ending", ["gpkg", "sqlite"])
@pytest.mark.parametrize("before", [0, 200])
def test_a_table_in_a_file_of_several(tmp_path, monkeypatch, ending, before):
    def state(path):
        dataset = ogr.Open(str(path))
        return {layer.GetName(): (layer.GetFeatureCount(), len(list(layer)), layer.GetExtent()) for layer in dataset}

    earlier, complete = (tmp_path / f"{name}.{ending}" for name in ("earlier", "complete"))
    for path, count in ((earlier, before), (complete, 400)):
        write_houses(f"{path}|layername=parcels", EARLIER)
        if count:
            write_houses(f"{path}|layername=houses", count)
    seeded = random.Random(0)
    outcomes = set()
    for trial in range(8):
        path = shutil.copy(earlier, tmp_path / f"{trial}.{ending}")
        size = int(complete.stat().st_size * (trial + seeded.random()) / 2)
        expected = complete
        try:
            with failing_beyond(size, monkeypatch, (publishing, "refuse_losses")):
                write_houses(f"{path}|layername=houses", 400)
        except OutputError:
            expected = earlier
        outcomes.add(expected)
        assert state(path) == state(expected)
    assert len(outcomes) == 2

import itertools
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from osgeo import gdal, ogr

from rooftrace.core.errors import InputError
from rooftrace.core.footprints import batching
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.io.staging import Staging
from rooftrace.core.io.vector.selection import Selection
from rooftrace.core.methods.base import Detection, Method
from rooftrace.core.methods.catalogue import EXTRACTORS
from rooftrace.core.methods.tbi import Tbi
from rooftrace.core.methods.threshold import GreyThreshold
from rooftrace.core.pipeline.outputs import Destinations
from rooftrace.core.pipeline.run import RasterRequest, open_extraction, open_mask_tracing
from rooftrace.core.pipeline.runner import TileRunner
from rooftrace.core.pipeline.tasks import DetectTask
from rooftrace.core.settings.shared import MaskReading, Outlining, Tiling
from rooftrace.test.support import Log, extract_file, iou
from rooftrace.tools.town import ORIGIN, write_raster


def shapes(result):
    return sorted(shape.ExportToWkt() for shape in result.geometries)


@pytest.mark.parametrize("method", [Tbi(check_shapes=False), GreyThreshold()], ids=["tbi", "threshold"])
@pytest.mark.parametrize("regularize", [False, True])
def test_the_tile_size_changes_nothing(town_file, tmp_path, method, regularize):
    small, large = (extract_file(town_file, method, tmp_path, tile_px=n, regularize=regularize) for n in (37, 1024))
    assert shapes(small) == shapes(large) != []


@pytest.mark.parametrize("name", ["extractbuildings", "extractmbi", "extracttbi"])
def test_the_tile_size_changes_no_building(town_file, tmp_path, name):
    small, large = (
        extract_file(town_file, EXTRACTORS[name](), tmp_path, tile_px=n, regularize=False) for n in (128, 1024)
    )
    assert len(small.rows) == len(large.rows)
    assert iou(small.mask == 1, large.mask == 1) > 0.98


def test_a_building_larger_than_the_halo_on_the_corner_of_four_tiles_is_whole_and_measured(tmp_path):
    image = np.full((256, 256), 40, np.uint8)
    image[28:228, 68:188] = 220
    result = extract_file(write_raster(tmp_path / "a.tif", image), GreyThreshold(clean_up_m=0), tmp_path, tile_px=128)
    expected = {"id": 1, "area_m2": 6000, "perimeter_m": 320, "orientation_deg": 0, "confidence": 1, "regularized": 1}
    assert result.rows == [{**expected, "at_edge": 0}]
    assert np.array_equal(result.mask, image > 100)
    assert result.log.fractions == sorted(result.log.fractions)
    assert len(set(result.log.fractions)) > 4


def test_a_city_without_gaps_is_squared_in_parts_that_do_not_overlap(tmp_path, monkeypatch):
    rows, columns = np.mgrid[:200, :200]
    plots = ((0.9 * rows + 0.4 * columns) // 22 * 50 + (0.9 * columns - 0.4 * rows + 99) // 17 + 1).astype(np.uint16)
    request = RasterRequest(Source(str(write_raster(tmp_path / "plots.tif", plots))), runner=TileRunner(Tiling(48)))
    monkeypatch.setattr(batching, "_MAX_RUNS", 250)
    with Staging() as staging, open_mask_tracing(request, MaskReading(), Destinations(), staging, Log()) as store:
        found = [(ogr.CreateGeometryFromWkb(wkb), values[1]) for wkb, values in store.rows()]
    assert len(found) > 100
    assert all(shape.IsValid() and shape.GetArea() == pytest.approx(area, abs=0.02) for shape, area in found)
    assert max(one.Intersection(other).GetArea() for (one, _), (other, _) in itertools.combinations(found, 2)) < 1e-6


@pytest.mark.parametrize("regularize", [False, True])
def test_the_number_of_threads_changes_no_byte_and_no_id(town_file, tmp_path, regularize):
    def rows(threads):
        request = RasterRequest(
            Source(str(town_file)), outlining=Outlining(10, regularize), runner=TileRunner(Tiling(150, threads))
        )
        with Staging() as staging, open_extraction(request, GreyThreshold(), Destinations(), staging, Log()) as store:
            return list(store.rows())

    alone = rows(1)
    assert [values[0] for _, values in alone] == list(range(1, len(alone) + 1)) != []
    assert rows(5) == alone


def test_sheets_far_apart_cost_only_their_own_tiles(tmp_path, monkeypatch):
    image, sheets = np.full((64, 64), 40, np.uint8), [str(tmp_path / name) for name in ("a.tif", "b.tif")]
    image[40:, 40:] = 220  # It reaches the seams with tiles that never come.
    for sheet, offset in zip(sheets, (0, 3200)):
        x, y = ORIGIN[0] + offset, ORIGIN[1] - offset
        gdal.Translate(
            sheet, str(write_raster(tmp_path / "c.tif", image, nodata=0)), outputBounds=[x, y, x + 32, y - 32]
        )
    gdal.BuildVRT(str(tmp_path / "both.vrt"), sheets)
    done, call = [], DetectTask.__call__
    monkeypatch.setattr(DetectTask, "__call__", lambda task, tile: done.append(tile) or call(task, tile))
    method = GreyThreshold(threshold=100, clean_up_m=0)
    result = extract_file(tmp_path / "both.vrt", method, tmp_path, tile_px=64, black=0, white=255)
    assert [row["area_m2"] for row in result.rows] == [144, 144]
    assert len(done) <= 8
    assert np.count_nonzero(result.mask == 1) == 2 * 24**2
    assert result.mask[3000, 3000] == 255

    x, y = ORIGIN[0] + 1000, ORIGIN[1] - 1000
    gap = extract_file(tmp_path / "both.vrt", method, tmp_path, selection=Selection((x, y - 9, x + 9, y)))
    assert (gap.rows, gap.mask.min()) == ([], 255)
    assert "no data within EXTENT" in gap.log.text


def test_a_detector_calibrates_the_confidence_and_gets_whole_blocks(tmp_path):
    windows = []

    class Blocks:
        halo_px, tile_step_px = 16, 64

        def apply(self, tile):
            windows.append(tile.window)
            return Detection(tile.grey() > 0.5, np.full(tile.shape, 0.8, np.float32))

        def confidence(self, measures):
            return measures.mean_score * measures.area_m2 / 200 + measures.corners / 100

    class InBlocks(Method):
        packages = ()

        def fit(self, scene, feedback):
            return Blocks()

    image = np.full((100, 256), 40, np.uint8)
    image[10:30, 118:138] = 220
    x, y = ORIGIN
    selection = Selection((x + 20, y - 50, x + 128, y))
    result = extract_file(
        write_raster(tmp_path / "a.tif", image), InBlocks(), tmp_path, tile_px=150, selection=selection
    )
    assert [row["confidence"] for row in result.rows] == [0.44]
    assert sorted(windows) == [(0, 0, 100, 144), (0, 112, 100, 256)]


def test_a_part_has_the_buildings_of_the_whole(town_file, tmp_path):
    x, y = ORIGIN
    whole = extract_file(town_file, GreyThreshold(), tmp_path, regularize=False)
    part = extract_file(
        town_file, GreyThreshold(), tmp_path, regularize=False, selection=Selection((x + 30, y - 90, x + 90, y - 30))
    )
    assert part.mask.any()
    assert np.array_equal(part.mask, whole.mask[100:300, 100:300])


@pytest.mark.parametrize("name", EXTRACTORS)
@pytest.mark.parametrize("shape", [(3, 1, 1), (1, 70, 2), (3, 90, 90)])
def test_tiny_and_constant_images_have_no_buildings(tmp_path, name, shape):
    result = extract_file(write_raster(tmp_path / "a.tif", np.full(shape, 120, np.uint8)), EXTRACTORS[name](), tmp_path)
    assert result.rows == []
    assert not result.mask.any()


@pytest.mark.parametrize("nodata", [0, None])
def test_an_image_without_data_is_said_to_be_so(tmp_path, nodata):
    with pytest.raises(InputError, match="only no data"):
        extract_file(
            write_raster(tmp_path / "a.tif", np.zeros((3, 40, 40), np.uint8), nodata=nodata), GreyThreshold(), tmp_path
        )


def test_two_runs_at_once_agree_and_give_back_what_they_borrowed(town_file, tmp_path):
    cache, folders = gdal.GetCacheMax(), [tmp_path / "a", tmp_path / "b"]
    for folder in folders:
        folder.mkdir()
    with ThreadPoolExecutor(2) as pool:
        one, other = pool.map(lambda folder: extract_file(town_file, GreyThreshold(), folder, tile_px=64), folders)
    assert shapes(one) == shapes(other) != []
    assert gdal.GetCacheMax() == cache


_RUN = """
import os, resource, signal, sys
from pathlib import Path
from osgeo import gdal, ogr, osr
from rooftrace.core.errors import RooftraceError
from rooftrace.core.feedback import Feedback
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.methods.tbi import Tbi
from rooftrace.core.methods.threshold import GreyThreshold
from rooftrace.core.pipeline.run import RasterRequest
from rooftrace.tools.bench.support.extracting import Files, extract

image, folder, exceptions = sys.argv[1:]
for module in (gdal, ogr, osr):
    module.UseExceptions() if exceptions == "True" else module.DontUseExceptions()
report, sys.stdout, sys.stderr = sys.stdout, None, None
def attempt():
    try:
        outputs = Files(f"{folder}/b.gpkg", f"{folder}/m.tif", f"{folder}/s.tif")
        extract(RasterRequest(Source(image)), GreyThreshold(), outputs, Feedback())
        print("done", file=report, flush=True)
    except RooftraceError as error:
        earlier = Path(folder, "b.gpkg").read_bytes()
        print(type(error).__name__, sorted(os.listdir(folder)), earlier, file=report, flush=True)
def disk_with_room_for(size):
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))
"""


def in_a_process(script, image, folder, exceptions=False):
    (folder / "b.gpkg").write_text("earlier")
    command = [sys.executable, "-c", _RUN + script, str(image), str(folder), str(exceptions)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


@pytest.mark.parametrize("exceptions", [False, True])
def test_a_full_disk_and_a_read_error_destroy_nothing_without_a_console(town_file, tmp_path, exceptions):
    cut, out = tmp_path / "cut.tif", tmp_path / "out"
    gdal.Translate(
        str(cut), str(town_file), width=1700, height=1700, outputBounds=[0, 850, 850, 0], creationOptions=["TILED=YES"]
    )
    os.truncate(cut, cut.stat().st_size - 500_000)
    out.mkdir()
    script = f"""
for size in (2_000, 60_000, 90_000, resource.RLIM_INFINITY):
    disk_with_room_for(size)
    image = {str(cut)!r} if size == resource.RLIM_INFINITY else image
    attempt()
image = sys.argv[1]
attempt()
"""
    done = in_a_process(script, town_file, out, exceptions)
    untouched = " ['b.gpkg'] b'earlier'"
    assert done.stdout.splitlines() == [*["OutputError" + untouched] * 3, "InputError" + untouched, "done"]
    # Recent libtiff writes one line of its own, past GDAL's error handler.
    assert set(done.stderr.splitlines()) <= {"_tiffWriteProc: File too large."}
    assert ogr.Open(str(out / "b.gpkg")).GetLayerCount() == 1


def test_a_killed_process_leaves_no_result_and_the_earlier_one(town_file, tmp_path):
    script = "Feedback.progress = lambda _, done: done == 1 and os.kill(os.getpid(), signal.SIGKILL)\nattempt()"
    assert in_a_process(script, town_file, tmp_path).returncode == -signal.SIGKILL
    assert {path.name: path.read_text() for path in tmp_path.glob("[!.]*")} == {"b.gpkg": "earlier"}


def test_kernels_compile_where_nothing_can_be_cached():
    from rooftrace.core.runtime.jit import kernel

    # A function without a source file has no cache folder, just as one in a read-only profile.
    assert kernel(eval("lambda x: x + 1"))(1) == 2


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:32633", (500_000, 0.5, 0, 5_000_000, 0, -0.5)),
        ("EPSG:32633", (500_000, 0.4, 0.3, 5_000_000, 0.3, -0.4)),
        ("EPSG:4326", (10, 6e-6, 0, 60, 0, -6e-6)),
    ],
    ids=["square", "turned", "oblong"],
)
def test_neighbours_are_squared_together_on_any_grid(tmp_path, crs, transform):
    """Two slanting houses, a degree apart in direction, with a seam in the gap that is as wide as they can align."""
    rows, columns = np.mgrid[:120, :200] + 0.5
    mask = np.zeros(rows.shape, np.uint8)
    for middle, degrees in ((85, 20), (115, 21)):
        turned = (columns - middle + 1j * (rows - 60)) * np.exp(1j * np.radians(degrees))
        mask[(abs(turned.real) < 9) & (abs(turned.imag) < 12)] = 1
    path = str(tmp_path / "a.tif")
    dataset = gdal.Translate(path, str(write_raster(tmp_path / "b.tif", mask)), outputSRS=crs)
    dataset.SetGeoTransform(transform)
    del dataset

    def shapes_with(tile_px):
        request = RasterRequest(Source(path), runner=TileRunner(Tiling(tile_px)))
        with Staging() as staging, open_mask_tracing(request, MaskReading(), Destinations(), staging, Log()) as store:
            return sorted(wkb for wkb, _ in store.rows())

    assert len(shapes_with(100)) == 2
    assert shapes_with(100) == shapes_with(1024)

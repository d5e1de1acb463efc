import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal

from rooftrace.core import CancelledError, InputError, OutputError, extract
from rooftrace.core.footprints.pieces import cut_pieces
from rooftrace.core.pipeline.tasks import DetectTask, TileResult
from rooftrace.core.pipeline.tile_files import decode_tile, encode_tile
from rooftrace.core.tiles.window import Window
from rooftrace.test.standalone import QUICK, Halfway, cut_sheets, footprints
from rooftrace.test.support import Log, read_features, read_raster
from rooftrace.tools.town import ORIGIN, write_raster

TILES = 25
KILLED_HALFWAY = """
import os, signal, sys
from rooftrace.core import extract
from rooftrace.test.standalone import QUICK, Halfway
killer = Halfway(lambda: os.kill(os.getpid(), signal.SIGKILL))
extract(sys.argv[1], "found.gpkg", output_probability="score.tif", feedback=killer, **QUICK)
"""


@pytest.fixture
def interrupted(town_file, tmp_path, monkeypatch):
    """The working files of a run from the folder `sheets` to found.gpkg."""
    monkeypatch.chdir(tmp_path)
    cut_sheets(town_file, tmp_path / "sheets")
    return interrupt("sheets")


def interrupt(image):
    with pytest.raises(CancelledError):
        extract(image, "found.gpkg", feedback=Halfway(), **QUICK)
    return Path("found.gpkg.resume")


@pytest.fixture
def tiles_done(monkeypatch):
    done, call = [], DetectTask.__call__
    monkeypatch.setattr(DetectTask, "__call__", lambda task, tile: done.append(tile) or call(task, tile))
    return done


def test_a_killed_run_resumes_to_the_same_result_and_leaves_nothing_else(town_file, tmp_path, monkeypatch, tiles_done):
    monkeypatch.chdir(tmp_path)
    assert subprocess.run([sys.executable, "-c", KILLED_HALFWAY, town_file]).returncode == -signal.SIGKILL
    kept = len(list(Path("found.gpkg.resume").glob("*.npz")))
    assert 10 < kept < 15
    assert not Path("found.gpkg").exists()

    extract(town_file, "found.gpkg", output_probability="score.tif", resume=True, **{**QUICK, "threads": 2})
    assert len(tiles_done) == TILES - kept
    assert sorted(os.listdir()) == ["found.gpkg", "score.tif"]
    extract(town_file, "whole.gpkg", output_probability="whole.tif", **QUICK)
    assert footprints("found.gpkg") == footprints("whole.gpkg")
    assert np.array_equal(read_raster("score.tif"), read_raster("whole.tif"))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"threshold": 101}, "THRESHOLD"),
        ({"min_area": 11}, "MIN_AREA"),
        ({"tile_size": 64}, "TILE_SIZE"),
        ({"method": "buildings", "threshold": None}, "the method"),
        ({"bands": "blue,green,red"}, "BANDS"),
        ({"extent": (500_000, 4_999_900, 500_100, 5_000_000)}, "EXTENT"),
        ({"output_probability": "score.tif"}, "OUTPUT_PROBABILITY"),
        ({"crs": "EPSG:25833"}, "the input"),
    ],
)
def test_changed_settings_are_refused_and_the_tiles_kept(change, named, interrupted):
    before = sorted(interrupted.glob("*.npz"))
    with pytest.raises(InputError, match=f"Cannot resume: {named} changed"):
        extract("sheets", "found.gpkg", resume=True, **{**QUICK, **change})
    assert sorted(interrupted.glob("*.npz")) == before


@pytest.mark.parametrize("image", ["sheets", "outer.vrt"])
def test_one_changed_pixel_is_refused(image, interrupted):
    sheets = sorted(map(str, Path("sheets").iterdir()))
    gdal.BuildVRT("inner.vrt", sheets)
    gdal.BuildVRT("outer.vrt", ["inner.vrt"])
    interrupt(image)
    sheet = gdal.Open(sheets[1], gdal.GA_Update)
    sheet.GetRasterBand(1).WriteArray(sheet.ReadAsArray(9, 9, 1, 1)[0] ^ 1, 9, 9)
    del sheet
    with pytest.raises(InputError, match="the input changed"):
        extract(image, "found.gpkg", resume=True, **QUICK)


def test_damaged_tiles_are_redone_and_viewing_a_sheet_does_no_harm(interrupted, tiles_done):
    kept = sorted(interrupted.glob("*.npz"))
    kept[0].write_bytes(b"")
    kept[1].write_bytes(kept[1].read_bytes()[:-40])
    np.savez(kept[2], version=np.array([{}]))
    gdal.Info(str(next(Path("sheets").iterdir())), stats=True)
    log = Log()
    extract("sheets", "found.gpkg", resume=True, feedback=log, **QUICK)
    assert len(log.warnings) == 3
    assert len(tiles_done) == TILES - len(kept) + 3
    extract("sheets", "whole.gpkg", **QUICK)
    assert footprints("found.gpkg") == footprints("whole.gpkg")


@pytest.mark.parametrize(("record", "message"), [(json.dumps({"format": 3}), "has format 3"), ("{", "is damaged")])
def test_a_record_that_cannot_be_read_is_refused(record, message, interrupted):
    (interrupted / "run.json").write_text(record)
    with pytest.raises(InputError, match=message):
        extract("sheets", "found.gpkg", resume=True, **QUICK)


def test_without_resume_or_without_tiles_the_run_starts_afresh(interrupted, tiles_done):
    log = Log()
    extract("sheets", "found.gpkg", feedback=log, **QUICK)
    assert "Starting afresh" in log.warnings[0]
    extract("sheets", "found.gpkg", resume=True, **QUICK)
    assert len(tiles_done) == 2 * TILES
    assert not interrupted.exists()


def test_a_run_of_the_last_release_is_done_again_if_the_image_is_now_scaled_otherwise(interrupted, tiles_done):
    record = json.loads((interrupted / "run.json").read_text())
    record["run"].update({"the version of Rooftrace": "0.2.0", "how the image is read": "with a cloud in the sample"})
    (interrupted / "run.json").write_text(json.dumps(record))
    log = Log()
    extract("sheets", "found.gpkg", resume=True, feedback=log, **QUICK)
    assert "changed since: how the image is read" in log.text
    assert len(set(tiles_done)) == TILES


def test_two_runs_cannot_share_working_files(interrupted):
    shutil.rmtree(interrupted)

    def second_run():
        with pytest.raises(OutputError, match="Another run"):
            extract("sheets", "found.gpkg", resume=True, **QUICK)

    watcher = Halfway(second_run)
    assert extract("sheets", "found.gpkg", feedback=watcher, **QUICK).count > 5
    assert watcher.acted


def test_a_tile_with_outlines_comes_back_as_it_was():
    ids, core = np.zeros((6, 9), int), Window(10, 20, 16, 29)
    ids[:3, :3], ids[4:, 5:] = 1, 2
    rings = [np.arange(8.0).reshape(4, 2) / 3, np.arange(6.0).reshape(3, 2) / 7]
    pieces = cut_pieces(ids, ids / 3, {2: rings}, window=core, core=core)
    read = decode_tile(encode_tile(TileResult(pieces)))
    assert read.score is None
    np.testing.assert_equal(vars(read.pieces), vars(pieces))


def test_tiles_of_format_1_get_their_edges_marked_unless_the_extent_cut_them(town, tmp_path, monkeypatch, tiles_done):
    monkeypatch.chdir(tmp_path)
    write_raster(
        tmp_path / "roofs.tif", np.where(town.ids[np.nonzero(town.ids)[0].min() + 5 :], 220, 40).astype(np.uint8)
    )
    x, y = ORIGIN
    settings = {**QUICK, "extent": (x, y - 500, x + 80, y)}
    with pytest.raises(CancelledError):
        extract("roofs.tif", "found.gpkg", feedback=Halfway(), **settings)
    within = 0
    for path in Path("found.gpkg.resume").glob("*.npz"):
        arrays = {**np.load(path), "version": 1}
        del arrays["at_edge"]
        np.savez(path, **arrays)
        within += arrays["core"][3] < 160
    tiles_done.clear()
    log = Log()
    extract("roofs.tif", "found.gpkg", resume=True, feedback=log, **settings)
    assert f"Resuming after {within} finished tiles" in log.text
    assert "cut buildings at the edge of the area" in log.warnings[0]
    assert (0, 0, 48, 48) not in tiles_done
    extract("roofs.tif", "fresh.gpkg", **settings)
    shapes, rows = read_features("found.gpkg")
    assert rows == read_features("fresh.gpkg")[1]
    assert any(row["at_edge"] for shape, row in zip(shapes, rows) if shape.GetEnvelope()[3] == y)

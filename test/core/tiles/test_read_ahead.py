import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import gdal

from rooftrace.core.feedback import Feedback
from rooftrace.core.io.raster.dataset import Raster, Source
from rooftrace.core.io.raster.imagery import Imagery
from rooftrace.core.settings.shared import Reading
from rooftrace.core.tiles.read_ahead import ReadAhead, region_of
from rooftrace.core.tiles.window import Window
from rooftrace.tools.town import write_raster

BOUNDS = Window(0, 0, 700, 60)
VALUES = np.random.default_rng(0).random((2, *BOUNDS.shape))


def read(window):
    rows, columns = window.slices_in(BOUNDS)
    return VALUES[:, rows, columns], VALUES[0, rows, columns] > 0.2


def spans(length):
    return st.lists(st.integers(0, length), min_size=2, max_size=2, unique=True).map(sorted)


@given(rows=spans(700), columns=spans(60), held=st.sets(st.integers(0, 4)))
def test_a_window_is_the_same_whichever_strips_are_held(rows, columns, held):
    ahead, window = ReadAhead(read, Window(30, 5, 600, 55)), Window(rows[0], columns[0], rows[1], columns[1])
    for number in held:
        ahead.hold(ahead.strips()[number])
    np.testing.assert_equal(ahead.read(window), read(window))


def test_the_region_is_that_of_the_first_tiles_that_fit():
    bounds = Window(0, 0, 9000, 9000)
    assert region_of(bounds.tiles(1000), bounds, 3_000_000) == (0, 0, 1256, 2256)
    assert region_of(bounds.tiles(1000), bounds, 1_000_000).size == 0


def opened(tmp_path, pixel_m, options):
    """Imagery with holes in it, and the steps that read it ahead."""
    image = np.random.default_rng(0).integers(1, 255, (3, 600, 600), np.uint8)
    image[:, 200:290, 100:400] = 0
    path, steps = str(tmp_path / "b.tif"), []
    gdal.Translate(path, str(write_raster(tmp_path / "a.tif", image, nodata=0)), creationOptions=options)

    def plan(working):
        steps.extend(working.read_ahead(working.grid.bounds.tiles(256)))

    return Imagery(Source(path), Reading(), lambda _: pixel_m, Feedback(), when_readable=plan), steps


@pytest.mark.parametrize("pixel_m", [0.3, 0.5, 0.83])
def test_what_was_read_ahead_is_exact_and_is_not_read_again(tmp_path, monkeypatch, pixel_m):
    imagery, steps = opened(tmp_path, pixel_m, ["TILED=YES"])
    window = Window(16, 48, 350, 333)
    plain = imagery.read(window)
    for step in steps:
        step()
    assert len(pickle.dumps(imagery)) < 50_000
    monkeypatch.delattr(Raster, "read")
    held = imagery.read(window)
    np.testing.assert_equal((held.values, held.valid), (plain.values, plain.valid))


def test_a_file_that_is_read_from_the_top_down_is_not_read_ahead(tmp_path):
    assert opened(tmp_path, 0.5, [])[1] == []

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rooftrace.core.errors import InputError
from rooftrace.core.tiles.coverage import Coverage
from rooftrace.core.tiles.window import Window

corner, side = st.integers(-5, 60), st.integers(1, 30)
windows = st.builds(
    lambda top, left, rows, columns: Window(top, left, top + rows, left + columns), corner, corner, side, side
)


def touched(boxes, window, size):
    return [tile for tile in window.tiles(size) if any(tile.intersection(box).size for box in boxes)]


@given(st.lists(windows, max_size=9), st.lists(windows, max_size=9), st.integers(1, 20), st.integers(0, 20))
def test_the_tiles_are_those_that_touch_a_box(boxes, others, size, start):
    window = Window(start, 3, 70, 61)
    tiles, expected = Coverage(boxes).tiles(window, size), touched(boxes, window, size)
    assert list(tiles) == expected == sorted(tiles.spread())
    assert [tile for tile in window.tiles(size) if tile in tiles] == expected
    shared = tiles & Coverage(others).tiles(window, size)
    assert list(shared) == sorted(set(expected) & set(touched(others, window, size)))


def test_cells_become_boxes_and_pixels_again():
    cells = np.random.default_rng(0).random((6, 7)) > 0.5
    window = Window(10, 20, 28, 41)
    assert np.array_equal(Coverage.of_cells(cells, window, 3).covers(window), np.kron(cells, np.ones((3, 3))))


def test_adjoining_sheets_are_one_island_and_a_corridor_is_many():
    block = [(0, 0, 100, 100), (0, 100, 100, 200)]
    corridor = [(1000 + step, 1000 + step, 1100 + step, 1100 + step) for step in range(0, 900, 90)]
    assert Coverage(block + corridor).islands() == [(0, 0, 100, 200), *corridor]


def test_the_limit_counts_imagery_and_not_its_bounding_box():
    whole = Window(0, 0, 10**6, 10**6)
    Coverage([(0, 0, 10**6, 5000)]).tiles(whole, 1024).check_size()
    with pytest.raises(InputError, match=r"1,000 gigapixels.*EXTENT or AOI"):
        Coverage([whole]).tiles(whole, 1024).check_size()


def test_the_data_of_a_window_is_boxed():
    sheets = Coverage([(5, 5, 20, 20), (30, 10, 90, 25)])
    assert sheets.around(Window(10, 0, 50, 50)) == (10, 5, 50, 25)
    assert not sheets.around(Window(0, 40, 50, 50)).size

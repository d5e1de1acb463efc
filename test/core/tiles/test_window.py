import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rooftrace.core.tiles.window import Window

places, lengths = st.integers(0, 30), st.integers(1, 30)


@given(top=places, left=places, rows=lengths, columns=lengths, size=lengths)
def test_tiles_cover_a_window_once_and_are_anchored_to_the_grid(top, left, rows, columns, size):
    window, covered = Window(top, left, top + rows, left + columns), np.zeros((rows, columns), int)
    tiles = list(window.tiles(size))
    for tile in tiles:
        covered[tile.slices_in(window)] += 1
        assert tile.snapped(size).shape == (size, size)
    assert (covered == 1).all()
    assert len(tiles) == window.tile_count(size)

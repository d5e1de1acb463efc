import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rooftrace.core.features.resampling import Axis, read_resampled
from rooftrace.core.tiles.window import Window


def resampled(values, shape, window=None, valid=None):
    valid, bounds = np.ones(values.shape, bool) if valid is None else valid, Window(0, 0, *values.shape)

    def read(part):
        return values[part.slices_in(bounds)][None], valid[part.slices_in(bounds)]

    axes = (Axis(count, count / wanted) for count, wanted in zip(values.shape, shape))
    found, found_valid = read_resampled(read, *axes, window or Window(0, 0, *shape))
    return found[0], found_valid


def test_finer_pixels_are_averaged_without_the_invalid_ones():
    values = np.array([[1, 3, 9, np.nan, 5, np.nan], [1, 3, 9, 6, np.nan, np.nan]])
    found, valid = resampled(values, (1, 3), valid=~np.isnan(values))
    assert found[valid].tolist() == [2, 8]
    assert valid.tolist() == [[True, True, False]]


@given(rows=st.integers(4, 60), columns=st.integers(4, 60), top=st.integers(0, 3), left=st.integers(0, 3))
def test_a_window_equals_the_same_part_of_the_whole(rows, columns, top, left):
    values, window = np.random.default_rng(0).random((23, 19)), Window(top, left, rows, columns)
    whole = resampled(values, (rows, columns))[0]
    assert np.array_equal(resampled(values, (rows, columns), window)[0], whole[top:, left:])
    assert abs(whole.mean() - values.mean()) < 0.02

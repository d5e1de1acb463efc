import numpy as np
import pytest

from rooftrace.core.errors import InputError
from rooftrace.core.jobs.changes.shifts import far_reach_px, find_far_shift

PIXEL_M = 0.6
REACH_PX = far_reach_px(PIXEL_M)


def village(seed, count=30):
    rng = np.random.default_rng(seed)
    mask = np.zeros((300, 300), bool)
    for top, left, height, width in np.hstack([rng.integers(0, 280, (count, 2)), rng.integers(10, 20, (count, 2))]):
        mask[top : top + height, left : left + width] = True
    return mask


def far_shift(mapped, roofs, shift=(0, 0), count=30):
    moved = np.roll(np.pad(roofs, REACH_PX), shift, (0, 1)).astype(float)
    return find_far_shift([(mapped, moved)], pixel_m=PIXEL_M, max_shift_m=5, building_count=count)


@pytest.mark.parametrize("shift", [(0, 10), (-20, 0), (60, -60), (-84, 3)])
def test_a_far_shift_is_found_though_half_of_the_roofs_are_new(shift):
    assert far_shift(village(0), village(0) | village(1), shift) == shift


def test_a_near_shift_is_left_to_the_neighbourhoods():
    assert far_shift(village(0), village(0), (5, -7)) == (0, 0)


def test_a_village_that_is_gone_stays_where_it_is():
    assert far_shift(village(0), village(1, count=3)) == (0, 0)


def test_the_map_of_another_place_is_refused():
    with pytest.raises(InputError, match="MAX_SHIFT to 0"):
        far_shift(village(0), village(1))


def test_a_row_that_fits_in_two_ways_is_refused():
    row = np.zeros((100, 400), bool)
    row[40:55] = np.arange(400) % 40 < 15
    with pytest.raises(InputError, match="no one shift"):
        far_shift(row, row, (0, 20), count=10)


def test_a_few_buildings_are_never_moved_far():
    assert far_shift(village(0, count=2), village(0, count=2), (30, 30), count=2) == (0, 0)

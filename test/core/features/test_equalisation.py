import numpy as np

from rooftrace.core.features.equalisation import equalisation_table

NARROW = np.bincount([100, 101, 102, 103], minlength=256)


def test_equally_common_levels_are_spread_evenly():
    assert np.abs(equalisation_table(NARROW)[100:104] - np.array([32, 96, 160, 224])).max() <= 1


def test_the_gain_is_limited_and_the_range_still_used():
    table = equalisation_table(NARROW, largest_gain=2).astype(int)
    assert (table[0], table[103] - table[100], table[255]) == (0, 6, 255)
    assert np.diff(table).min() >= 0


def test_a_gain_of_one_or_an_empty_histogram_changes_nothing():
    assert equalisation_table(NARROW, largest_gain=1).tolist() == list(range(256))
    assert equalisation_table(np.zeros(256)).tolist() == list(range(256))

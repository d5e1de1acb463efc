import numpy as np

from rooftrace.core.features.morphology import close_mask, fill_holes, open_mask


def test_each_operation_mends_its_own_flaw():
    roof = np.zeros((20, 20), bool)
    roof[4:14, 4:14] = True
    with_path, with_crack = roof.copy(), roof.copy()
    with_path[8, 14:], with_crack[:, 8] = True, False
    assert np.array_equal(open_mask(with_path, 1), roof)
    assert np.array_equal(close_mask(with_crack, 1), roof)


def test_only_small_enclosed_holes_are_filled():
    mask = np.ones((12, 12), bool)
    mask[0, 0] = mask[2, 2] = mask[5:8, 5:8] = False
    assert np.argwhere(fill_holes(mask, 4) != mask).tolist() == [[2, 2]]


def test_a_mask_that_is_all_ground_or_all_roof_stays_as_it_is():
    for mask in (np.zeros((2, 2), bool), np.ones((2, 2), bool)):
        assert np.array_equal(fill_holes(mask, 9), mask)

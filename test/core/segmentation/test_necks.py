import numpy as np
import pytest

from rooftrace.core.segmentation.necks import split_at_necks


@pytest.mark.parametrize(("link", "min_width", "count"), [(4, 6, 2), (10, 6, 1), (12, 6, 1), (4, 14, 1)])
def test_two_squares_part_only_at_a_narrow_link(link, min_width, count):
    mask = np.zeros((16, 34), bool)
    mask[2:14, 2:14] = mask[2:14, 20:32] = mask[8 - link // 2 : 8 + link // 2, 14:20] = True
    labels = split_at_necks(mask, neck_share=0.75, min_width_px=min_width)
    assert ((labels > 0) == mask).all()
    assert len(np.unique(labels[mask])) == count
    assert np.ptp(labels[2:14, 2:14]) == np.ptp(labels[2:14, 20:32]) == 0


def test_blobs_at_opposite_borders_stay_apart():
    mask = np.array([[0, 0, 1], [1, 0, 0]], bool)
    assert split_at_necks(mask, neck_share=0.75, min_width_px=4).tolist() == [[0, 0, 1], [2, 0, 0]]


@pytest.mark.parametrize(("column", "count"), [(12, 2), (2, 1)])
def test_a_seam_parts_bodies_but_does_not_cut_off_a_sliver(column, count):
    mask, seams = np.pad(np.ones((10, 22), bool), 1), np.zeros((12, 24), bool)
    seams[:, column] = True
    labels = split_at_necks(mask, neck_share=0.75, min_width_px=6, seams=seams)
    assert ((labels > 0) == mask).all()
    assert len(np.unique(labels[mask])) == count

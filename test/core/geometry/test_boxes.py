import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from rooftrace.core.geometry.boxes import group_nearby, may_touch, touching_pairs


@given(st.integers(0, 1000), st.integers(1, 80), st.sampled_from([0, 1, 6]))
def test_pairs_and_clusters_agree_with_comparing_all_with_all(seed, count, reach):
    random = np.random.default_rng(seed)
    corners = random.integers(0, 100, (count, 2))
    boxes = np.hstack([corners, corners + random.pareto(1.5, (count, 2)).astype(int) * 3])
    gaps = (boxes[:, None, :2] - boxes[None, :, 2:]).max(axis=2)
    gaps = np.maximum(gaps, gaps.T)
    assert sorted(np.sort(touching_pairs(boxes), axis=0).T.tolist()) == np.argwhere(np.triu(gaps <= 0, 1)).tolist()
    assert group_nearby(boxes, reach).tolist() == connected_components(gaps <= reach)[1].tolist()


@given(st.integers(0, 1000), st.integers(0, 20))
def test_sifting_keeps_every_box_that_touches_and_none_that_is_far(seed, count):
    random = np.random.default_rng(seed)
    corners = random.integers(0, 1000, (200, 2))
    boxes = np.hstack([corners, corners + random.integers(0, 60, (200, 2))])
    others = boxes[:count]
    gaps = np.maximum(boxes[:, None, :2] - others[:, 2:], others[:, :2] - boxes[:, None, 2:]).max(axis=2)
    nearest, kept = gaps.min(axis=1, initial=1000), may_touch(boxes, others)
    assert kept[nearest <= 0].all()
    assert not kept[nearest > 5].any()


def test_a_long_shuffled_row_is_one_cluster():
    y = np.random.default_rng(0).permutation(50_000) * 2.0
    boxes = np.column_stack([0 * y, y, 0 * y + 1, y + 1])
    assert not group_nearby(boxes, 1).any()
    assert group_nearby(boxes, 0.9).max() == len(boxes) - 1


def test_a_hair_between_boxes_is_a_gap_however_far_off_the_others_lie():
    boxes = np.array([[-1e12, 0, -1e12 + 1, 1], [0, 50, 1, 51], [1 + 1e-9, 50, 2, 51], [2, 50, 3, 51]])
    assert np.sort(touching_pairs(boxes), axis=0).T.tolist() == [[2, 3]]


def test_no_boxes():
    assert group_nearby(np.zeros((0, 4)), 1).shape == (0,)

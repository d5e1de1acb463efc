import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from rooftrace.core.geometry.boxes import group_nearby, touching_pairs


@given(st.integers(0, 1000), st.integers(1, 80), st.sampled_from([0, 1, 6]))
def test_pairs_and_clusters_agree_with_comparing_all_with_all(seed, count, reach):
    random = np.random.default_rng(seed)
    corners = random.integers(0, 100, (count, 2))
    boxes = np.hstack([corners, corners + random.pareto(1.5, (count, 2)).astype(int) * 3])
    gaps = (boxes[:, None, :2] - boxes[None, :, 2:]).max(axis=2)
    gaps = np.maximum(gaps, gaps.T)
    assert sorted(np.sort(touching_pairs(boxes), axis=0).T.tolist()) == np.argwhere(np.triu(gaps <= 0, 1)).tolist()
    assert group_nearby(boxes, reach).tolist() == connected_components(gaps <= reach)[1].tolist()


def test_a_long_shuffled_row_is_one_cluster():
    y = np.random.default_rng(0).permutation(50_000) * 2.0
    boxes = np.column_stack([0 * y, y, 0 * y + 1, y + 1])
    assert not group_nearby(boxes, 1).any()
    assert group_nearby(boxes, 0.9).max() == len(boxes) - 1


def test_no_boxes():
    assert group_nearby(np.zeros((0, 4)), 1).shape == (0,)

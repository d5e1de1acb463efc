import numpy as np

from rooftrace.core.segmentation.merging import merge_regions

STRIPES = np.repeat([1, 2, 3], 10)[None].repeat(10, axis=0)


def merged(labels, tones, threshold=0.1):
    colours = np.broadcast_to(tones, labels.shape)[..., None] * np.array([1.0, 0, 0])
    return merge_regions(labels, colours, threshold=threshold, small_px=20)


def test_only_like_neighbours_merge():
    tones = np.array([0, 0.2, 0.25, 0.6])[STRIPES]
    assert merged(STRIPES, tones)[0, ::10].tolist() == [1, 1, 2]
    assert merged(STRIPES, tones, threshold=0)[0, ::10].tolist() == [1, 2, 3]


def test_a_gradient_merges_where_steps_between_the_same_means_do_not():
    assert merged(STRIPES[:, :20], np.arange(20) * 0.015).max() == 1
    assert merged(STRIPES[:, :20], STRIPES[:, :20] * 0.15).max() == 2


def test_a_sliver_of_mixed_pixels_joins_the_nearer_side():
    labels = np.repeat([1, 2, 3], [10, 1, 10])[None].repeat(10, axis=0)
    assert merged(labels, np.array([0, 0, 0.26, 0.4])[labels])[0, 9:12].tolist() == [1, 2, 2]


def test_nothing_merges_with_or_across_label_0():
    assert merged(np.array([[4, 0, 7]]), 0.5).tolist() == [[1, 0, 2]]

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


def test_a_roofs_fate_does_not_depend_on_a_distant_link_between_its_neighbours():
    labels = np.repeat([1, 2], 30)[None].repeat(90, axis=0)
    labels[30:80, 25:35], labels[20:30, 25:35], labels[:20, 25:35] = 0, 3, 0
    tones = np.array([0, 0.48, 0.52, 0.4])[labels]
    whole, part = merged(labels, tones, 0.09), merged(labels[:70], tones[:70], 0.09)
    assert whole[85, 0] == whole[85, 59]
    assert part[0, 0] != part[0, 59]
    assert (whole[25, 30] == whole[25, 0]) == (part[25, 30] == part[25, 0])

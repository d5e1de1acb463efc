import numpy as np
import pytest

from rooftrace.core.segmentation import objects

LABELS = np.array([[0, 0, 1], [0, 0, 1], [3, 3, 3]])
VALUES = np.array([[1.0, 3, 5], [1, 3, 5], [0, 3, 6]])


def test_statistics_have_a_row_per_label_and_zeros_for_an_unused_one():
    assert objects.areas(LABELS).tolist() == [4, 2, 0, 3]
    assert objects.means(LABELS, VALUES).tolist() == [2, 5, 0, 3]
    assert objects.centroids(LABELS).tolist() == [[0.5, 0.5], [0.5, 2], [0, 0], [2, 1]]


def test_bands_become_columns():
    assert objects.means(LABELS, np.dstack([VALUES, -VALUES])).tolist() == [[2, -2], [5, -5], [0, 0], [3, -3]]


def test_a_rectangle_has_its_own_sides_and_a_frame_is_no_rectangle():
    labels = np.zeros((8, 14), int)
    labels[2:6, 1:13] = 1
    found = objects.measure_shapes(labels)
    assert (found.length[1], found.width[1], found.elongation[1]) == pytest.approx((12, 4, 3))
    assert found.rectangularity[0] < 0.5 < 0.99 < found.rectangularity[1]


def test_adjacency_counts_shared_edges_by_side():
    found = objects.adjacency(LABELS)
    assert list(zip(found.first, found.second, found.length)) == [(0, 1, 2), (0, 3, 2), (1, 3, 1)]
    assert found.sides.tolist() == [[0, 2, 0, 0], [0, 0, 2, 0], [0, 0, 1, 0]]
    assert found.both_ways().sides[3:].tolist() == [[0, 0, 0, 2], [2, 0, 0, 0], [1, 0, 0, 0]]


def test_surroundings_are_weighted_by_shared_boundary():
    around = objects.surrounding_means(objects.adjacency(LABELS), np.array([3.0, 6, 7, 0]))
    assert around.tolist() == [3, 2, 7, 4]


def test_one_pixel_has_no_neighbours():
    labels = np.zeros((1, 1), np.int32)
    assert objects.adjacency(labels).sides.shape == (0, 4)
    assert objects.measure_shapes(labels).rectangularity.tolist() == [1]

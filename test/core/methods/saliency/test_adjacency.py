import numpy as np
import pytest

from rooftrace.core.methods.saliency.adjacency import AdjacencyRule, Surroundings
from rooftrace.core.methods.saliency.graph import Graph
from rooftrace.core.segmentation import objects

GROUND, ROOF, SHADOW = range(3)


def shadowed_share(labels, azimuth, ratio=1.0, literal=False):
    each = np.arange(3)
    rule = AdjacencyRule(azimuth, ratio, literal)
    return rule.shadowed_share(Surroundings(Graph.of(labels), objects.centroids(labels), each == SHADOW, each), each)[
        ROOF
    ]


def shadow_to_the_north():
    labels = np.zeros((12, 12), int)
    labels[4:8, 2:10], labels[2:4, 2:10] = ROOF, SHADOW
    return labels


@pytest.mark.parametrize("turns", range(4))
def test_only_a_shadow_away_from_the_sun_counts(turns):
    labels, sun = np.rot90(shadow_to_the_north(), turns), 180 - 90 * turns
    assert [shadowed_share(labels, sun + turn) for turn in (0, 90, 180, 270)] == pytest.approx([1, 0, 0, 0])


def test_the_ratio_admits_a_shadow_that_runs_along_the_light():
    labels = np.zeros((12, 12), int)
    labels[2:10, 3:7] = SHADOW
    labels[4:10, 4:7] = ROOF
    # Three edges face north and six west.
    assert shadowed_share(labels, 180, ratio=0.6) == 0
    assert shadowed_share(labels, 180, ratio=0.4) == pytest.approx(1)


@pytest.mark.parametrize("turns", range(4))
def test_equation_12_adds_up_the_edges_on_both_sides(turns):
    labels = np.zeros((12, 12), int)
    labels[2:8, 2:8] = SHADOW
    labels[5:10, 3:7] = ROOF
    # Four edges face north, three east and three west. As net counts, the last two would cancel.
    labels, sun = np.rot90(labels, turns), 170 - 90 * turns
    assert [shadowed_share(labels, sun, ratio, literal=True) for ratio in (0.66, 0.67)] == [1, 0]
    assert shadowed_share(labels, sun, 1) > 0.8


def test_a_staircase_counts_as_the_wall_it_stands_for():
    diagonal = np.add.outer(np.arange(12), np.arange(12))
    labels = np.select([diagonal < 8, diagonal < 12], [GROUND, SHADOW], ROOF)
    assert shadowed_share(labels, 135, ratio=5) == pytest.approx(1)


def test_a_perimeter_includes_holes_and_the_border():
    graph = Graph.of(shadow_to_the_north())
    assert graph.perimeter.tolist() == [48 + 28, 24, 20]
    assert graph.compactness[ROOF] == pytest.approx(8 / 9)


def test_a_graph_of_groups_is_that_of_the_merged_pixels():
    labels = np.random.default_rng(0).integers(8, size=(9, 9))
    groups = np.array([0, 1, 2, 0, 1, 2, 3, 3])
    merged, direct = Graph.of(labels).merge(groups), groups[labels]
    np.testing.assert_array_equal(merged.area, objects.areas(direct))
    np.testing.assert_array_equal(merged.perimeter, Graph.of(direct).perimeter)
    np.testing.assert_array_equal(merged.neighbours.sides, objects.adjacency(direct).sides)

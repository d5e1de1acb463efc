import numpy as np
import pytest

from rooftrace.core.features.component_trees import max_tree, min_tree
from rooftrace.core.features.profiles import adaptive_scales, strongest_difference

IMAGE = np.random.default_rng(0).integers(0, 256, (20, 24), np.uint8)


@pytest.mark.parametrize(
    ("counts", "scales"),
    [
        ([10, 10, 10, 10, 10], []),
        ([0, 0, 0, 0, 0], []),
        ([10, 10, 30, 10, 10], [1, 2, 3, 4]),
        ([30, 10, 10, 10, 10], [0, 2]),
        ([3, 3, 3, 7, 7], []),
        ([3, 3, 3, 8, 8], [2, 4]),
    ],
)
def test_scales_enclose_abrupt_changes(counts, scales):
    assert adaptive_scales(np.array(counts), np.arange(6), change=0.4).tolist() == scales


@pytest.mark.parametrize("build", [max_tree, min_tree])
def test_strongest_difference_is_that_of_the_filtered_images(build):
    tree, scales = build(IMAGE, 1 + np.indices(IMAGE.shape)[1] // 9), [2, 5, 40, 150]
    pruned = (tree.prune(tree.area >= scale)[0] for scale in scales)
    profile = np.array([each.level[each.node] for each in pruned], int)
    found = strongest_difference(tree, tree.area, scales, tree.steps())[tree.node]
    np.testing.assert_array_equal(found, np.abs(np.diff(profile, axis=0)).max(axis=0))


def test_a_layer_of_inertia_sums_components_that_are_not_neighbours():
    tree, scales = max_tree(IMAGE), np.float32([0.1, 0.2, 0.3, 0.5])
    inertia, steps = tree.attributes().inertia, tree.steps()
    layers = np.array([steps * ((inertia >= low) & (inertia < high)) for low, high in zip(scales, scales[1:])])
    for node in reversed(range(len(steps) - 1)):
        layers[:, node] += layers[:, tree.parent[node]]
    np.testing.assert_array_equal(strongest_difference(tree, inertia, scales, steps), layers.max(axis=0))


def test_no_scales_give_no_response():
    tree = max_tree(IMAGE)
    assert not strongest_difference(tree, tree.area, [], tree.steps()).any()

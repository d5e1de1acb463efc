import numpy as np
import pytest
from scipy import ndimage
from skimage.morphology import area_closing, area_opening

from rooftrace.core.features.component_trees import max_tree, min_tree


def noise(levels, shape=(23, 31)):
    return (np.random.default_rng(levels).integers(0, levels, shape) * (255 // (levels - 1))).astype(np.uint8)


def filtered(tree, keep):
    """The image in which each pixel has the level of its smallest kept component."""
    pruned, _ = tree.prune(keep)
    return pruned.level[pruned.node]


@pytest.mark.parametrize("levels", [2, 6, 256])
@pytest.mark.parametrize(("build", "peer"), [(max_tree, area_opening), (min_tree, area_closing)])
def test_area_filters_equal_scikit_image(levels, build, peer):
    image = noise(levels)
    tree = build(image)
    for area in (1, 2, 9, 200, image.size, image.size + 1):
        np.testing.assert_array_equal(filtered(tree, tree.area >= area), peer(image, area))


@pytest.mark.parametrize("levels", [4, 256])
@pytest.mark.parametrize("build", [max_tree, min_tree])
def test_attributes_equal_higra(levels, build):
    higra, image = pytest.importorskip("higra"), noise(levels)
    peer = getattr(higra, f"component_tree_{build.__name__}")
    tree, theirs = build(image), peer(higra.get_4_adjacency_graph(image.shape), image)[0]
    places = np.indices(image.shape).reshape(2, -1).T.astype(float, order="C")
    low, high = (
        higra.accumulate_sequential(theirs, places, kind) for kind in (higra.Accumulators.min, higra.Accumulators.max)
    )
    variance = higra.attribute_gaussian_region_weights_model(theirs, image.astype(float))[1]
    expected = (
        higra.attribute_area(theirs),
        np.hypot(*(high - low + 1).T),
        np.sqrt(np.maximum(variance, 0)),
        higra.attribute_moment_of_inertia(theirs),
    )
    assert len(tree.parent) - 1 == theirs.num_vertices() - image.size
    for own, wanted in zip(tree.attributes(), expected):
        np.testing.assert_allclose(own[tree.node.ravel()], wanted[theirs.parents()[: image.size]], 1e-5, 1e-4)


def test_each_object_is_filtered_as_if_it_were_alone():
    image = noise(6)
    objects = ndimage.zoom(np.random.default_rng(0).integers(0, 4, (5, 6)), (23 / 5, 31 / 6), order=0)
    tree = max_tree(image, objects)
    alone = sum(area_opening(image * (objects == label), 7) for label in (1, 2, 3))
    np.testing.assert_array_equal(filtered(tree, tree.area >= 7), alone)
    assert (alone != area_opening(image, 7))[objects > 0].any()


def test_a_ramp_through_every_level_nests_256_deep():
    tree = max_tree(np.arange(256, dtype=np.uint8)[None])
    assert tree.area[tree.node[0]].tolist() == list(range(256, 0, -1))


def test_one_pixel_and_no_object():
    image = np.array([[9]], np.uint8)
    assert max_tree(image).steps().tolist() == [9, 0]
    assert min_tree(image, np.zeros((1, 1), int)).attributes().area.tolist() == [0]


def test_wrong_arguments_are_named():
    with pytest.raises(ValueError, match="uint8"):
        max_tree(np.zeros((2, 2)))
    with pytest.raises(ValueError, match="objects"):
        max_tree(np.zeros((2, 2), np.uint8), np.ones((2, 3), int))


def test_a_pruned_tree_gives_the_pixels_of_the_dropped_components_to_the_kept():
    tree = max_tree(noise(6))
    keep = (tree.area >= 4) & (tree.level != 102)
    pruned, kept = tree.prune(keep)
    assert 1 < len(kept) == keep.sum() + 1 < len(tree.parent)
    assert 102 not in pruned.level[pruned.node]
    np.testing.assert_array_equal(filtered(pruned, pruned.area >= 30), filtered(tree, keep & (tree.area >= 30)))

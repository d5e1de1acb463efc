import numpy as np
import pytest
from scipy.cluster.vq import vq
from skimage.measure import label

from rooftrace.core.segmentation.clustering import nearest_centres
from rooftrace.core.segmentation.jseg import grow, j_image, label_connected


def grey(*values):
    return np.float32([values])[..., None] * np.float32([1, 0, 0])


def test_classes_are_the_nearest_colours():
    random = np.random.default_rng(0)
    colours, palette = random.random((9, 37, 3), np.float32), random.random((12, 3), np.float32)
    np.testing.assert_array_equal(nearest_centres(colours, palette).ravel(), vq(colours.reshape(-1, 3), palette)[0])


@pytest.mark.parametrize("radius", [1, 2])
def test_j_follows_its_definition(radius):
    classes, side = np.random.default_rng(1).integers(0, 3, (8, 9), np.uint8), 2 * radius + 1
    classes[6, 4] = 200
    places, found = np.indices((side, side)).transpose(1, 2, 0), j_image(classes, radius=radius)
    for row, column in np.ndindex(9 - side, 10 - side):
        window = classes[row : row + side, column : column + side]
        within = sum(places[window == kind].var(axis=0).sum() * (window == kind).sum() for kind in np.unique(window))
        total = places.reshape(-1, 2).var(axis=0).sum() * side**2
        assert found[row + radius, column + radius] == pytest.approx((total - within) / within, abs=1e-5)


def test_j_is_high_between_two_textures_and_low_within_them():
    rows, columns = np.indices((12, 20))
    found = j_image((rows + columns) % 2 + 2 * (columns >= 10), radius=2)
    assert found[:, :8].max() == 0
    assert found[:, 9:11].min() > 0.5


@pytest.mark.parametrize("least", [1, 5])
def test_connected_patches_equal_scikit_image(least):
    kinds = np.random.default_rng(2).integers(0, 3, (40, 40))
    expected = label(kinds, connectivity=1)
    expected *= np.bincount(expected.ravel())[expected] >= least
    np.testing.assert_array_equal(
        label_connected(kinds, min_px=least).ravel(), np.unique(expected, return_inverse=True)[1].ravel()
    )


def test_seeds_meet_at_the_edge_and_not_half_way():
    assert grow(np.array([[1, 0, 0, 0, 0, 2]]), grey(0, 0.1, 0, 0.1, 0.9, 1)).tolist() == [[1, 1, 1, 1, 2, 2]]


def test_growth_stops_at_the_limit_at_barriers_and_at_other_zones():
    seeds = np.array([[1, 0, 0, 0]])
    assert grow(seeds, grey(0, 0.1, 0.5, 0), limit=0.2).tolist() == [[1, 1, 0, 0]]
    assert grow(np.array([[1, 0, -1, 0]]), grey(0, 0, 0, 0)).tolist() == [[1, 1, -1, 0]]
    assert grow(seeds, grey(0, 0, 0, 0), zones=np.array([[5, 5, 0, 6]])).tolist() == [[1, 1, 1, 0]]


def test_growth_to_the_end_follows_a_winding_path():
    seeds = np.zeros((13, 7), int)
    seeds[1::4, :-1] = -1
    seeds[3::4, 1:] = -1
    seeds[0, 0] = 1
    colours = np.zeros((*seeds.shape, 3))
    assert grow(seeds, colours)[-1].max() == 0
    np.testing.assert_array_equal(grow(seeds, colours, to_the_end=True), np.where(seeds < 0, -1, 1))

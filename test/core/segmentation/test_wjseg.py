import numpy as np
import pytest
from skimage.measure import label

from rooftrace.core.segmentation.wjseg import band_fusion, fit_wjseg, haar_pyramid, seed_limit, zones_from


def segment(image, valid=None):
    valid = np.ones(image.shape[:2], bool) if valid is None else valid
    model = fit_wjseg([image], [valid], scales=3)
    return model.segment(model.fuse(image), valid, merge_threshold=0.08)


@pytest.mark.parametrize("bands", [1, 2, 3, 8])
def test_fusion_parts_brightness_from_tint(bands):
    fusion = band_fusion(np.random.default_rng(0).random((50, bands)))
    np.testing.assert_allclose(fusion @ np.ones(bands), [1, 0, 0], atol=1e-5)
    assert np.linalg.matrix_rank(fusion) == min(bands, 3)


def test_pyramid_averages_blocks_and_repeats_an_odd_edge():
    assert haar_pyramid(np.float32([[0, 2, 8], [4, 6, 2]]), 2)[1].tolist() == [[3, 5]]


def test_coarse_regions_become_zones_with_an_open_boundary():
    assert zones_from(np.int32([[1, 1, 2, 2]]), (1, 7)).tolist() == [[1, 1, 1, 0, 0, 2, 2]]


def test_the_seed_limit_is_that_which_gives_most_seeds():
    j = np.repeat(np.float32([0, 0.45, 0, 1, 0.35, 1]), 4)[None].repeat(4, axis=0)
    assert 0.35 < seed_limit([j], [np.ones(j.shape, bool)]) < 0.45


def test_noisy_shapes_are_recovered_to_the_pixel_whatever_their_place_on_the_pyramid():
    truth = np.zeros((70, 90), int)
    truth[7:30, 9:42], truth[41:62, 51:80], truth[45:48, 5:40] = 1, 2, 3
    colours = np.array([(0.4, 0.4, 0.4), (0.6, 0.3, 0.3), (0.8, 0.8, 0.8), (0.1, 0.1, 0.15)])
    image = (colours[truth] + np.random.default_rng(0).normal(0, 0.004, (70, 90, 3))).astype(np.float32)
    np.testing.assert_array_equal(segment(image), truth + 1)


def test_objects_are_connected_and_cover_just_the_valid_pixels():
    random = np.random.default_rng(1)
    image, valid = random.random((45, 51, 3), np.float32), random.random((45, 51)) > 0.3
    labels = segment(image, valid)
    np.testing.assert_array_equal(labels > 0, valid)
    assert label(labels, connectivity=1).max() == labels.max()

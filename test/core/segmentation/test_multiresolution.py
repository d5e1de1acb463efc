import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from skimage.measure import label

from rooftrace.core.segmentation import objects
from rooftrace.core.segmentation.multiresolution import multiresolution


def clouds(side, bands=3):
    noise = np.random.default_rng(1).random((side, side, bands))
    return (gaussian_filter(noise, (2, 2, 0)) - 0.5) * 5 + 0.5


def heterogeneity(image, mask, shape_weight, compactness):
    """Baatz and Schaepe's terms, straight from the pixels."""
    area, perimeter = mask.sum(), sum(np.diff(np.pad(mask, 1), axis=axis).sum() for axis in (0, 1))
    box = 2 * sum(np.ptp(places) + 1 for places in np.nonzero(mask))
    shape = compactness * perimeter * area**0.5 + (1 - compactness) * area * perimeter / box
    return (1 - shape_weight) * area * 255 * image[mask].std(axis=0).mean() + shape_weight * shape


@pytest.mark.parametrize(("scale", "count"), [(9.9, 2), (10.1, 1)])
def test_two_pixels_merge_when_the_cost_is_under_the_scale_squared(scale, count):
    # Two pixels 100 levels apart have deviation 50, so their union costs 100.
    (labels,) = multiresolution(np.array([[[0.0], [100 / 255]]]), [scale], shape_weight=0)
    assert labels.max() + 1 == count


def test_merging_stops_only_when_every_pair_costs_too_much():
    image = clouds(32)
    (labels,) = multiresolution(image, [12], shape_weight=0.5, compactness=0.3)
    costs = [
        np.dot([1, -1, -1], [heterogeneity(image, np.isin(labels, each), 0.5, 0.3) for each in ((a, b), a, b)])
        for a, b, _ in zip(*objects.adjacency(labels))
    ]
    assert 12**2 - 0.1 < min(costs) < 13**2


def test_levels_are_nested_and_objects_connected():
    fine, coarse = multiresolution(clouds(48), [8, 20])
    assert 1 < coarse.max() < fine.max() / 2
    assert len(np.unique(fine * 10_000 + coarse)) == fine.max() + 1 == label(fine + 1, connectivity=1).max()


def test_convexity_keeps_a_pit_that_the_scale_would_swallow():
    image = np.full((20, 20, 1), 0.5)
    image[8:12, 8:12] = 0.4
    assert multiresolution(image, [100])[0].max() == 0
    (labels,) = multiresolution(image, [100], convex_contrast=0.05, convex_area=10)
    np.testing.assert_array_equal(labels == 1, image[..., 0] < 0.45)


def test_a_window_gets_the_objects_of_the_whole_away_from_its_edge():
    image = np.round(clouds(128) * 8) / 8
    (whole,), (part,) = multiresolution(image, [10]), multiresolution(image[16:, 32:], [10], origin=(16, 32))
    np.testing.assert_array_equal(label(whole[56:, 72:] + 1), label(part[40:, 40:] + 1))


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (40, 40)])
def test_a_constant_image_is_one_object(shape):
    assert multiresolution(np.zeros((*shape, 2)), [50])[0].max() == 0


def test_scales_must_rise():
    with pytest.raises(ValueError, match="scales"):
        multiresolution(clouds(4), [5, 2])


def merged_by_mutual_best_fit(image, scale):
    """The published procedure, with every cost worked out afresh from the pixels."""
    labels = np.arange(image[..., 0].size).reshape(image.shape[:2])
    while True:
        best = {}
        for a, b, _ in zip(*objects.adjacency(labels)):
            union, one, other = (heterogeneity(image, np.isin(labels, each), 0.1, 0.5) for each in ((a, b), a, b))
            for own, partner in ((a, b), (b, a)):
                best[own] = min(best.get(own, (scale**2, -1)), (union - one - other, partner))
        pairs = [(a, b) for a, (_, b) in best.items() if a < b and best[b][1] == a]
        if not pairs:
            return labels
        for a, b in pairs:
            labels[labels == b] = a


def test_always_mutual_merging_is_the_published_procedure():
    image = np.random.default_rng(3).random((7, 7, 3))
    expected = label(merged_by_mutual_best_fit(image, 12) + 1, connectivity=1)
    assert 3 < expected.max() < 25
    np.testing.assert_array_equal(multiresolution(image, [12], always_mutual=True)[0] + 1, expected)
    assert not np.array_equal(multiresolution(image, [12])[0] + 1, expected)

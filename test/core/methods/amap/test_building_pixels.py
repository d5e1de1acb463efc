import numpy as np

from rooftrace.core.methods.amap import Amap
from rooftrace.core.methods.amap.building_pixels import attribute_ranges, building_pixels, choose_scales, profiles
from rooftrace.core.methods.amap.settings import PixelRule


def found(grey, labels, settings, root_step=0, texture=0):
    trees = list(profiles(grey, labels, np.full(labels.max() + 1, root_step)))
    scales = choose_scales(trees, attribute_ranges(settings, 0.5), settings)
    return building_pixels(trees, scales, np.full(grey.shape, texture), settings)


def test_a_roof_that_touches_a_road_is_found_only_under_the_constraint():
    labels = np.ones((60, 190), np.int32)
    labels[10:30, 20:44], labels[30:36] = 2, 3
    grey = np.where(labels > 1, 200, 60).astype(np.uint8)
    np.testing.assert_array_equal(found(grey, labels * (labels > 1), Amap(), root_step=140), labels == 2)
    assert not found(grey, np.ones_like(labels), Amap())[labels == 2].any()


def test_bright_and_dark_roofs_within_an_object_respond_but_not_cars_or_faint_ones():
    grey = np.full((60, 100), 120, np.uint8)
    grey[5:25, 5:25], grey[5:25, 40:70], grey[40:44, 5:14], grey[35:55, 40:60] = 200, 40, 255, 135
    labels = np.ones(grey.shape, np.int32)
    np.testing.assert_array_equal(found(grey, labels, Amap(longest_m=40), texture=5), (grey == 200) | (grey == 40))


def test_the_papers_union_takes_a_strip_that_fits_one_attribute():
    grey, labels = np.full((40, 150), 60, np.uint8), np.ones((40, 150), np.int32)
    grey[10:16, 10:140] = 200
    assert found(grey, labels, Amap(pixel_rule=PixelRule.ANY_ATTRIBUTE))[grey == 200].all()
    assert not found(grey, labels, Amap())[grey == 200].any()


def test_scales_gather_around_the_size_of_a_cluster():
    rows, columns = np.indices((120, 120))
    grey = np.where((rows % 40 > 9) & (columns % 40 > 9), 200, 60).astype(np.uint8)
    settings = Amap(pixel_rule=PixelRule.ANY_ATTRIBUTE)
    bright = next(iter(profiles(grey, np.ones(grey.shape, np.int32), np.zeros(2))))
    areas = choose_scales([bright], attribute_ranges(settings, 0.5), settings)[0]
    assert areas[areas < 10_000].tolist() == [500, 1600]

import numpy as np
import pytest
from skimage.filters import threshold_otsu

from rooftrace.core.features.thresholds import neighbourhood_valley_emphasis, otsu


def test_otsu_agrees_with_scikit_image():
    rng = np.random.default_rng(0)
    values = np.concatenate([rng.normal(0.3, 0.1, 9000), rng.normal(0.7, 0.1, 4000)])
    assert otsu(values) == pytest.approx(threshold_otsu(values), abs=0.005)


def test_equal_values_are_all_below_the_threshold():
    assert otsu(np.full(9, 0.25)) == 0.25


def test_valley_emphasis_finds_the_foot_of_a_small_class_where_otsu_cuts_the_large_one():
    rng = np.random.default_rng(0)
    levels = np.clip(np.concatenate([rng.normal(90, 22, 99_000), rng.normal(200, 8, 1000)]), 0, 255).astype(int)
    assert otsu(levels) < 110
    assert 145 < neighbourhood_valley_emphasis(np.bincount(levels, minlength=256)) < 190

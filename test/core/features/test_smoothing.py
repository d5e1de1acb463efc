import numpy as np
import pytest

from rooftrace.core.features.smoothing import NON_LOCAL_REACH_PX, bilateral, non_local_means

STEP = np.where(np.arange(80) < 40, 60.0, 180.0) * np.ones((80, 1))
NOISY = STEP + np.random.default_rng(0).normal(0, 6, STEP.shape)


def test_bilateral_follows_its_formula():
    down, right = np.mgrid[-7:8, -7:8]
    patch = NOISY[23:38, 31:46]
    weights = np.exp(-(down**2 + right**2) / 50 - (patch - patch[7, 7]) ** 2 / 200) * (np.hypot(down, right) <= 7)
    expected = np.average(patch, weights=weights)
    assert bilateral(NOISY, sigma_px=5, sigma_grey=10)[30, 38] == pytest.approx(expected, abs=0.05)


def test_bilateral_removes_noise_and_keeps_the_step():
    error = bilateral(NOISY, sigma_px=5, sigma_grey=10) - STEP
    assert error.std() < 2.5
    assert np.abs(error[:, 39:41].mean(axis=0)).max() < 1


def test_the_guide_decides_what_is_an_edge():
    assert (bilateral(NOISY, sigma_px=5, sigma_grey=10, guide=STEP) - STEP).std() < 1
    assert bilateral(STEP, sigma_px=5, sigma_grey=10, guide=np.zeros_like(STEP))[40, 39] > 100


def test_non_local_means_keeps_a_pattern_that_a_blur_would_lose():
    stripes = np.where(np.arange(80) % 4 < 2, 100.0, 130.0) * np.ones((80, 1))
    assert (non_local_means(stripes + NOISY - STEP) - stripes)[4:-4, 4:-4].std() < 3.5


def test_non_local_means_is_the_same_in_any_tile():
    reach = NON_LOCAL_REACH_PX
    part = non_local_means(NOISY[16:, 9:], origin=(16, 9))
    assert (part[reach:, reach:] == non_local_means(NOISY)[16 + reach :, 9 + reach :]).all()


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (3, 2)])
def test_tiny_constant_images_stay_as_they_are(shape):
    image = np.full(shape, 7, np.uint8)
    assert bilateral(image, sigma_px=5, sigma_grey=10, guide=non_local_means(image)) == pytest.approx(image, abs=1e-4)

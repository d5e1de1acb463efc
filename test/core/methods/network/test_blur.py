import numpy as np
import pytest
from scipy import ndimage

from rooftrace.core.methods.network.blur import blur


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 3), (300, 1100)])
@pytest.mark.parametrize("sigma_px", [0.1, 0.7, 2])
def test_it_equals_scipys_gaussian(shape, sigma_px):
    image = np.random.default_rng(0).random(shape, np.float32)
    expected = ndimage.gaussian_filter(image, sigma_px, mode="nearest")
    np.testing.assert_allclose(blur(image, sigma_px), expected, atol=1e-6)

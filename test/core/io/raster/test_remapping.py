import numpy as np
import pytest

from rooftrace.core.io.raster.remapping import remap


@pytest.mark.parametrize("bands", [1, 3])
def test_it_equals_opencv_also_beyond_the_edge(bands):
    cv2, rng = pytest.importorskip("cv2"), np.random.default_rng(0)
    values, valid = rng.random((bands, 30, 40), np.float32), rng.random((30, 40)) > 0.3
    # OpenCV 4 rounds positions to a 32nd of a pixel, and OpenCV 5 does not.
    x, y = (rng.integers(-100, 800, (2, 150, 150)) * 2 + 1).astype(np.float32) / 32
    moved, moved_valid = remap(values, valid, x, y)
    for found, band in zip(moved, values):
        expected = cv2.remap(band, x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
        assert np.allclose(found, np.clip(expected, band.min(), band.max()), atol=1e-5)
    assert np.array_equal(moved_valid, cv2.remap(valid.view(np.uint8), x, y, cv2.INTER_NEAREST) > 0)

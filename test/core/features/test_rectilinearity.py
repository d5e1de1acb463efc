import cv2
import numpy as np
import pytest

from rooftrace.core.features.rectilinearity import edge_field

Y, X = np.mgrid[-32:32, -32:32]
ALONG, ACROSS = 0.8 * X + 0.6 * Y, 0.8 * Y - 0.6 * X


@pytest.mark.parametrize(
    ("shape", "parallel", "square"),
    [(abs(ALONG) < 20, 1, 1), (np.maximum(abs(ALONG), abs(ACROSS)) < 20, 0, 1), (np.hypot(X, Y) < 20, 0, 0)],
    ids=["road", "roof", "crown"],
)
def test_order_of_edges(shape, parallel, square):
    field = edge_field(cv2.GaussianBlur(shape.astype(np.float32), (0, 0), 1))
    found = [np.hypot(*vectors.sum(axis=(0, 1))) / field.strength.sum() for vectors in (field.parallel, field.square)]
    assert found == pytest.approx([parallel, square], abs=0.2)

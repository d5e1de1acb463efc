import cv2
import numpy as np
import pytest

from rooftrace.core.features.edge_drawing import Chains, draw_edges
from rooftrace.core.features.edlines import are_meaningful, detect_lines, split_chains


def box_image():
    image = np.full((60, 80), 60, np.uint8)
    image[15:45, 20:60] = 200
    return image


def noise(shape, seed=0):
    return np.clip(np.random.default_rng(seed).normal(128, 40, shape), 0, 255).astype(np.uint8)


def chain(points):
    return Chains(np.array(points, float), np.array([0, len(points)]))


def test_a_box_gives_one_contiguous_chain():
    points, starts = draw_edges(box_image())
    assert len(starts) == 2
    assert 130 <= len(points) <= 140
    assert np.abs(np.diff(points, axis=0)).max() <= 2


def test_a_faint_step_needs_a_lower_threshold():
    image = np.full((40, 40), 100, np.uint8)
    image[:, 20:] = 110
    assert len(draw_edges(image).points) == 0
    assert draw_edges(image, gradient_threshold=10, anchor_threshold=2).points[:, 0] == pytest.approx([20] * 36)


def test_chains_keep_to_valid_pixels():
    valid = np.ones((60, 80), bool)
    valid[:, 40:] = False
    assert 37 < draw_edges(box_image(), valid=valid).points[:, 0].max() < 40


def test_a_chain_is_cut_at_its_corner():
    segments = split_chains(chain([(x, 0) for x in range(30)] + [(30, y) for y in range(20)]))
    assert segments == pytest.approx(np.array([[0, 0, 30, 0], [30, 2, 30, 19]]), abs=0.7)


def test_a_kink_does_not_cut_a_line():
    points = [(x, 4.0 * (20 <= x < 25)) for x in range(50)]
    assert split_chains(chain(points)) == pytest.approx(np.array([[-0.5, 0, 49.5, 0]]))


def test_the_sides_of_a_box_lie_between_its_pixels():
    segments = detect_lines(box_image())
    upright = np.abs(segments[:, 0] - segments[:, 2]) < 1
    assert sorted(segments[upright, ::2].mean(axis=1)) == pytest.approx([20, 60], abs=0.15)
    assert sorted(segments[~upright, 1::2].mean(axis=1)) == pytest.approx([15, 45], abs=0.15)


@pytest.mark.parametrize("degrees", [7, 30, 45, 61, 100, 135])
def test_an_edge_at_any_angle_is_one_exact_line(degrees):
    normal = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    distance = (np.mgrid[:64, :64].T + 0.5 - 32) @ normal
    (segment,) = detect_lines((128 + 60 * np.tanh(distance)).astype(np.uint8))
    assert (segment.reshape(2, 2) - 32) @ normal == pytest.approx([0, 0], abs=0.15)
    assert np.hypot(*(segment[2:] - segment[:2])) > 55


def test_validation_removes_the_lines_of_white_noise():
    image = noise((400, 400))
    assert len(detect_lines(image, false_alarms=np.inf)) > 500
    assert len(detect_lines(image)) <= 1


def test_only_a_segment_on_an_edge_is_meaningful():
    segments = np.array([[20, 17, 20, 43], [10, 30, 50, 30], [30, 20, 30, 40], [5, 5, 5, 5]], float)
    assert are_meaningful(segments, box_image()).tolist() == [True, False, False, False]


def test_the_verdict_does_not_depend_on_the_size_of_the_image():
    image = cv2.GaussianBlur(noise((100, 100)), (0, 0), 1.5)
    segments = split_chains(draw_edges(image, gradient_threshold=10))
    segments = segments[segments.max(axis=1) < 90]
    verdicts = are_meaningful(segments, image)
    assert 0 < verdicts.sum() < len(verdicts)
    assert (are_meaningful(segments, np.pad(image, (0, 1500))) == verdicts).all()


@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (50, 4), (5, 5)])
def test_tiny_images_have_no_lines(shape):
    assert detect_lines(noise(shape)).shape == (0, 4)


def test_other_types_are_refused():
    with pytest.raises(ValueError, match="uint8"):
        detect_lines(np.zeros((9, 9)))

"""The shipped weights on real imagery. Each floor is about 0.03 below today's figure."""

import numpy as np
import pytest

from rooftrace.core import extract
from rooftrace.core.methods.network import Network
from rooftrace.core.methods.network.encoder import DINOV2_BASE
from rooftrace.test.support import DATA, extract_file, iou, needs_data, read_raster

SCENES = ("bench/kampala/kampala_0", "bench/christchurch/tile10", "satellite/cities/cairo")
IGNORED = 65535


@needs_data
@pytest.mark.parametrize(
    ("settings", "floors"),
    [({}, (0.75, 0.78, 0.77)), ({"fast": True}, (0.74, 0.62, 0.78)), ({"large": True}, (0.76, 0.77, 0.78))],
    ids=["default", "fast", "large"],
)
def test_a_drone_an_aerial_and_a_satellite_scene_reach_their_floors(tmp_path, settings, floors):
    if "large" in settings and not DINOV2_BASE.find():
        pytest.skip("the large network's encoder has not been downloaded")
    scores = []
    for scene in SCENES:
        truth = read_raster(DATA / f"{scene}.truth.tif")
        found = extract_file(DATA / f"{scene}.tif", Network(**settings), tmp_path).mask == 1
        scores.append(iou(found[truth != IGNORED], truth[truth != IGNORED] > 0))
    assert all(score > floor for score, floor in zip(scores, floors)), scores


def test_plain_flat_roofs_with_shadows_are_not_taken_for_courts_or_lawns():
    image = np.random.default_rng(0).normal(0, 6, (300, 300, 1)) + np.array((95, 125, 80))
    colours = [(200, 90, 70), (220, 220, 220), (120, 120, 125), (70, 90, 160), (150, 100, 70), (60, 60, 65)]
    for number, colour in enumerate(2 * colours):
        top, left = 20 + 95 * (number // 4), 15 + 72 * (number % 4)
        image[top + 3 : top + 29, left + 3 : left + 39] = 35
        image[top : top + 26, left : left + 36] = colour
    assert 10 <= extract(image.astype(np.uint8), source_pixel_size=0.4).count <= 12

import numpy as np
import pytest

from rooftrace.core.jobs.changes.from_image.calibration import calibrate, take_sample
from rooftrace.core.jobs.changes.pixels.appearance import colour_classes
from rooftrace.core.jobs.changes.pixels.evidence import LOG_ODDS, EvidenceTile
from rooftrace.core.jobs.changes.pixels.outlines import Outline, paint_mask
from rooftrace.core.tiles.window import Window

WINDOW = Window(0, 0, 60, 300)
HOUSES = [Outline(n, Window(20, 10 + 30 * n, 40, 25 + 30 * n), np.ones((20, 15), bool)) for n in range(9)]
RED = (0.7, 0.3, 0.2)
GREEN = (0.3, 0.5, 0.2)


def calibrated(standing, roof_odds, ground_odds):
    is_roof = paint_mask(standing, WINDOW)
    levels = LOG_ODDS.searchsorted(np.where(is_roof, roof_odds, ground_odds))
    tile = EvidenceTile(WINDOW, levels, is_roof, np.zeros_like(is_roof), np.ones_like(is_roof))
    return calibrate([take_sample(HOUSES, tile, np.where(is_roof[..., None], RED, GREEN), 0.5)])


@pytest.mark.parametrize("sharpness", [1, 3])
@pytest.mark.parametrize("standing", [9, 3])
def test_sureness_depends_neither_on_the_networks_sharpness_nor_on_how_much_is_gone(sharpness, standing):
    calibration = calibrated(HOUSES[:standing], 1.5 * sharpness, -3 * sharpness)
    levels = LOG_ODDS.searchsorted([1.5 * sharpness, -3 * sharpness])
    assert calibration.sureness[levels] == pytest.approx([1 / 3, -2 / 3], abs=0.03)
    assert calibration.is_roof(levels).tolist() == [True, False]


def test_the_colours_of_the_maps_roofs_speak_for_a_roof():
    odds = calibrated(HOUSES, 3, -6).colour_odds
    red, green = (odds[colour_classes(np.full((1, 1, 3), colour))].item() for colour in (RED, GREEN))
    assert red > 2
    assert green < -2

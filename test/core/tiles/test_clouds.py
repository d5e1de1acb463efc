import numpy as np
import pytest

from rooftrace.core.tiles.clouds import find_clear
from rooftrace.core.tiles.window import Window

ROWS, COLUMNS = np.mgrid[:384, :384]
DISTANCE = np.hypot(ROWS - 130, COLUMNS - 140)
WHOLE = Window(0, 0, 384, 384)


def clear_pixels(town, opacity, tone, gain):
    """Where the town is clear under something of that opacity; None if it is clear everywhere."""
    ground = town.image[:384, :384].transpose(2, 0, 1) * gain
    image, clear = (ground + opacity * (tone - ground)).astype(np.float32), np.zeros(WHOLE.shape, bool)
    places = [window.slices_in(WHOLE) for window in WHOLE.tiles(128)]
    found = find_clear([(image[:, rows, columns], ~clear[rows, columns]) for rows, columns in places], 0.3)
    for place, mask in zip(places, found or ()):
        clear[place] = mask
    return found and clear


@pytest.mark.parametrize(
    ("edge_px", "tone", "gain"), [(60, 250, 0.7), (60, 2500, 4.0), (20, 2500, 4.0), (2, 2047, 4.0), (60, 0.8, 0.001)]
)
def test_cloud_and_glare_are_left_out(town, edge_px, tone, gain):
    opacity = np.clip((120 - DISTANCE) / edge_px, 0, 1)
    clear = clear_pixels(town, opacity, tone, gain)
    assert opacity[clear].max() < 0.3
    assert clear.mean() > 0.35


@pytest.mark.parametrize(("tone", "gain"), [(255, 0.6), (2047, 2.0)])
def test_bright_roofs_and_snow_stay(town, tone, gain):
    hall = (abs(0.8 * ROWS + 0.6 * COLUMNS - 250) < 110) & (abs(0.6 * ROWS - 0.8 * COLUMNS) < 80)
    snow = (town.ids[:384, :384] == 0) & (town.image[:384, :384].mean(axis=2) > 70)
    assert clear_pixels(town, 0, tone, gain) is None
    assert clear_pixels(town, hall, tone, gain) is None
    assert clear_pixels(town, 0.9 * snow, tone, gain) is None


@pytest.mark.parametrize("edge_px", [25, 2])
def test_in_8_bits_cloud_and_glare_are_told_from_white_roofs_as_bright(town, edge_px):
    opacity = np.clip((100 - DISTANCE) / edge_px, 0, 1)
    halls = (abs(ROWS - 320) < 16) & (abs(COLUMNS % 64 - 32) < 24) | (abs(COLUMNS - 320) < 16) & (abs(ROWS - 64) < 24)
    roofs = halls if edge_px > 2 else (abs(ROWS - 300) < 6) & (abs(COLUMNS - 30) < 9)
    clear = clear_pixels(town, np.maximum(opacity, roofs), 255, 0.9)
    assert opacity[clear].max() < 0.3
    assert clear.mean() > 0.2

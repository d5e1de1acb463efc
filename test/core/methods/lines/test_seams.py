import numpy as np
import pytest

from rooftrace.core.methods.lines.seams import clip, stitch
from rooftrace.core.tiles.window import Window

WHOLE = Window(0, 0, 96, 96)


def stitched(segments, jitter=0.0):
    """Every tile sees its surroundings, and places the lines a little differently."""
    tiles = [
        (core, clip(np.array(segments, float) + jitter * (-1) ** n, core, margin_px=8))
        for n, core in enumerate(WHOLE.tiles(32))
    ]
    return np.array(sorted(sorted(each.reshape(2, 2).tolist()) for each in np.vstack(list(stitch(tiles, WHOLE)))))


@pytest.mark.parametrize("jitter", [0, 0.2, -0.2])
@pytest.mark.parametrize(
    "segment",
    [(5, 5, 20, 9), (3, 10, 90, 40), (4, 4, 90, 90), (4, 60, 60, 4), (5, 32, 90, 32), (5, 31, 90, 33), (9, 9, 31.6, 9)],
    ids=["within", "across", "through corners", "other diagonal", "on a seam", "grazing", "up to a seam"],
)
def test_a_line_comes_out_once_and_whole(segment, jitter):
    assert stitched([segment], jitter).reshape(-1, 4) == pytest.approx(np.array([segment]), abs=0.3)


def test_lines_that_cross_or_run_side_by_side_stay_apart():
    segments = [(10, 10, 54, 30), (10, 14, 54, 34), (10, 30, 54, 10)]
    assert stitched(segments).reshape(-1, 4) == pytest.approx(np.array(segments))

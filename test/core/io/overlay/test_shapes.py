import tracemalloc

import numpy as np
import pytest

from rooftrace.core.feedback import Feedback
from rooftrace.core.geometry.wkb import to_wkb
from rooftrace.core.io.overlay import shapes as module
from rooftrace.core.io.overlay.shapes import Shapes
from rooftrace.core.io.vector import blobs

SQUARE = np.array([(0, 0), (10, 0), (10, 10), (0, 10)], float)


def squares(*corners):
    return Shapes.from_wkb((to_wkb([SQUARE + corner]) for corner in corners), "", Feedback())


def test_overlaps_are_the_same_from_disk_and_across_blocks(monkeypatch):
    monkeypatch.setattr(blobs, "_IN_MEMORY_BYTES", 100)
    monkeypatch.setattr(module, "_BLOCK", 2)
    own, other = squares((0, 40), (0, 0), (0, 10), (50, 50), (0, 20)), squares((5, 15), (0, 38), (10, 0))
    pairs, shared = own.intersections(other, Feedback())
    assert (pairs.tolist(), shared.areas.tolist()) == ([[0, 1], [2, 0], [4, 0]], [80, 25, 25])
    assert own.clip(other, Feedback()).areas.tolist() == [80, 0, 25, 0, 25]
    assert own.take([4, 0]).take([1]).rings(0)[0].tolist() == (SQUARE + np.array([0, 40])).tolist()


def test_outlines_are_not_held_in_memory(monkeypatch):
    monkeypatch.setattr(blobs, "_IN_MEMORY_BYTES", 2**16)
    turns = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    circle = to_wkb([np.column_stack([np.cos(turns), np.sin(turns)])])
    tracemalloc.start()
    shapes = Shapes.from_parts([[circle]] * 200, "")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200 * len(circle) / 10
    assert shapes.geometry(3).GetArea() == pytest.approx(np.pi, rel=1e-5)

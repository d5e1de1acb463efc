import numpy as np
import pytest

from rooftrace.core.geometry.packed import Packed
from rooftrace.core.geometry.polygons import signed_area

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], float)
COURTYARD, TRIANGLE = [10 * SQUARE[::-1] + 5e6, 2 * SQUARE + 5e6 + 1], [np.array([[0, 0], [4, 0], [0, 3]], float)]


def test_holes_are_taken_from_the_area_and_added_to_the_perimeter():
    packed = Packed.of([COURTYARD, TRIANGLE])
    assert packed.areas() == pytest.approx([96, 6])
    assert packed.perimeters() == pytest.approx([48, 12])


def test_outer_rings_are_turned_anticlockwise_and_holes_clockwise():
    polygons = Packed.of([COURTYARD, TRIANGLE]).oriented().polygons()
    assert [[signed_area(ring) for ring in polygon] for polygon in polygons] == [[100, -4], [6]]

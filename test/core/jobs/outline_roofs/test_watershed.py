import numpy as np
import pytest
from scipy import ndimage

from rooftrace.core.geometry.filling import fill
from rooftrace.core.jobs.outline_roofs.prompts import Click, Evidence, Prompt
from rooftrace.core.jobs.outline_roofs.watershed import decode


class Street:
    """Three houses in a row, 30 by 40 pixels each, turned about the first one's corner."""

    def __init__(self, degrees, seen=(0, 1, 2)):
        self._turn = np.exp(1j * np.radians(degrees))
        self.houses = [fill([self.ring(30 * n, 30 * n + 30)], (160, 160)) for n in range(3)]
        grey = 0.2 + sum(shade * house for shade, house in zip((0.7, 0.4, 0.7), self.houses))
        roof = ndimage.gaussian_filter(sum(self.houses[n] for n in seen) * 1.0, 0.7)
        maps = [roof, 3 * roof * (1 - roof), grey, grey, grey, np.ones_like(grey)]
        self.evidence = Evidence(np.array(maps, np.float32), 0.3)

    def ring(self, left, right):
        return np.array([self.click(x, y)[:2] for x, y in ((left, 0), (right, 0), (right, 40), (left, 40))])

    def click(self, x, y, is_inside=True):
        point = 50 + 30j + self._turn * complex(x, y)
        return Click(point.real, point.imag, is_inside)

    def decode(self, *prompts, free=None):
        return decode(self.evidence, list(prompts), self.evidence.valid if free is None else free)


def iou(one, other):
    return (one & other).sum() / (one | other).sum()


@pytest.mark.parametrize("degrees", [0, 25, 45])
def test_each_click_gets_its_own_house(degrees):
    street = Street(degrees)
    ids = street.decode(*(Prompt((street.click(*point),)) for point in ((8, 8), (52, 33), (82, 12))))
    assert all(iou(ids == number, house) > 0.9 for number, house in enumerate(street.houses, 1))


def test_a_click_off_the_roof_takes_a_part_away():
    street = Street(25, seen=(0, 1))
    ids = street.decode(Prompt((street.click(25, 20), street.click(45, 20, False))))
    assert iou(ids == 1, street.houses[0]) > 0.9


def test_a_further_click_adds_a_part_that_the_network_missed():
    street = Street(25, seen=(0,))
    ids = street.decode(Prompt((street.click(15, 20), street.click(45, 20))))
    assert iou(ids == 1, street.houses[0] | street.houses[1]) > 0.9


def test_an_upright_box_finds_a_turned_house_within_a_row():
    street = Street(25)
    (left, top), (right, bottom) = street.ring(30, 60).min(axis=0) - 1, street.ring(30, 60).max(axis=0) + 1
    ids = street.decode(Prompt(box=np.array([[left, top], [right, top], [right, bottom], [left, bottom]])))
    assert iou(ids == 1, street.houses[1]) > 0.85


def test_no_roof_takes_pixels_that_are_not_free():
    street = Street(25)
    ids = street.decode(Prompt((street.click(15, 20),)), Prompt((street.click(45, 20),)), free=~street.houses[1])
    assert iou(ids == 1, street.houses[0]) > 0.9
    assert not ids[street.houses[1]].any()

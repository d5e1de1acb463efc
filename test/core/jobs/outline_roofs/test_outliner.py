"""The shipped decoder, on drawn houses and a drawn answer of the network."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import ndimage

from rooftrace.core.geometry.filling import fill
from rooftrace.core.io.grid import corners
from rooftrace.core.jobs.outline_roofs.decoder.stored import load_decoder
from rooftrace.core.jobs.outline_roofs.outliner import Reason, RoofOutliner
from rooftrace.core.jobs.outline_roofs.party_walls import party_wall
from rooftrace.core.jobs.outline_roofs.prompts import Click, Evidence, Prompt
from rooftrace.core.tiles.window import Window
from rooftrace.test.support import iou

SHAPE = (200, 200)
MARGIN = 500
built_in_decoder = cache(lambda: load_decoder(""))


class Street:
    """Three houses in a row, 30 by 40 pixels each, turned about the first one's corner. The network sees no wall."""

    def __init__(self, degrees, seen=(0, 1, 2)):
        self._turn = np.exp(1j * np.radians(degrees))
        self.houses = [fill([self.ring(30 * n, 30 * n + 30)], SHAPE) for n in range(3)]
        grey = 0.2 + sum(shade * house for shade, house in zip((0.7, 0.4, 0.7), self.houses))
        roof = ndimage.gaussian_filter(sum(self.houses[n] for n in seen) * 1.0, 0.7)
        maps = np.array([roof, 3 * roof * (1 - roof), grey, grey, grey, np.ones_like(grey)], np.float32)
        whole = Evidence(np.pad(maps, ((0, 0), (MARGIN, MARGIN), (MARGIN, MARGIN))), 0.3)
        stand_in = SimpleNamespace(
            read=lambda window: whole.part(Window(*(side + MARGIN for side in window))),
            decoder=built_in_decoder(),
            detector=SimpleNamespace(confidence=lambda measures: measures.mean_score),
            imagery=SimpleNamespace(pixel_m=whole.pixel_m),
        )
        self.outliner = RoofOutliner(stand_in)

    def ring(self, left, right):
        return np.array([self.click(x, y)[:2] for x, y in ((left, 0), (right, 0), (right, 40), (left, 40))])

    def click(self, x, y, is_inside=True):
        point = 70 + 50j + self._turn * complex(x, y)
        return Click(point.real, point.imag, is_inside)

    def roofs(self, *prompts, **options):
        return [fill(roof.polygon, SHAPE) for roof in self.outliner.outline(prompts, **options)]


@pytest.mark.parametrize("degrees", [0, 25, 45])
def test_each_click_gets_its_own_house(degrees):
    street = Street(degrees)
    roofs = street.roofs(*(Prompt((street.click(*point),)) for point in ((8, 8), (52, 33), (82, 12))))
    assert min(map(iou, roofs, street.houses)) > 0.88


def test_a_neighbours_prompt_keeps_its_house():
    street = Street(25, seen=(0, 1))
    neighbour = Prompt((street.click(45, 20),))
    (roof,) = street.roofs(Prompt((street.click(25, 20),)), neighbours=lambda _window: [neighbour])
    assert iou(roof, street.houses[0]) > 0.88


def test_a_click_off_the_roof_takes_a_part_away():
    street = Street(25, seen=(0, 1))
    (roof,) = street.roofs(Prompt((street.click(25, 20), street.click(45, 20, False))))
    assert iou(roof, street.houses[0]) > 0.88


def test_a_further_click_adds_a_part_that_the_network_missed():
    street = Street(25, seen=(0,))
    (roof,) = street.roofs(Prompt((street.click(15, 20), street.click(45, 20))))
    assert iou(roof, street.houses[0] | street.houses[1]) > 0.88


def test_an_upright_box_finds_a_turned_house_within_a_row():
    street = Street(25)
    ring = street.ring(30, 60)
    (roof,) = street.roofs(Prompt(box=corners((*(ring.min(axis=0) - 1), *(ring.max(axis=0) + 1)))))
    assert iou(roof, street.houses[1]) > 0.85


def test_no_roof_takes_pixels_of_a_mapped_building():
    street = Street(25)
    prompt = Prompt((street.click(15, 20), street.click(40, 20)))
    (roof,) = street.roofs(prompt, mapped=lambda _window: [[street.ring(30, 60)]])
    assert iou(roof, street.houses[0]) > 0.88


@pytest.mark.parametrize("place", [(15, 55), (45, 100)], ids=["garden", "field"])
def test_open_ground_has_no_roof(place):
    street = Street(25)
    assert street.outliner.outline([Prompt((street.click(*place),))]) == [Reason.OPEN_GROUND]


def test_a_party_wall_lies_where_it_shows_and_is_square_to_the_longest_wall():
    street = Street(25, seen=(0, 1))
    houses = street.outliner.sketch_houses([street.click(22, 30).point, street.click(54, 12).point])
    askew = np.array([street.click(x, y)[:2] for x, y in ((0, 0), (60, 0), (57, 40), (2, 34))])
    wall = party_wall([askew], houses, 0.3)
    offsets = ((street.ring(30, 60)[[0, 3]] @ (1, 1j) - wall.point) / wall.normal).real
    assert offsets[0] == pytest.approx(offsets[1])
    assert abs(offsets[0]) < 2.5  # Halfway between the clicks would be 8.

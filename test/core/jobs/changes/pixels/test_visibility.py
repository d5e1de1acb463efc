import numpy as np
import pytest
from scipy import ndimage

from rooftrace.core.jobs.changes.pixels.appearance import detail
from rooftrace.core.jobs.changes.pixels.outlines import Outline, crop, paint_mask
from rooftrace.core.jobs.changes.pixels.visibility import Visibility, are_neighbours_unseen
from rooftrace.core.tiles.window import Window

PIXEL_M = 0.3
WINDOW = Window(0, 0, 120, 120)
SITE = Outline(0, Window(40, 40, 80, 80), np.ones((40, 40), bool))
IS_SITE = paint_mask([SITE], WINDOW)[..., None]


def ground(colour, contrast):
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=WINDOW.shape), 2)
    return (np.array(colour) * (1 + contrast * texture / texture.std())[..., None]).astype(np.float32)


YARD = ground((0.42, 0.42, 0.36), 0.2)
HOUSE = np.where(IS_SITE, 0.2, YARD)


def is_veiled(picture, *, are_neighbours_unseen):
    usual = np.median(np.abs(detail(YARD, PIXEL_M)))
    view = Visibility(lambda w: crop(picture, WINDOW, w), WINDOW, pixel_m=PIXEL_M, has_colour=True, usual_detail=usual)
    return view.is_veiled(SITE, are_neighbours_unseen=are_neighbours_unseen)


@pytest.mark.parametrize("colour", [(0.96, 0.9, 0.8), (0.6, 0.6, 0.6), (0.3, 0.27, 0.24), (0.3, 0.5, 0.2)])
@pytest.mark.parametrize("opacity", [0.8, 0.95, 1])
def test_a_house_under_a_veil_of_any_colour_is_not_seen_to_be_gone(colour, opacity):
    assert is_veiled((1 - opacity) * HOUSE + opacity * np.array(colour), are_neighbours_unseen=False)


def test_billowing_smoke_counts_only_where_the_neighbours_have_vanished_too():
    smoke = ground((0.4, 0.38, 0.36), 0.04)
    assert is_veiled(smoke, are_neighbours_unseen=True)
    assert not is_veiled(smoke, are_neighbours_unseen=False)


def test_snow_on_all_the_roofs():
    assert is_veiled(np.where(IS_SITE, 0.93, YARD), are_neighbours_unseen=True)


@pytest.mark.parametrize(
    "cleared", [YARD, ground((0.55, 0.42, 0.3), 0.04), ground((0.3, 0.45, 0.2), 0.04), ground((0.6, 0.58, 0.55), 0.3)]
)
def test_a_street_that_is_now_yards_earth_grass_or_rubble_is_open_ground(cleared):
    assert not is_veiled(cleared, are_neighbours_unseen=True)


def test_only_near_neighbours_count():
    near = Outline(1, SITE.window.shifted(0, 60), SITE.mask)
    far = Outline(2, SITE.window.shifted(0, 200), SITE.mask)
    assert are_neighbours_unseen(SITE, {SITE: False, near: False, far: True}, PIXEL_M)
    assert not are_neighbours_unseen(SITE, {SITE: False, near: True, far: False}, PIXEL_M)

import numpy as np

from rooftrace.core.jobs.changes.pixels.drawing import reshape
from rooftrace.core.jobs.changes.pixels.outlines import UNMAPPED, Outline, crop, paint_mask, paint_numbers, wide_parts
from rooftrace.core.tiles.window import Window


def block(number, top, left, bottom, right):
    window = Window(top, left, bottom, right)
    return Outline(number, window, np.ones(window.shape, bool))


def test_a_building_hides_its_parts_and_an_unmapped_roof_is_painted_too():
    row = Window(0, 0, 1, 6)
    outlines = [block(0, 0, -2, 1, 3), block(1, 0, 1, 1, 2), block(UNMAPPED, 0, 5, 1, 9)]
    assert paint_numbers(outlines, row).tolist() == [[0, 0, 0, UNMAPPED, UNMAPPED, UNMAPPED]]
    assert paint_mask(outlines, row).tolist() == [[True, True, True, False, False, True]]


def test_a_crop_repeats_the_edge():
    assert crop(np.array([[1, 2, 3]]), Window(5, 5, 6, 8), Window(5, 6, 7, 10)).tolist() == [[2, 3, 3, 3]] * 2


def test_an_outline_on_a_seam_belongs_to_one_tile():
    assert [block(0, 2, 8, 4, 12).is_centred_in(tile) for tile in Window(0, 0, 10, 20).tiles(10)] == [False, True]


def test_eaves_are_no_wide_part_but_a_wing_is():
    window = Window(100, 100, 140, 160)
    mapped = paint_mask([block(0, 110, 110, 130, 130)], window)
    roof = paint_mask([block(0, 108, 108, 132, 132), block(0, 114, 130, 126, 150)], window)
    (wing,) = wide_parts(roof & ~mapped, window, clear_of=mapped, margin_px=2, radius_px=2)
    painted = paint_mask([wing], window)
    assert painted[14:26, 32:50].all()
    assert not painted[:, :30].any()


def test_reshaping_closes_the_crack_to_a_wing_and_leaves_no_frame_of_a_lost_part():
    house = block(3, 0, 0, 20, 40)
    assert reshape(house, added=[block(3, 0, 41, 20, 50)]).area_px >= 20 * 50 - 2
    cut = reshape(house, lost=[block(3, 1, 20, 19, 39)])
    assert not paint_mask([cut], Window(0, 24, 20, 40)).any()
    assert paint_mask([cut], Window(0, 0, 20, 20)).all()

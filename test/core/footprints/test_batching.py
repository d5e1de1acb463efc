import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.measure import label

from rooftrace.core.footprints import batching
from rooftrace.core.footprints.batching import Batching, Seams
from rooftrace.core.footprints.pieces import Pieces, cut_pieces
from rooftrace.core.tiles.window import Window

REACH_PX = 3


def batches_of(ids, tile_px, *, reach_px=REACH_PX, max_px=np.inf):
    """Those from inside the tiles, those from the seams, and the count of oversized. Empty tiles are left out."""
    window = Window(0, 0, *ids.shape)
    rules = Batching(window, 0, max_px, reach_px)
    seams, inside, at_seams = Seams(rules), [], []
    for core in window.tiles(tile_px):
        if ids[core.slices_in(window)].any():
            batches, left = rules.split(cut_pieces(ids, np.ones(ids.shape), {}, window=window, core=core))
            inside += batches
            at_seams += seams.add(left)
    return inside, at_seams + seams.close(), seams.oversized


def boxes(batches):
    return sorted(patch.box for batch in batches for patch in batch.patches)


def test_only_what_is_on_or_linked_to_a_seam_leaves_its_tile():
    ids = np.zeros((200, 400), int)
    alone, on_the_rim = [50, 50, 60, 60], [0, 0, 9, 9]
    cut, linked, near = [190, 20, 210, 30], [180, 20, 188, 30], [202, 150, 209, 160]
    for left, top, right, bottom in (alone, on_the_rim, cut, linked, near):
        ids[top:bottom, left:right] = 1
    inside, at_seams, _ = batches_of(ids, 200)
    assert boxes(inside) == [on_the_rim, alone]
    assert boxes(at_seams) == [linked, cut, near]
    assert boxes(batches_of(ids, 200, reach_px=None)[1]) == [cut]


@given(seed=st.integers(0, 999), tile_px=st.integers(5, 90), reach_px=st.sampled_from([None, REACH_PX]))
def test_every_building_comes_once_and_with_its_neighbours(seed, tile_px, reach_px):
    rng, ids = np.random.default_rng(seed), np.zeros((70, 170), int)
    for top, left, rows, columns in rng.integers((0, 0, 1, 1), (70, 170, 9, 9), (40, 4)):
        ids[top : top + rows, left : left + columns] = 1
    inside, at_seams, _ = batches_of(ids, tile_px, reach_px=reach_px)
    patches, batch_at = label(ids, connectivity=1), np.zeros(ids.shape, int)
    for number, batch in enumerate(inside + at_seams, 1):
        for row, left, right in np.concatenate([runs for patch in batch.patches for runs in patch.runs]):
            batch_at[row, left:right] += number
    assert len(boxes(inside + at_seams)) == patches.max()
    assert np.array_equal(batch_at > 0, ids > 0)
    for step in range(1, (reach_px or 0) + 2):
        for one, other in ((batch_at[step:], batch_at[:-step]), (batch_at[:, step:], batch_at[:, :-step])):
            assert np.array_equal(one[one * other > 0], other[one * other > 0])


@pytest.mark.parametrize("tile_px", [16, 64])
def test_an_oversized_patch_is_counted_once_wherever_it_lies(tile_px):
    ids = np.zeros((64, 64), int)
    ids[5:30, 5:30], ids[40:43, 40:43] = 1, 1
    inside, at_seams, oversized = batches_of(ids, tile_px, max_px=100)
    assert (boxes(inside + at_seams), oversized) == ([[40, 40, 43, 43]], 1)


def test_the_pieces_of_no_buildings_are_those_of_empty_ground():
    core, ground = Window(4, 8, 7, 13), np.zeros((3, 5), int)
    np.testing.assert_equal(vars(Pieces.none(core)), vars(cut_pieces(ground, ground, {}, window=core, core=core)))


def test_a_mass_that_only_boxes_link_is_taken_apart_and_not_cut(monkeypatch):
    rows, columns = np.mgrid[:120, :200]
    streets = (columns - rows) % 40 < 6  # Slanting rows of houses, whose boxes all overlap.
    monkeypatch.setattr(batching, "_MAX_RUNS", 200)
    monkeypatch.setattr(batching, "_BATCH_RUNS", 100)
    _, at_seams, _ = batches_of(streets.astype(int), 120)
    assert len(boxes(at_seams)) == label(streets).max()
    assert len(at_seams) > 3
    assert not any(batch.may_overlap for batch in at_seams)

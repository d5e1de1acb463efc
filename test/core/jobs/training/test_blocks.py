import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rooftrace.core.io.grid import Grid
from rooftrace.core.jobs.training.blocks import BLOCK_PX, Lattice, TooFewBuildingsError, choose_blocks
from rooftrace.core.jobs.training.views import Cache
from rooftrace.core.tiles.window import Window


def chosen(counts, limit=100, empty=()):
    keys = np.repeat(np.arange(len(counts)), counts)
    return choose_blocks(keys, empty, lambda key: counts[key] if key < len(counts) else 0, limit)


def test_blocks_are_the_same_ground_at_any_pixel_size():
    lattice = Lattice(Grid((0, 1, 0, 0, 0, -1), (200, 400)))
    points = np.array([[1, -1], [399, -1], [200, -199], [400, -1], [np.nan, np.nan]])
    assert lattice.keys(points).tolist() == [0, 2, 4, -1, -1]
    coarse = Grid((-BLOCK_PX / 2, BLOCK_PX / 2, 0, 0, 0, -BLOCK_PX / 2), (1, 5))
    assert lattice.keys_on(coarse).tolist() == [[-1, 0, 0, 1, 1]]
    assert lattice.window(4) == Window(192, 192, 384, 384)


@given(st.lists(st.integers(1, 60), min_size=2, max_size=40).filter(lambda counts: sum(counts) >= 20))
def test_some_blocks_are_kept_back_and_most_buildings_are_learned_from(counts):
    blocks = chosen(counts)
    assert [block.buildings for block in blocks] == counts
    assert 0 < sum(block.buildings for block in blocks if block.is_kept_back) <= sum(counts) / 2


def test_a_large_map_is_sampled_and_a_fifth_kept_back():
    blocks = chosen([5] * 20_000, limit=50, empty=range(19_990, 30_000))
    built = [block for block in blocks if block.buildings]
    assert (len(built), sum(block.is_kept_back for block in built)) == (50, 10)
    assert built[-1].key - built[0].key > 15_000
    assert [block.key for block in blocks if not block.buildings] == list(range(20_000, 20_013))


def test_a_low_limit_still_takes_enough_buildings():
    assert len(chosen([1] * 50, limit=4)) == 20


@pytest.mark.parametrize(
    ("counts", "message"),
    [([], "has 0 buildings.*at least 20"), ([9, 8], "has 17 buildings.*Map 3 more"), ([30], "one block.*5 more")],
)
def test_too_few_buildings_are_told_how_many_more(counts, message):
    with pytest.raises(TooFewBuildingsError, match=message):
        chosen(counts)


def test_a_crop_of_the_cache_is_the_same_ground_in_every_array(tmp_path):
    fine, coarse = np.arange(128).reshape(8, 8, 2), np.arange(16).reshape(4, 4, 1)
    crop = Cache(str(tmp_path / "view")).store({"fine": fine, "coarse": coarse}, 8).read(Window(2, 4, 6, 8))
    np.testing.assert_array_equal(crop["fine"], fine[2:6, 4:])
    np.testing.assert_array_equal(crop["coarse"], coarse[1:3, 2:])

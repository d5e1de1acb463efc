"""Cutting into pieces, joining and tracing, together: what goes in as pixels must come out as the same pixels."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import ogr
from skimage.measure import label

from rooftrace.core.footprints.joining import Joiner
from rooftrace.core.footprints.pieces import cut_pieces
from rooftrace.core.footprints.tracing import trace
from rooftrace.core.geometry.polygons import area
from rooftrace.core.geometry.wkb import to_wkb
from rooftrace.core.io.grid import Grid
from rooftrace.core.io.vector.layers import burn_numbered
from rooftrace.core.io.vector.repair import parse
from rooftrace.core.tiles.window import Window


def joined(ids, tile_px, *, score=None, min_px=0, max_px=np.inf, seen_by=lambda core, ids: ids):
    bounds = Window(0, 0, *ids.shape)
    joiner, patches = Joiner(bounds, min_px=min_px, max_px=max_px), []
    score = np.ones(ids.shape, np.float32) if score is None else score
    for core in bounds.tiles(tile_px):
        pieces = cut_pieces(seen_by(core, ids), score, {}, window=bounds, core=core, min_px=min_px)
        patches += joiner.add(pieces)
    assert not joiner.unfinished_boxes()
    assert not joiner.close()
    return patches, joiner


def outlines(patches):
    return trace([np.concatenate(patch.runs) for patch in patches])


@given(seed=st.integers(0, 999), kinds=st.integers(1, 3), density=st.floats(0.3, 0.9), tile_px=st.integers(1, 20))
def test_noise_comes_back_as_valid_polygons_with_the_same_pixels(seed, kinds, density, tile_px):
    rng = np.random.default_rng(seed)
    ids = rng.integers(1, kinds + 1, (13, 17)) * (rng.random((13, 17)) < density)
    polygons = outlines(joined(ids, tile_px)[0])
    assert all(ogr.CreateGeometryFromWkb(to_wkb(polygon)).IsValid() for polygon in polygons)
    painted = burn_numbered(
        enumerate((parse(to_wkb(each)) for each in polygons), 1), Grid((0, 1, 0, 0, 0, 1), ids.shape)
    )
    assert len(polygons) == label(ids, connectivity=1).max()
    assert (label(painted, connectivity=1) == label(ids, connectivity=1)).all()


def test_a_courtyard_building_over_many_tiles_is_one_polygon_with_one_hole():
    ids = np.zeros((40, 40), int)
    ids[3:37, 5:35], ids[10:30, 12:28] = 1, 0
    (polygon,) = outlines(joined(ids, 8)[0])
    assert [len(ring) for ring in polygon] == [4, 4]
    assert area(polygon) == 34 * 30 - 20 * 16


def test_neighbours_stay_apart_when_two_tiles_place_their_wall_differently():
    def terrace(core, ids):
        return np.where(np.arange(16) < (8 if core.top == 0 else 9), 1, 2) * ids

    patches, _ = joined(np.ones((32, 16), int), 16, seen_by=terrace)
    assert sorted(patch.pixels for patch in patches) == [16 * 15, 16 * 17]


def test_sizes_and_scores_are_those_of_the_whole_building():
    ids = np.zeros((8, 24), int)
    ids[0:2, 2:6], ids[5, 1], ids[:, 12:] = 1, 1, 1
    score = np.tile(np.arange(24, dtype=np.float32), (8, 1))
    (patch,), joiner = joined(ids, 4, score=score, min_px=8, max_px=50)
    assert patch.score_sum / patch.pixels == pytest.approx(3.5)
    assert patch.box == [2, 0, 6, 2]
    assert joiner.oversized == 1

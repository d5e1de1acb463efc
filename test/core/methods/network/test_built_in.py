from types import SimpleNamespace

import numpy as np
import pytest
from osgeo import gdal

from rooftrace.core.footprints.attributes import Measures
from rooftrace.core.methods.network import Network
from rooftrace.core.methods.network.confidence import chance_of_match
from rooftrace.core.methods.network.description import ANCHORED_KEY, BUILT_IN, BUILT_IN_FAST
from rooftrace.core.methods.network.detector import NetworkDetector, find_buildings, separate
from rooftrace.core.methods.network.graph.editing import edit_model
from rooftrace.core.tiles.window import Window
from rooftrace.test.support import DATA, ArrayScene, Log, extract_file, iou, needs_data
from rooftrace.tools.town import write_raster


def test_the_weights_fit_in_the_plugin():
    assert BUILT_IN.stat().st_size + BUILT_IN_FAST.stat().st_size <= 22e6


@pytest.mark.parametrize("settings", [{}, {"fast": True}, {"fast": True, "thorough": True}], ids=str)
def test_the_generated_town_is_found(town, town_file, tmp_path, settings):
    result = extract_file(town_file, Network(**settings), tmp_path)
    assert iou(result.mask == 1, town.ids > 0) > 0.8
    assert 0.6 < np.median([row["confidence"] for row in result.rows]) <= 1


def test_fast_chooses_the_small_network_and_a_model_overrules_it():
    assert Network(fast=True).weights() == BUILT_IN_FAST.read_bytes() != Network().weights()
    assert Network(fast=True, model=str(BUILT_IN)).weights() == Network().weights()


@pytest.mark.parametrize(("fast", "pixel_m"), [(False, 0.3), (True, 0.3), (True, 0.5), (True, 0.22)])
def test_a_margin_of_no_data_changes_no_building_of_an_anchored_model(town, tmp_path, fast, pixel_m):
    model = tmp_path / "anchored.onnx"
    model.write_bytes(edit_model(Network(fast=fast).weights(), metadata={ANCHORED_KEY: "true"}))
    image = np.maximum(town.image[:200, :280], 1).transpose(2, 0, 1)
    found = []
    for top, left in ((0, 0), (37, 190)):
        path = write_raster(tmp_path / "a.tif", np.pad(image, ((0, 0), (top, top), (left, 0))), nodata=0)
        dataset = gdal.Open(str(path), gdal.GA_Update)
        dataset.SetGeoTransform((500_000.013 - left * pixel_m, pixel_m, 0, 5_000_000.013 + top * pixel_m, 0, -pixel_m))
        del dataset
        result = extract_file(path, Network(model=str(model)), tmp_path, regularize=False)
        found.append(result.mask[top : top + 200, left:] == 1)
    assert iou(*found) > 0.997


def test_a_tile_gets_the_answer_of_the_whole_image(town):
    scene = ArrayScene(np.hstack([town.image[:200, :300]] * 2)[:, :500], pixel_m=0.35)
    detector = Network().fit(scene, Log())
    whole = detector.probabilities(scene.read())
    part = detector.probabilities(scene.read(Window(0, 256, 256, 512).grown(detector.halo_px)))
    assert whole[0].max() > 0.9
    assert np.allclose(part[:, :, 32:], whole[:, :, 272:], atol=1e-6)


def test_touching_buildings_are_parted_along_their_edge():
    building, edge = np.zeros((20, 40), bool), np.ones((20, 40), np.float32)
    building[2:18, 2:30] = building[2:5, 35:38] = True
    edge[4:16, 4:28], edge[:, 12:17] = 0, (0.55, 0.75, 1, 0.75, 0.55)
    edge[8, 14] = 0  # Too small a core for a building of its own.
    ids = separate(building, edge, min_core_px=4)
    assert np.array_equal(ids > 0, building)
    assert [len(np.unique(part)) for part in (ids[2:18, 2:14], ids[2:18, 15:30], ids[building])] == [1, 1, 3]


def test_a_dip_in_probability_parts_neighbours_whose_edge_is_too_faint_by_itself():
    probability, edge = np.full((10, 21), 0.99, np.float32), np.zeros((10, 21), np.float32)
    edge[:, 10] = 0.3
    assert np.unique(find_buildings(probability, edge, 0.5, 1.0)).tolist() == [1]
    probability[:, 10] = 0.6
    ids = find_buildings(probability, edge, 0.5, 1.0)
    assert ids.all()
    assert (np.unique(ids[:, :10]).tolist(), np.unique(ids[:, 11:]).tolist()) == ([1], [2])


@pytest.mark.parametrize(
    ("side_m", "mean", "threshold", "is_kept"),
    [
        (4, 0.75, 0.5, False),
        (4, 0.82, 0.5, True),
        (10, 0.69, 0.5, False),
        (10, 0.71, 0.5, True),
        (30, 0.69, 0.5, False),
        (30, 0.71, 0.5, True),
        (4, 0.98, 0.9, True),
        (4, 0.45, 0.2, True),
    ],
)
def test_a_small_shape_must_be_surer_than_a_large_one(side_m, mean, threshold, is_kept):
    probability = np.pad(np.full((side_m, side_m), mean, np.float32), 5)
    ids = find_buildings(probability, np.zeros_like(probability), threshold, 1.0)
    assert np.count_nonzero(ids) == is_kept * side_m**2


def test_the_answer_for_no_data_does_not_vouch_for_a_doubtful_shape():
    valid = np.broadcast_to(np.arange(60) < 20, (20, 60))
    maps = np.float32([np.where(valid, 0.55, 1), np.zeros(valid.shape)])
    detector = NetworkDetector(SimpleNamespace(probabilities=lambda tile: maps), 0.5)
    assert not detector.apply(ArrayScene(np.zeros(valid.shape), valid=valid, white=1).read()).ids.any()


def test_confidence_follows_the_calibration_and_is_the_mean_probability_without_one():
    areas, perimeters = np.array([250, 25]), 4 * np.sqrt([250, 25])
    measures = Measures(np.array([0.9, 0.5]), areas, perimeters, np.full(2, 4), np.ones(2, bool), areas, perimeters)
    assert chance_of_match(measures, (0, 2, 1, 0, -1)) == pytest.approx([81 / 82, 1 / 11])
    assert chance_of_match(measures, ()).tolist() == [0.9, 0.5]


@pytest.mark.parametrize("fast", [False, True])
def test_open_water_has_no_buildings(tmp_path, fast):
    water = np.random.default_rng(0).normal([[[180]], [[260]], [[300]]], 4, (3, 170, 170)).astype(np.uint16)
    assert extract_file(write_raster(tmp_path / "a.tif", water), Network(fast=fast), tmp_path).rows == []


@needs_data
def test_a_real_forest_has_next_to_none(tmp_path):
    mask = extract_file(DATA / "multispectral/paris_no_buildings_8band.tif", Network(), tmp_path).mask
    assert np.mean(mask == 1) < 0.002

"""From an image and a map to a model, by the public function and the command."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from osgeo import gdal

from rooftrace.core import CancelledError, InputError, OutputError, extract, train
from rooftrace.core.cli import main
from rooftrace.core.jobs.training import trainer
from rooftrace.core.jobs.training.examples import make_example
from rooftrace.core.jobs.training.views import turn
from rooftrace.core.methods.network.description import BUILT_IN_FAST
from rooftrace.core.methods.network.graph.model import read_model
from rooftrace.test.layers import box, write_polygons
from rooftrace.test.support import Log, iou, read_raster
from rooftrace.tools.town import generate_town

QUICK = {"fast": True, "effort": 0.05}


@pytest.fixture(scope="module")
def place():
    return generate_town(608, rectangular=True)


@pytest.fixture(scope="module")
def image(place, tmp_path_factory):
    return place.write_image(tmp_path_factory.mktemp("place") / "place.tif")


def write_map(place, path, rings=None):
    return replace(place, footprints=place.footprints if rings is None else rings).write_footprints(path)


def shrunk(ring):
    """As a map of walls under wide eaves would have it."""
    return ring.mean(axis=0) + 0.8 * (ring - ring.mean(axis=0))


def test_it_learns_how_a_shifted_map_draws_and_says_so(place, image, tmp_path):
    rings = [shrunk(ring) + np.array([5, 4]) for number, ring in enumerate(place.footprints) if number % 10]
    reference, model, log = write_map(place, tmp_path / "<b>map.gpkg", rings), tmp_path / "model.onnx", Log()
    report = tmp_path / "report.html"
    figures = train(image, reference, model, output_report=report, fast=True, effort=0.3, feedback=log)
    assert figures["IMPROVED"]
    assert figures["IOU_AFTER"] > figures["IOU_BEFORE"] + 0.08
    assert (figures["SHIFT_EAST"], figures["SHIFT_NORTH"]) == pytest.approx((-1.5, 1.2), abs=0.3)
    assert re.search(r"The map lies [12]\.\d m off the roofs", log.text)
    assert log.fractions == sorted(log.fractions)
    assert log.fractions[-1] == 1

    page = report.read_text("utf-8")
    for shown in (f"{figures['IOU_BEFORE']:.3f}", f"{figures['IOU_AFTER']:.3f}", "&lt;b&gt;map.gpkg", "data:image/"):
        assert shown in page
    assert sorted(path.name for path in tmp_path.iterdir()) == ["<b>map.gpkg", "model.onnx", "report.html"]

    other = generate_town(256, seed=1, rectangular=True)
    extract(other.write_image(tmp_path / "other.tif"), output_mask=tmp_path / "mask.tif", model=model)
    mask = read_raster(tmp_path / "mask.tif") == 1
    assert 0.55 < iou(mask, other.ids > 0) < 0.8
    assert not (mask & (other.ids == 0)).sum() > 0.02 * mask.sum()


def test_the_same_input_gives_the_same_file_on_any_threads_and_by_the_command(place, image, tmp_path, capsys):
    reference = write_map(place, tmp_path / "map.gpkg", [shrunk(ring) for ring in place.footprints])
    figures = train(image, reference, tmp_path / "one.onnx", threads=1, fast=True, effort=0.1)
    flags = ["--fast", "--effort", "0.1", "--threads", "3", "--json", "-q"]
    assert main(["train", str(image), str(reference), "-o", str(tmp_path / "three.onnx"), *flags]) == 0
    assert json.loads(capsys.readouterr().out) == figures
    assert figures["IMPROVED"]
    assert (tmp_path / "one.onnx").read_bytes() == (tmp_path / "three.onnx").read_bytes()


@pytest.fixture
def examples(monkeypatch):
    """What each view teaches, north up. Learning itself ruins the decoder."""
    taught = []

    def recorded(view, labels, kept_back, cache):
        example = make_example(view, labels, kept_back, cache)
        places = turn(np.arange(labels.ids.size).reshape(labels.ids.shape), view.way)
        weight = np.empty(labels.ids.shape)
        weight.flat[places] = example.targets.read()["weight"][..., 0]
        np.testing.assert_array_equal(example.targets.read()["truth"][..., 0], labels.ids.flat[places] > 0)
        taught.append((view, labels, np.isin(labels.blocks, kept_back), weight))
        return example

    monkeypatch.setattr(trainer, "make_example", recorded)
    monkeypatch.setattr(
        trainer,
        "fit",
        lambda start, *_, **__: replace(start, weights={name: 0 * each for name, each in start.weights.items()}),
    )
    return taught


def test_without_a_gain_it_says_so_and_writes_the_shipped_network(place, image, tmp_path, examples):
    log, model = Log(), tmp_path / "model.onnx"
    report = tmp_path / "report.html"
    figures = train(image, write_map(place, tmp_path / "map.gpkg"), model, output_report=report, feedback=log, **QUICK)
    assert "So may MAPPED_AREA" in report.read_text("utf-8")
    assert not figures["IMPROVED"]
    assert any("brought no gain" in warning for warning in log.warnings)
    written, shipped = read_model(model.read_bytes()), read_model(BUILT_IN_FAST.read_bytes())
    assert {node.outputs[0] for node in written.nodes} <= {node.outputs[0] for node in shipped.nodes}
    assert all(np.array_equal(array, shipped.weights[name]) for name, array in written.weights.items())
    assert {key: written.metadata[key] for key in written.metadata if key != "rooftrace_learning"} == shipped.metadata
    assert any(kept_back.any() for _, _, kept_back, _ in examples)
    assert all(weight.any() and not weight[kept_back].any() for _, _, kept_back, weight in examples)


@pytest.mark.parametrize("is_complete", [False, True])
def test_unmapped_roofs_are_taught_as_ground_only_in_the_complete_area(place, image, tmp_path, examples, is_complete):
    left_out = np.arange(1, len(place.footprints), 7)
    rings = [ring for number, ring in enumerate(place.footprints, 1) if number not in left_out]
    everywhere = write_map(place, tmp_path / "area.gpkg", [608.0 * np.array([[0, 0], [1, 0], [1, 1], [0, 1]])])
    area = everywhere if is_complete else None
    train(image, write_map(place, tmp_path / "map.gpkg", rings), tmp_path / "model.onnx", mapped_area=area, **QUICK)
    shares = []
    for view, _, kept_back, weight in examples:
        left, top = ((np.array(view.grid.transform[::3]) - (500_000, 5_000_000)) / (0.3, -0.3)).round().astype(int) + 99
        ids = np.pad(place.ids, 99)[top : top + len(weight), left : left + len(weight)]
        shares += (weight[np.isin(ids, left_out) & ~kept_back] > 0).tolist()
    assert len(shares) > 1000
    assert np.mean(shares) == pytest.approx(float(is_complete), abs=0.05)


def test_cancelling_is_prompt_and_keeps_the_earlier_file(place, image, tmp_path):
    class Impatient(Log):
        def cancelled(self):
            return max(self.fractions, default=0) > 0.6

    model, log = tmp_path / "model.onnx", Impatient()
    model.write_bytes(b"earlier")
    with pytest.raises(CancelledError):
        train(image, write_map(place, tmp_path / "map.gpkg"), model, feedback=log, **QUICK)
    assert max(log.fractions) < 0.7
    assert model.read_bytes() == b"earlier"
    assert len(list(tmp_path.iterdir())) == 2


def test_buildings_beyond_the_extent_do_not_count(place, image, tmp_path):
    extent = (500_000, 5_000_000 - 66, 500_066, 5_000_000)
    count = sum(((ring.min(axis=0) + ring.max(axis=0)) / 2 < 220).all() for ring in place.footprints)
    with pytest.raises(InputError, match=f"has {count} buildings on the image, and learning needs at least 20"):
        train(image, write_map(place, tmp_path / "map.gpkg"), tmp_path / "model.onnx", extent=extent, **QUICK)


def test_a_map_of_another_place_is_refused(place, image, tmp_path):
    elsewhere = write_map(place, tmp_path / "map.gpkg", [ring + 5000 for ring in place.footprints])
    with pytest.raises(InputError, match="do not overlap"):
        train(image, elsewhere, tmp_path / "model.onnx", **QUICK)


def test_no_input_is_overwritten(place, image, tmp_path):
    reference, earlier = write_map(place, tmp_path / "map.gpkg"), tmp_path / "earlier.onnx"
    earlier.write_bytes(BUILT_IN_FAST.read_bytes())
    with pytest.raises(OutputError, match="input"):
        train(image, reference, earlier, model=earlier)
    for path in (image, reference):
        with pytest.raises(OutputError, match="input"):
            train(image, reference, tmp_path / "model.onnx", output_report=path, **QUICK)


def test_the_encoder_is_an_input_too(place, image, tmp_path):
    encoder = tmp_path / "model.safetensors"
    encoder.write_bytes(b"weights")
    with pytest.raises(OutputError, match="input"):
        train(
            image,
            write_map(place, tmp_path / "map.gpkg"),
            tmp_path / "model.onnx",
            encoder=encoder,
            output_report=encoder,
        )


def test_land_use_in_the_map_is_no_building(place, image, tmp_path):
    rings = [box(20 * index, 20) for index in range(8)] + [box(20 * index, 90) for index in range(8)] * 2
    tags = [{"building": "yes", "landuse": None}] * 8 + [{"building": None, "landuse": "grass"}] * 16
    with pytest.raises(InputError, match="has 8 buildings"):
        train(image, write_polygons(tmp_path / "map.geojson", rings, tags), tmp_path / "model.onnx", **QUICK)


def test_a_model_is_not_written_over_another_kind_of_file(place, image, tmp_path):
    other = write_map(place, tmp_path / "other.gpkg")
    content = other.read_bytes()
    with pytest.raises(OutputError, match=r"other\.gpkg"):
        train(image, write_map(place, tmp_path / "map.gpkg"), other, **QUICK)
    assert other.read_bytes() == content


def test_a_dissolved_map_in_degrees_counts_building_by_building(place, image, tmp_path):
    dissolved = tmp_path / "dissolved.geojson"
    query = "SELECT ST_Collect(geom) FROM generated_footprints"
    source = str(write_map(place, tmp_path / "map.gpkg", place.footprints[:12]))
    gdal.VectorTranslate(str(dissolved), source, SQLStatement=query, SQLDialect="SQLITE", dstSRS="EPSG:4326")
    with pytest.raises(InputError, match="has 12 buildings"):
        train(image, dissolved, tmp_path / "model.onnx", **QUICK)

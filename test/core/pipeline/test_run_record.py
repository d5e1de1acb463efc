"""Resuming what release 0.2.0 really wrote: two runs on a made-up town, each cancelled after five of nine tiles."""

import json
import os
import zipfile
from pathlib import Path

import pytest

from rooftrace.core import InputError, extract
from rooftrace.core.methods.network import Network
from rooftrace.core.pipeline import run_record
from rooftrace.core.pipeline.tasks import DetectTask, TileResult
from rooftrace.test.support import Log, read_features

SIZE, CHANGED_NS = 39027, 1798107611646845560
THRESHOLD = {"method": "threshold", "threshold": 100, "black_value": 0, "white_value": 255}
SETTINGS = {
    "threshold": {**THRESHOLD, "source_pixel_size": 0.5, "tile_size": 64},
    "buildings": {"source_pixel_size": 0.3, "tile_size": 64},
}


@pytest.fixture(autouse=True)
def stamps(tmp_path, monkeypatch):
    """The image's path, size and time as they were then."""
    monkeypatch.chdir(tmp_path)
    with zipfile.ZipFile(Path(__file__).with_name("half_done_format_1.zip")) as archive:
        archive.extractall()
    for record in tmp_path.glob("*/run.json"):
        os.utime(record, ns=(CHANGED_NS + 10**9,) * 2)
    then = {"/tmp/fx/town.png": [SIZE, CHANGED_NS]}
    monkeypatch.setattr(run_record, "file_stamps", lambda raster: then)
    return then


def resumed(name, **changes):
    """The log, once the result is known to be that of a fresh run."""
    log, settings = Log(), {**SETTINGS[name], **changes}
    extract("town.png", f"{name}.gpkg", resume=True, feedback=log, **settings)
    extract("town.png", "fresh.gpkg", **{**settings, "tile_size": 64})
    found, fresh = (
        [(shape.ExportToWkt(), row) for shape, row in zip(*read_features(path))]
        for path in (f"{name}.gpkg", "fresh.gpkg")
    )
    assert found == fresh != []
    assert not Path(f"{name}.gpkg.resume").exists()
    return log.text


def edit_record(name, **values):
    path = Path(f"{name}.gpkg.resume/run.json")
    document = json.loads(path.read_text())
    path.write_text(json.dumps({**document, "run": {**document["run"], **values}}))


@pytest.mark.parametrize("tile_size", [64, 1024])
def test_tiles_that_come_out_the_same_are_kept_although_settings_were_added(tile_size):
    assert "Resuming after 5 finished tiles" in resumed("threshold", tile_size=tile_size)


def test_tiles_of_the_earlier_network_are_done_again(monkeypatch):
    weights = Network.weights
    monkeypatch.setattr(Network, "weights", lambda method: weights(method) + b"retrained")
    assert "changed since: the built-in network" in resumed("buildings")


def test_tiles_are_done_again_if_the_method_now_finds_something_else(monkeypatch):
    find = DetectTask.__call__

    def without_the_largest(task, tile):
        pieces = find(task, tile).pieces
        return TileResult(pieces.only(pieces.score_sums < pieces.score_sums.max(initial=0)))

    monkeypatch.setattr(DetectTask, "__call__", without_the_largest)
    assert "changed since: what the method finds" in resumed("threshold")


@pytest.mark.parametrize(
    ("values", "named"), [({"the input": "another scaling"}, "how the image is read"), ({"CLEAN_UP": 9}, "CLEAN_UP")]
)
def test_what_an_update_may_have_changed_costs_the_tiles_but_not_the_run(values, named):
    edit_record("threshold", **values)
    os.utime("threshold.gpkg.resume/run.json", ns=(CHANGED_NS + 10**9,) * 2)
    assert f"changed since: {named}." in resumed("threshold")


def test_what_the_user_changed_is_still_refused(stamps):
    with pytest.raises(InputError, match="FAST changed"):
        resumed("buildings", fast=True)
    with pytest.raises(InputError, match="MIN_AREA changed"):
        resumed("threshold", min_area=30)
    stamps["/tmp/fx/town.png"][1] += 10**10
    with pytest.raises(InputError, match="the input changed"):
        resumed("threshold")
    assert len(list(Path().glob("*.resume/*.npz"))) == 10

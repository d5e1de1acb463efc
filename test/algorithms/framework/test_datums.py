import re

import numpy as np
import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsDatumTransform

from rooftrace.algorithms.framework.datums import following
from rooftrace.core import Feedback
from rooftrace.core.geometry.wkb import to_wkb
from rooftrace.core.io.ground import reproject
from rooftrace.core.io.vector.writer import write_features
from rooftrace.core.pipeline.workers import Workers

CORNER = np.array([-740000.0, -1045000.0])
SHED = CORNER + np.array([[0, 0], [3, 0], [3, 3], [0, 3]])


@pytest.fixture
def drawn(run):
    """Chooses an operation that is metres off PROJ's best, and gives the shed where QGIS then draws it."""
    national = QgsCoordinateReferenceSystem("EPSG:5514")
    world = QgsCoordinateReferenceSystem("EPSG:4326")
    (operation,) = (each.proj for each in QgsDatumTransform.operations(national, world) if "WGS 84 (3)" in each.name)
    chosen = run.context.transformContext()
    chosen.addCoordinateOperation(national, world, operation)
    run.context.setTransformContext(chosen)
    transform = QgsCoordinateTransform(national, world, chosen)
    return np.array([list(transform.transform(*corner)) for corner in SHED])


def test_the_choice_holds_both_ways_on_worker_threads_and_ends_with_the_block(run, drawn):
    def back(crs):
        return reproject(drawn, crs, "EPSG:5514")

    with following(run.context.transformContext()):
        assert reproject(SHED, "EPSG:5514", "EPSG:4326") == pytest.approx(drawn, abs=1e-9)
        for found in Workers(2).map(back, ["EPSG:4326", "OGC:CRS84"], Feedback()):
            assert found == pytest.approx(SHED, abs=0.01)
    assert np.abs(back("EPSG:4326") - SHED).max() > 3


def test_algorithms_read_and_write_where_qgis_draws(run, drawn, tmp_path):
    national = tmp_path / "national.gpkg"
    world = tmp_path / "world.gpkg"
    write_features(str(national), "EPSG:5514", {}, [(to_wkb([SHED]), [])])
    write_features(str(world), "EPSG:4326", {}, [(to_wkb([drawn]), [])])
    assert run("assessaccuracy", INPUT=world, REFERENCE=national)["IOU"] > 0.95
    run("exportosm", INPUT=national, OUTPUT=tmp_path / "a.osm")
    nodes = np.array(re.findall(r'lat="(.*?)" lon="(.*?)"', (tmp_path / "a.osm").read_text()), float)
    assert nodes.mean(axis=0)[::-1] == pytest.approx(drawn.mean(axis=0), abs=1e-7)
    written = run.layer(run("regularize", INPUT=national, OUTPUT=tmp_path / "a.geojsonl")["OUTPUT"])
    assert list(written.extent().center()) == pytest.approx(drawn.mean(axis=0), abs=1e-6)

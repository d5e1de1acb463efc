import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from osgeo import gdal

from rooftrace.core.errors import OutputError
from rooftrace.core.io.gdal_calls import open_dataset, reading, writing
from rooftrace.core.io.raster.handles import Handles
from rooftrace.core.tiles.window import Window
from rooftrace.tools.town import write_raster


def test_a_table_with_an_umlaut_is_read_whole(town, town_footprints, tmp_path):
    path = str(tmp_path / "häuser.gpkg")
    gdal.VectorTranslate(path, str(town_footprints), layerName="häuser")
    dataset = open_dataset(path, gdal.OF_VECTOR)
    with reading(path):
        assert sum(1 for _ in dataset.GetLayer(0)) == town.ids.max()


@pytest.mark.parametrize(
    ("cause", "free", "is_blamed"),
    [("bad field", 10**12, False), ("bad field", 0, True), ("No space left", 10**12, True)],
)
def test_the_disk_is_blamed_only_when_full(cause, free, is_blamed, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free))
    with pytest.raises(OutputError, match=cause) as raised, writing("a.tif"):
        gdal.Error(gdal.CE_Failure, 1, cause)
    assert ("free space" in str(raised.value)) == is_blamed


@pytest.mark.parametrize("form", ["tif", "vrt", "warped"])
def test_a_raster_frees_its_own_blocks_and_leaves_the_limit_alone(form, tmp_path):
    path = str(write_raster(tmp_path / "a.tif", np.ones((3, 1536, 1536), np.uint8)))
    if form != "tif":
        (gdal.Translate if form == "vrt" else gdal.Warp)(str(tmp_path / "a.vrt"), path, format="VRT")
        path = str(tmp_path / "a.vrt")
    limit, used = gdal.GetCacheMax(), gdal.GetCacheUsed()
    handles = Handles(path, (), cache_bytes=2**21)
    for window in Window(0, 0, 1536, 1536).tiles(256):
        with handles.borrow() as dataset:
            assert dataset.ReadAsArray(window.left, window.top, 256, 256).all()
        del dataset
        assert gdal.GetCacheUsed() - used <= 2**22
        assert gdal.GetCacheMax() == limit

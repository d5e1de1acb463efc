import threading

import numpy as np
import pytest
from osgeo import gdal

from rooftrace.core.errors import CancelledError
from rooftrace.core.feedback import cancellable_task
from rooftrace.core.io.raster import handles
from rooftrace.core.io.raster.bands import choose_bands
from rooftrace.core.io.raster.dataset import Raster, Source
from rooftrace.test.support import Log
from rooftrace.tools.town import write_raster


def test_wavelengths_in_the_metadata_name_the_bands(tmp_path):
    path = str(write_raster(tmp_path / "a.tif", np.arange(5 * 64, dtype=np.uint16).reshape(5, 8, 8)))
    dataset = gdal.Open(path, gdal.GA_Update)
    for number, nm in enumerate((475, 560, 668, 842, 717), 1):
        dataset.GetRasterBand(number).SetMetadataItem("wavelength", str(nm))
    dataset = None
    assert choose_bands(Raster(Source(path), Log()), "", Log()).numbers == (1, 2, 3, 5, 4)


def test_a_cancelled_task_reads_no_further(town_file):
    raster = Raster(Source(str(town_file)), Log())
    with cancellable_task(lambda: True), pytest.raises(CancelledError):
        raster.read(raster.grid.bounds, [1])


def test_closing_does_not_wait_for_a_long_read_which_then_lets_go_of_the_file(town_file, monkeypatch):
    monkeypatch.setattr(handles, "_CLOSE_SECONDS", 0.01)
    lender = handles.Handles(str(town_file), ())
    with lender.borrow() as first:
        closer = threading.Thread(target=lender.close, daemon=True)
        closer.start()
        closer.join(60)
        assert not closer.is_alive()
    with lender.borrow() as second:
        assert second is not first

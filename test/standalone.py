"""What the tests of the API, the command, mosaics, clusters and resuming share."""

from osgeo import gdal

from rooftrace.test.support import Log, read_features

QUICK = {"method": "threshold", "threshold": 100, "tile_size": 48, "threads": 1, "regularize": False}
QUICK_FLAGS = ["--method", "threshold", "--threshold", "100", "--tile-size", "48", "--threads", "1", "--no-regularize"]


def footprints(path):
    """Every vertex and attribute, in the file's order."""
    geometries, rows = read_features(path)
    assert len(rows) > 5
    return [(bytes(geometry.ExportToWkb()), row) for geometry, row in zip(geometries, rows)]


def cut_sheets(image, folder, side=200, **options):
    folder.mkdir(parents=True, exist_ok=True)
    whole, sheets = gdal.Open(str(image)), []
    for top in range(0, whole.RasterYSize, side):
        for left in range(0, whole.RasterXSize, side):
            sheets.append(folder / f"sheet {top} & {left}.tif")
            gdal.Translate(str(sheets[-1]), whole, srcWin=[left, top, side, side], **options)
    return sheets


class Halfway(Log):
    """Calls `act` once, when half the work is done. If that returns true, the run is cancelled."""

    def __init__(self, act=lambda: True):
        super().__init__()
        self._act, self.acted, self._cancelled = act, False, False

    def progress(self, fraction):
        if fraction >= 0.5 and not self.acted:
            self.acted = True
            self._cancelled = bool(self._act())

    def cancelled(self):
        return self._cancelled

from contextlib import closing

import numpy as np
from osgeo import ogr

from rooftrace.core.feedback import Feedback
from rooftrace.core.io.overlay.spool import ShapeSpool

SHAPES = [
    "POLYGON ((0 0, 10 0, 10 90, 0 90, 0 0), (2 2, 4 2, 4 4, 2 2))",
    "POINT (3 3)",
    "MULTIPOLYGON Z (((20 0 1, 30 0 1, 30 10 1, 20 0 1)), ((40 0 1, 50 0 1, 50 10 1, 40 0 1)))",
    "POLYGON ((20 60, 30 60, 30 70, 20 70, 20 60))",
]


def test_shapes_keep_their_numbers_and_are_found_by_place(tmp_path):
    geometries = [bytes(ogr.CreateGeometryFromWkt(text).ExportToIsoWkb()) for text in SHAPES]
    with closing(ShapeSpool(str(tmp_path / "spool"), [*geometries, b""], "", "", Feedback())) as spool:
        assert spool.areas.tolist() == [898, 0, 100, 100, 0]
        assert spool.box == (0, 0, 50, 90)
        assert spool.near((5, 65, 25, 80)).tolist() == [0, 3]
        assert spool.near((60, 0, 70, 90)).tolist() == []
        assert [cell.tolist() for cell in spool.cells(50)] == [[3], [0, 2]]
        assert spool.take([3, 1, 0]).areas.tolist() == [100, 0, 898]
        assert [[len(ring) for ring in part] for part in spool.polygons(0)] == [[4, 3]]
        assert np.array(spool.polygons(2))[:, 0, 0].tolist() == [[20, 0], [40, 0]]

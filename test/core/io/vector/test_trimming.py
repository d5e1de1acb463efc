import numpy as np
from osgeo import ogr

from rooftrace.core.feedback import Feedback
from rooftrace.core.footprints.attributes import Footprint, FootprintTable
from rooftrace.core.geometry.wkb import to_wkb
from rooftrace.core.io.vector.trimming import trim_overlaps


def box(left, right, low=0, high=10):
    return [np.array([[left, low], [right, low], [right, high], [left, high]], float)]


def test_a_footprint_is_kept_cut_to_its_largest_part_or_dropped():
    table = FootprintTable.of([Footprint(box(x, x + 10), 100, 40, 0, x / 100, True) for x in (0, 20, 40, 60)])
    neighbours = [to_wkb(box(19, 31, -1, 11)), to_wkb(box(42, 44, -1, 11))]
    trimmed = trim_overlaps(table, neighbours, Feedback())
    rows = list(trimmed.rows(1))
    assert [values[1:] for _, values in rows] == [
        [100, 40, 0, 0, True, False],
        [60, 32, 0, 0.4, True, False],
        [100, 40, 0, 0.6, True, False],
    ]
    assert [ogr.CreateGeometryFromWkb(wkb).GetEnvelope()[:2] for wkb, _ in rows] == [(0, 10), (44, 50), (60, 70)]
    assert trimmed.records["box"][1].tolist() == [44, 0, 50, 10]
    assert rows[2][0] == table.shapes()[3]

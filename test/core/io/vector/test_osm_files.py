import gzip

import pytest
from osgeo import ogr

from rooftrace.core.errors import InputError
from rooftrace.core.io.vector.reader import read_features

CORNERS = [(0, 0), (1, 0), (1, 1), (0, 1)]
TAG = '<tag k="building" v="yes"/>'


def place(number, corner):
    x, y = CORNERS[corner]
    return f'lat="{45 + y / 1000}" lon="{3 + (2 * abs(number) + x) / 1000}"'


def nodes(number):
    return [f'<node id="{number}{corner}" {place(number, corner)}/>' for corner in range(4)]


def way(number, tag=TAG, attributes="", *, inline=False):
    points = "".join(f'<nd ref="{number}{n % 4}" {place(number, n % 4) * inline}/>' for n in range(5))
    return f'<way id="{number}" {attributes}>{points}{tag}</way>'


def relation(number, *, inline=False):
    points = "".join(f"<nd {place(number, n % 4)}/>" for n in range(5)) * inline
    member = f'<member type="way" ref="{number}" role="outer">{points}</member>'
    return f'<relation id="{number}">{member}<tag k="type" v="multipolygon"/>{TAG}</relation>'


def document(objects):
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">{"".join(objects)}</osm>'.encode()


def west_sides(path):
    return sorted(ogr.CreateGeometryFromWkb(row.wkb).GetEnvelope()[0] for row in read_features(path).rows)


FILES = {
    "sorted": [*nodes(1), *nodes(2), way(1), way(2, ""), relation(2)],
    "Overpass": [way(1), relation(2), way(1, ""), way(2, ""), *nodes(2), *nodes(1)[::-1]],
    "Overpass with geometry": [way(1, inline=True), relation(2, inline=True)],
    "JOSM": [*nodes(-1), *nodes(-2), *nodes(3), way(-1), way(-2, ""), way(3, TAG, 'action="delete"'), relation(-2)],
}


@pytest.mark.parametrize("kind", FILES)
def test_every_order_gives_both_buildings(tmp_path, kind):
    (tmp_path / "a.osm").write_bytes(document(FILES[kind]))
    (tmp_path / "a.osm.gz").write_bytes(gzip.compress(document(FILES[kind])))
    for source in ("a.osm", "a.osm|layername=multipolygons", "a.osm.gz"):
        assert west_sides(tmp_path / source) == pytest.approx([3.002, 3.004])


@pytest.mark.parametrize(
    "content", [document(FILES["sorted"])[:-40], document([*nodes(1), "<remark>runtime error: timed out</remark>"])]
)
def test_a_download_that_broke_off_is_refused(tmp_path, content):
    (tmp_path / "a.osm").write_bytes(content)
    with pytest.raises(InputError, match="damaged or incomplete"):
        west_sides(tmp_path / "a.osm")

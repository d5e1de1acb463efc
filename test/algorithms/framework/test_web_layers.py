"""Against a tile server that the test starts on loopback."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlparse

import cv2
import numpy as np
import pytest
from qgis.core import QgsApplication, QgsProcessingException, QgsRasterLayer

from rooftrace.test.support import read_raster

HALF = 20037508.342789244
ZOOM = 19
PIXEL = 2 * HALF / 256 / 2**ZOOM
ROOFS = [(40, 40, 100, 80), (230, 220, 290, 280), (400, 60, 460, 120)]  # left, top, right, bottom, south-east of 0, 0
EXTENT = f"0,{512 * PIXEL},{-512 * PIXEL},0 [EPSG:3857]"
BOUNDS = f'minx="-{HALF}" miny="-{HALF}" maxx="{HALF}" maxy="{HALF}"'
WMS = f"""<WMS_Capabilities version="1.3.0" xmlns="http://www.opengis.net/wms" xmlns:xlink="http://www.w3.org/1999/xlink">
<Capability><Request><GetMap><Format>image/png</Format>
<DCPType><HTTP><Get><OnlineResource xlink:href="URL/wms?"/></Get></HTTP></DCPType></GetMap></Request>
<Layer><Name>town</Name><Title>town</Title><CRS>EPSG:3857</CRS><BoundingBox CRS="EPSG:3857" {BOUNDS}/></Layer>
</Capability></WMS_Capabilities>"""
WMTS = f"""<Capabilities version="1.0.0" xmlns="http://www.opengis.net/wmts/1.0" xmlns:ows="http://www.opengis.net/ows/1.1">
<Contents><Layer><ows:Identifier>town</ows:Identifier><ows:BoundingBox crs="EPSG:3857">
<ows:LowerCorner>-{HALF} -{HALF}</ows:LowerCorner><ows:UpperCorner>{HALF} {HALF}</ows:UpperCorner></ows:BoundingBox>
<Style><ows:Identifier>default</ows:Identifier></Style><Format>image/png</Format>
<TileMatrixSetLink><TileMatrixSet>web</TileMatrixSet></TileMatrixSetLink>
<ResourceURL format="image/png" resourceType="tile" template="URL/{{TileMatrix}}/{{TileCol}}/{{TileRow}}"/></Layer>
<TileMatrixSet><ows:Identifier>web</ows:Identifier><ows:SupportedCRS>EPSG:3857</ows:SupportedCRS>
<TileMatrix><ows:Identifier>{ZOOM}</ows:Identifier><ScaleDenominator>{PIXEL / 0.00028}</ScaleDenominator>
<TopLeftCorner>-{HALF} {HALF}</TopLeftCorner><TileWidth>256</TileWidth><TileHeight>256</TileHeight>
<MatrixWidth>{2**ZOOM}</MatrixWidth><MatrixHeight>{2**ZOOM}</MatrixHeight></TileMatrix></TileMatrixSet>
</Contents></Capabilities>"""


def picture(left, top, right, bottom, width, height):
    x, y = np.meshgrid(
        np.linspace(left, right, width, endpoint=False), np.linspace(top, bottom, height, endpoint=False)
    )
    image = np.full((height, width, 3), (50, 90, 60), np.uint8)
    for roof in ROOFS:
        image[(x >= roof[0]) & (y >= roof[1]) & (x < roof[2]) & (y < roof[3])] = (200, 210, 230)
    return cv2.imencode(".png", image)[1].tobytes()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlparse(self.path)
        query = {key.upper(): values[0] for key, values in parse_qs(address.query).items()}
        if "BBOX" in query:
            xmin, ymin, xmax, ymax = (float(each) / PIXEL for each in query["BBOX"].split(","))
            return self.answer(
                "image/png", picture(xmin, -ymax, xmax, -ymin, int(query["WIDTH"]), int(query["HEIGHT"]))
            )
        if address.path in ("/wms", "/WMTSCapabilities.xml"):
            text = WMS if address.path == "/wms" else WMTS
            return self.answer("text/xml", text.replace("URL/", f"{self.server.url}/").encode())
        zoom, column, row = map(int, address.path.strip("/").split("/"))
        column, row = column - 2 ** (zoom - 1), row - 2 ** (zoom - 1)
        if zoom != ZOOM or self.server.fails(column, row):
            return self.send_error(500)
        return self.answer("image/png", picture(256 * column, 256 * row, 256 * column + 256, 256 * row + 256, 256, 256))

    def answer(self, kind, content):
        self.send_response(200)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url, server.fails = f"http://127.0.0.1:{server.server_port}", lambda column, row: False
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def web_layer(run, server):
    def add(kind="xyz"):
        common = "crs=EPSG:3857&format=image/png&layers=town"
        uri = {
            "xyz": f"type=xyz&zmax={ZOOM}&url={server.url}/{{z}}/{{x}}/{{y}}",
            "wms": f"{common}&styles&url={server.url}/wms",
            "wmts": f"{common}&styles=default&tileMatrixSet=web&url={server.url}/WMTSCapabilities.xml",
        }[kind]
        return run.project.addMapLayer(QgsRasterLayer(uri, "Town", "wms"))

    return add


@pytest.mark.parametrize("kind", ["xyz", "wms", "wmts"])
def test_a_web_layer_is_read_within_the_extent(run, web_layer, kind):
    outputs = run("extractthreshold", INPUT=web_layer(kind), EXTENT=EXTENT)
    areas = sorted(feature["area_m2"] for feature in run.layer(outputs["OUTPUT"]).getFeatures())
    assert areas == pytest.approx(np.array([2400, 3600, 3600]) * PIXEL**2, rel=0.05)
    assert 255 not in read_raster(outputs["OUTPUT_MASK"])
    assert "failed" not in run.log


def test_a_building_that_reaches_beyond_the_extent_is_fetched_whole(run, web_layer):
    extent = f"{200 * PIXEL},{270 * PIXEL},{-260 * PIXEL},{-200 * PIXEL} [EPSG:3857]"
    outputs = run("extractthreshold", INPUT=web_layer(), EXTENT=extent)
    (building,) = run.layer(outputs["OUTPUT"]).getFeatures()
    assert building["area_m2"] == pytest.approx(3600 * PIXEL**2, rel=0.05)
    assert not building["at_edge"]


def test_a_failed_tile_is_reported_and_is_no_data(run, web_layer, server):
    server.fails = lambda column, row: (column, row) == (1, 0)
    outputs = run("extractthreshold", INPUT=web_layer(), EXTENT=EXTENT)
    mask = read_raster(outputs["OUTPUT_MASK"])
    assert "failed to deliver 25 % of the area" in run.log
    assert (mask[:256, 256:] == 255).all()
    assert 255 not in mask[:, :256]


def test_a_service_that_delivers_nothing_is_an_error(run, web_layer, server):
    server.fails = lambda column, row: True
    with pytest.raises(QgsProcessingException, match="delivered no imagery"):
        run("extractthreshold", INPUT=web_layer(), EXTENT=EXTENT)


@pytest.mark.parametrize(
    ("extent", "message"), [(None, "Set EXTENT or AOI"), ("0,9000,0,9000 [EPSG:3857]", "limited to")]
)
def test_the_area_is_required_and_limited(run, web_layer, extent, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("extractthreshold", INPUT=web_layer(), EXTENT=extent)


def test_the_layer_may_be_removed_while_it_is_fetched(run, web_layer):
    layer = web_layer()
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("rooftrace:extractthreshold")
    parameters = {"INPUT": layer.id(), "EXTENT": EXTENT}
    assert algorithm.prepare(parameters, run.context, run.feedback)
    run.project.removeMapLayer(layer.id())
    outputs = algorithm.runPrepared(parameters, run.context, run.feedback)
    algorithm.postProcess(run.context, run.feedback)
    assert outputs["BUILDING_COUNT"] == 3
    assert run.layer(outputs["OUTPUT"]).crs().authid() == "EPSG:3857"

"""Inputs at signed addresses, on a server that the test starts on loopback."""

import subprocess
import sys
from pathlib import Path

import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsRasterLayer

from rooftrace.test.layers import box, write_polygons

# In a process of its own, since QGIS holds Python's lock while it opens a layer.
SERVER = """
import http.server, pathlib
class Handler(http.server.BaseHTTPRequestHandler):
    def log_message(self, *_): pass
    def do_GET(self):
        file = pathlib.Path(self.path.partition("?")[0][1:])
        if not file.is_file():
            return self.send_error(404)
        content = file.read_bytes()
        first, last = self.headers.get("Range", "bytes=0-")[6:].split("-")
        part = content[int(first) : int(last or len(content)) + 1]
        self.send_response(206 if "Range" in self.headers else 200)
        self.send_header("Content-Range", f"bytes {first}-{int(first) + len(part) - 1}/{len(content)}")
        self.send_header("Content-Length", len(part))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(part)
    do_HEAD = do_GET
server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
print(server.server_port, flush=True)
server.serve_forever()
"""


@pytest.fixture
def signed(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with subprocess.Popen([sys.executable, "-c", SERVER], cwd=tmp_path, stdout=subprocess.PIPE, text=True) as server:
        port = server.stdout.readline().strip()
        yield lambda name: f"/vsicurl/http://127.0.0.1:{port}/{name}?sv=2024&sig=HUSH/HUSH"
        server.kill()


def test_a_key_is_in_no_report_log_or_error(run, tmp_path, signed):
    houses = write_polygons(tmp_path / "houses.geojson", [box(0, 0), box(20, 20)])
    gdal.Rasterize(
        str(tmp_path / "mask.tif"), str(houses), burnValues=[1], xRes=0.5, yRes=0.5, outputType=gdal.GDT_Byte
    )
    named_by_its_end = run.project.addMapLayer(QgsRasterLayer(signed("mask.tif"), "HUSH"))
    reports = {"OUTPUT_REPORT": tmp_path / "a.html", "OUTPUT_TABLE": tmp_path / "a.csv"}
    for mask in (signed("mask.tif"), named_by_its_end):
        assert run("assessaccuracy", INPUT=houses, REFERENCE=mask, **reports)["IOU"] > 0.9
        written = "".join(Path(path).read_text("utf-8") for path in reports.values())
        assert "mask" in written
        assert "HUSH" not in written + run.log
    for name in ("regularize", "masktofootprints"):
        with pytest.raises(QgsProcessingException) as raised:
            run(name, INPUT=signed("absent"))
        assert "HUSH" not in str(raised.value)

"""A tiny encoder, a model that rests on it, and a local stand-in for Hugging Face that serves it."""

import hashlib
import json
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from rooftrace.core.methods.network.encoder import ENCODERS, FOLDER_VARIABLE, Encoder

# Building where red exceeds 0.6, and no edges.
CONTENT = bytes(64) + np.float32([[50, 0, 0], [0, 0, 0]]).tobytes() + bytes(600_000)
ENCODER = Encoder("someone/tiny", "main", hashlib.sha256(CONTENT).hexdigest(), len(CONTENT))


def write_model(path):
    place = [{"key": "location", "value": "model.safetensors"}, {"key": "offset", "value": "64"}]
    kernel = TensorProto(name="w", dims=(2, 3, 1, 1), data_type=TensorProto.FLOAT, data_location=1, external_data=place)
    nodes = [helper.make_node("Conv", ["x", "w", "b"], ["z"]), helper.make_node("Sigmoid", ["z"], ["y"])]
    given = helper.make_tensor_value_info("x", TensorProto.FLOAT, [1, 3, "rows", "columns"])
    got = helper.make_tensor_value_info("y", TensorProto.FLOAT, None)
    graph = helper.make_graph(nodes, "g", [given], [got], [kernel, numpy_helper.from_array(np.float32([-30, -9]), "b")])
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=7)
    helper.set_model_props(model, {"rooftrace_format": "3", "rooftrace_encoder": json.dumps(ENCODER.sha256)})
    path.write_bytes(model.SerializeToString())
    return str(path)


class _Handler(BaseHTTPRequestHandler):
    """Redirects to the file, as the real one does."""

    def do_GET(self):
        hub = self.server
        hub.requests.append(self.path)
        is_file = self.path.endswith("/stored")
        self.send_response(hub.status if is_file else 302)
        self.send_header("Content-Length", len(CONTENT) if is_file else 0)
        if not is_file:
            self.send_header("Location", f"{hub.address}/stored")
        self.end_headers()
        with suppress(ConnectionError):
            for start in range(0, len(hub.content) * is_file, 100_000):
                self.wfile.write(hub.content[start : start + 100_000])
                time.sleep(hub.pause_seconds)

    def log_message(self, *arguments):
        pass


@contextmanager
def serving(monkeypatch, folder):
    """The server has `requests`; set its `content`, `status` or `pause_seconds` to make it misbehave."""
    hub = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
    hub.address, hub.folder = f"http://127.0.0.1:{hub.server_port}", folder / "encoders"
    hub.requests, hub.content, hub.status, hub.pause_seconds = [], CONTENT, 200, 0
    hub.model = write_model(folder / "trained.onnx")
    monkeypatch.setitem(ENCODERS, ENCODER.sha256, ENCODER)
    monkeypatch.setenv("HF_ENDPOINT", hub.address)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv(FOLDER_VARIABLE, str(hub.folder))
    threading.Thread(target=hub.serve_forever, args=(0.02,), daemon=True).start()
    try:
        yield hub
    finally:
        hub.shutdown()
        hub.server_close()

"""Forward passes in onnxruntime where it is installed, otherwise in OpenCV."""

from __future__ import annotations

import threading
from typing import Any

import cv2
import numpy as np

from ...errors import InputError
from ...runtime.dependencies import status
from ...runtime.translation import tr
from .description import BUILT_IN, model_bytes


class Engine:
    """Each pass uses the calling thread alone, and any number may run at once. An empty path is the built-in model."""

    def __init__(self, path: str) -> None:
        self._path = path
        self.name = "onnxruntime" if status("onnxruntime").loads else "OpenCV"
        self._lock = threading.Lock()
        self._session: Any = None
        self._idle_nets: list[tuple[tuple[int, ...], Any]] = []

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return Engine, (self._path,)

    def __call__(self, batch: np.ndarray) -> np.ndarray:
        """The model's first output for a float32 batch shaped (1, channels, rows, columns)."""
        batch = np.ascontiguousarray(batch, np.float32)
        try:
            return self._in_opencv(batch) if self.name == "OpenCV" else self._in_onnxruntime(batch)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # onnxruntime's errors have no base of their own.
            cause = " ".join(str(error).split())[-300:]
            if any(words in cause.lower() for words in ("allocate", "bad_alloc", "insufficient memory")):
                raise MemoryError from error
            fault = tr(
                "{engine} cannot run {path} ({cause}).", engine=self.name, path=self._path or BUILT_IN, cause=cause
            )
            remedy = tr("Choose another MODEL.")
            if self.name == "OpenCV":
                remedy = tr("Install onnxruntime, which runs more models, or choose another MODEL.")
            raise InputError(f"{fault} {remedy}") from error

    def _in_opencv(self, batch: np.ndarray) -> np.ndarray:
        # A net holds its own buffers, so no two threads may share one. Nor may two shapes: given a second shape,
        # a net of OpenCV 4.11 returns wrong values without any error.
        net: Any
        with self._lock:
            shape, net = self._idle_nets.pop() if self._idle_nets else (None, None)
        if shape != batch.shape:
            del net
            net = cv2.dnn.readNetFromONNX(np.frombuffer(model_bytes(self._path), np.uint8))
        net.setInput(batch)
        result = np.array(net.forward(net.getUnconnectedOutLayersNames())[0])
        with self._lock:
            self._idle_nets.append((batch.shape, net))
        return result

    def _in_onnxruntime(self, batch: np.ndarray) -> np.ndarray:
        import onnxruntime

        with self._lock:
            if self._session is None:
                onnxruntime.disable_telemetry_events()
                options = onnxruntime.SessionOptions()
                options.intra_op_num_threads = options.inter_op_num_threads = 1
                # Planning one block per input shape makes memory grow with the variety of edge tiles.
                options.enable_mem_pattern = False
                options.log_severity_level = 4
                # By path where there is one, since a large model keeps its weights in a file beside it.
                model = self._path or model_bytes("")
                self._session = onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
        return self._session.run(None, {self._session.get_inputs()[0].name: batch})[0]

"""Forward passes in onnxruntime where it is installed, otherwise in OpenCV, and for our own models else in numpy."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...errors import InputError, MissingPackageError, RooftraceError
from ...runtime.blas import is_blas_slow, single_threaded_blas
from ...runtime.dependencies import PACKAGES, install_hint, release, status
from ...runtime.translation import tr
from .description import BUILT_IN, describe, model_bytes
from .graph.editing import edit_model
from .graph.interpreter import Interpreter
from .graph.model import read_model

ONNXRUNTIME, OPENCV, NUMPY = "onnxruntime", "OpenCV", "numpy"
# Earlier releases cannot read our operators.
_OPENCV_FOR_OWN_MODELS = (4, 11)


def best_engine(*, is_own: bool) -> str | None:
    """The name of what will run one of Rooftrace's own models, or another. None if nothing here can."""
    if status("onnxruntime").loads:
        return ONNXRUNTIME
    opencv = status("cv2")
    if opencv.loads and (not is_own or release(opencv.version) >= _OPENCV_FOR_OWN_MODELS):
        return OPENCV
    return NUMPY if is_own else None


class Engine:
    """Each pass uses the calling thread alone, and any number may run at once. An empty path is the built-in model."""

    def __init__(self, path: str) -> None:
        self._path, self._is_own = path, describe(path).is_own
        name = best_engine(is_own=self._is_own)
        if name is None:
            cause = tr("{path} is not one of Rooftrace's own models, so it needs onnxruntime or OpenCV.", path=path)
            raise MissingPackageError(f"{cause} {install_hint([PACKAGES['onnxruntime'].distribution])}")
        self.name = name
        self._lock = threading.Lock()
        self._sessions: dict[tuple[str, ...], Any] = {}
        self._idle_nets: list[tuple[tuple[int, ...], Any]] = []
        self._interpreter: Interpreter | None = None

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return Engine, (self._path,)

    @property
    def advice(self) -> str:
        """A sentence for the log on how to make it faster, or nothing."""
        if self.name != NUMPY:
            return ""
        advice = tr("The optional package onnxruntime would be faster. Check setup can install it.")
        return f"{advice} {tr('So would OpenBLAS, from the package manager.')}" if is_blas_slow() else advice

    def __call__(self, batch: np.ndarray) -> np.ndarray:
        """The model's first output for a float32 batch shaped (1, channels, rows, columns)."""
        batch = np.ascontiguousarray(batch, np.float32)
        if self.name == OPENCV:
            try:
                with self._explained(OPENCV):
                    return self._in_opencv(batch)
            except InputError:
                if not self._is_own:
                    raise
                self.name = NUMPY
        return self.tensors(batch, ())[0]

    def tensors(self, batch: np.ndarray, names: Sequence[str]) -> list[np.ndarray]:
        """The inner tensors `names` of one of our own models, or its outputs if none are named."""
        batch = np.ascontiguousarray(batch, np.float32)
        if self.name == ONNXRUNTIME:
            with self._explained(ONNXRUNTIME):
                return self._in_onnxruntime(batch, tuple(names))
        with self._explained(NUMPY):
            return self._in_numpy(batch, names)

    @contextmanager
    def _explained(self, name: str) -> Iterator[None]:
        try:
            yield
        except (RooftraceError, MemoryError):
            raise
        except Exception as error:  # onnxruntime's errors have no base of their own.
            cause = " ".join(str(error).split())[-300:]
            if any(words in cause.lower() for words in ("allocate", "bad_alloc", "insufficient memory")):
                raise MemoryError from error
            fault = tr("{engine} cannot run {path} ({cause}).", engine=name, path=self._path or BUILT_IN, cause=cause)
            remedy = tr("Choose another MODEL.")
            if name != ONNXRUNTIME:
                remedy = tr("Install onnxruntime, which runs more models, or choose another MODEL.")
            raise InputError(f"{fault} {remedy}") from error

    def _in_numpy(self, batch: np.ndarray, names: Sequence[str]) -> list[np.ndarray]:
        with self._lock:
            if self._interpreter is None:
                self._interpreter = Interpreter(read_model(model_bytes(self._path)))
        with single_threaded_blas():
            return self._interpreter.run(batch, names or None)

    def _in_opencv(self, batch: np.ndarray) -> np.ndarray:
        import cv2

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

    def _in_onnxruntime(self, batch: np.ndarray, names: tuple[str, ...]) -> list[np.ndarray]:
        import onnxruntime

        with self._lock:
            if names not in self._sessions:
                onnxruntime.disable_telemetry_events()
                options = onnxruntime.SessionOptions()
                options.intra_op_num_threads = options.inter_op_num_threads = 1
                # Planning one block per input shape makes memory grow with the variety of edge tiles.
                options.enable_mem_pattern = False
                options.log_severity_level = 4
                model: str | bytes
                if names:
                    model = edit_model(model_bytes(self._path), outputs=list(dict.fromkeys(names)))
                else:  # By path where there is one, since a large model keeps its weights in a file beside it.
                    model = self._path or model_bytes("")
                self._sessions[names] = onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
        session = self._sessions[names]
        return session.run(list(names), {session.get_inputs()[0].name: batch})

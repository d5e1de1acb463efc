"""Forward passes: in onnxruntime where it is installed, and otherwise in numpy, or in OpenCV for others' models."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, Callable

import numpy as np

from ...errors import InputError, MissingPackageError, RooftraceError
from ...runtime.blas import is_blas_slow, single_threaded_blas
from ...runtime.dependencies import PACKAGES, install_hint, status
from ...runtime.translation import tr
from .description import BUILT_IN, describe, model_bytes
from .graph.editing import edit_model
from .graph.interpreter import Interpreter
from .graph.model import read_external_weights, read_model

ONNXRUNTIME = "onnxruntime"
OPENCV = "OpenCV"
NUMPY = "numpy"


def best_engine(*, is_own: bool) -> str | None:
    """The name of what will run one of Rooftrace's own models, or another. None if nothing here can."""
    if status("onnxruntime").loads:
        return ONNXRUNTIME
    # OpenCV runs our own models no faster than numpy does.
    if is_own:
        return NUMPY
    return OPENCV if status("cv2").loads else None


class Engine:
    """Each pass uses the calling thread alone, and any number may run at once. An empty path is the built-in model.

    `encoder_file` is the user's copy of the model's encoder. Without it, each machine looks in its own folder.
    """

    def __init__(self, path: str, *, encoder_file: str = "") -> None:
        self._path = path
        self._encoder_file = encoder_file
        self.description = describe(path)
        name = best_engine(is_own=self.description.is_own)
        hint = install_hint([PACKAGES["onnxruntime"].distribution])
        if name is None:
            cause = tr("{path} is not one of Rooftrace's own models, so it needs onnxruntime or OpenCV.", path=path)
            raise MissingPackageError(f"{cause} {hint}")
        # OpenCV does not read such weights, and may end the process over it.
        if name == OPENCV and self.description.has_external_weights:
            cause = tr("{path} keeps its weights in a file beside it, so it needs onnxruntime.", path=path)
            raise MissingPackageError(f"{cause} {hint}")
        self.name = name
        self._lock = threading.Lock()
        self._sessions: dict[tuple[str, ...], Any] = {}
        self._idle_nets: list[tuple[tuple[int, ...], Any]] = []
        self._interpreter: Interpreter | None = None

    def __reduce__(self) -> tuple[Callable[[str], Engine], tuple[str]]:
        return partial(Engine, encoder_file=self._encoder_file), (self._path,)

    @property
    def advice(self) -> str:
        """A sentence for the log on how to make it faster, or nothing."""
        if self.name != NUMPY:
            return ""
        advice = tr("The optional package onnxruntime would be faster. Check setup can install it.")
        return f"{advice} {tr('So would OpenBLAS, from the package manager.')}" if is_blas_slow() else advice

    def __call__(self, batch: np.ndarray) -> np.ndarray:
        """The output that shows buildings, for a batch of the shape that the model takes."""
        return self.tensors(batch, [self.description.output])[0]

    def tensors(self, batch: np.ndarray, names: Sequence[str]) -> list[np.ndarray]:
        """The outputs `names`, which in one of our own models may be inner tensors."""
        run = {ONNXRUNTIME: self._in_onnxruntime, OPENCV: self._in_opencv, NUMPY: self._in_numpy}[self.name]
        with self._explained():
            return run(np.ascontiguousarray(batch, self.description.input_type), tuple(names))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (RooftraceError, MemoryError):
            raise
        except Exception as error:  # onnxruntime's errors have no base of their own.
            cause = " ".join(str(error).split())[-300:]
            if any(words in cause.lower() for words in ("allocate", "bad_alloc", "insufficient memory")):
                raise MemoryError from error
            path = self._path or BUILT_IN
            fault = tr("{engine} cannot run {path} ({cause}).", engine=self.name, path=path, cause=cause)
            remedy = tr("Choose another MODEL.")
            if self.name != ONNXRUNTIME:
                remedy = tr("Install onnxruntime, which runs more models, or choose another MODEL.")
            raise InputError(f"{fault} {remedy}") from error

    def _encoder_weights(self, content: bytes) -> dict[str, np.ndarray]:
        encoder = self.description.encoder
        return read_external_weights(content, encoder.read(self._encoder_file)) if encoder else {}

    def _in_numpy(self, batch: np.ndarray, names: tuple[str, ...]) -> list[np.ndarray]:
        with self._lock:
            if self._interpreter is None:
                content = model_bytes(self._path)
                model = read_model(content)
                self._interpreter = Interpreter(replace(model, weights=model.weights | self._encoder_weights(content)))
        with single_threaded_blas():
            return self._interpreter.run(batch, names)

    def _in_opencv(self, batch: np.ndarray, names: tuple[str, ...]) -> list[np.ndarray]:
        import cv2

        # A net holds its own buffers, so no two threads may share one. Nor may two shapes: given a second shape,
        # a net of OpenCV 4.11 returns wrong values without any error.
        net: Any
        with self._lock:
            shape, net = self._idle_nets.pop() if self._idle_nets else (None, None)
        if shape != batch.shape:
            del net
            # OpenCV computes in float32 alone, and follows arithmetic on shapes only if it knows the input's.
            content = edit_model(model_bytes(self._path), input_shape=batch.shape, outputs=names)
            net = cv2.dnn.readNetFromONNX(np.frombuffer(content, np.uint8))
        net.setInput(batch.astype(np.float32, copy=False))
        results = [np.array(result) for result in net.forward(names)]
        with self._lock:
            self._idle_nets.append((batch.shape, net))
        return results

    def _in_onnxruntime(self, batch: np.ndarray, names: tuple[str, ...]) -> list[np.ndarray]:
        with self._lock:
            if names not in self._sessions:
                self._sessions[names] = self._open_session(names)
        session = self._sessions[names]
        return session.run(list(names), {session.get_inputs()[0].name: batch})

    def _open_session(self, names: tuple[str, ...]) -> Any:
        import onnxruntime

        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        options.inter_op_num_threads = 1
        # Planning one block per input shape makes memory grow with the variety of edge tiles.
        options.enable_mem_pattern = False
        options.log_severity_level = 4
        # Others' models go by path, since they may keep their weights in a file beside them.
        model: str | bytes = self._path
        if self.description.is_own:
            model = edit_model(model_bytes(self._path), outputs=list(dict.fromkeys(names)))
            weights = self._encoder_weights(model)
            values = [onnxruntime.OrtValue.ortvalue_from_numpy(each) for each in weights.values()]
            if weights:
                options.add_external_initializers(list(weights), values)
        return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])

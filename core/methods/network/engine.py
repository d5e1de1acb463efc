"""Forward passes: in onnxruntime where it is installed, and otherwise in numpy, or in OpenCV for others' models.

onnxruntime uses a graphics card if it has one. On the processor, it runs our own models in 8 bits.
"""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, Callable

import numpy as np

from ...errors import InputError, MissingPackageError, RooftraceError
from ...feedback import check_task_cancelled
from ...runtime.blas import is_blas_slow, single_threaded_blas
from ...runtime.dependencies import PACKAGES, install_hint, status
from ...runtime.translation import tr
from .accelerator import Accelerator, offered_accelerator, short_cause
from .description import BUILT_IN, Description, describe, model_bytes
from .graph.batching import for_batches
from .graph.editing import edit_model
from .graph.interpreter import Interpreter
from .graph.model import Model, read_external_weights, read_model
from .graph.quantising import in_8_bits
from .sessions import PROCESSOR, open_session, products_saturate, run_session

ONNXRUNTIME = "onnxruntime"
OPENCV = "OpenCV"
NUMPY = "numpy"
BATCH_SIZE = 4
"""The most windows that one of our own models takes at once. A graphics card works on them together."""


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
    `description` spares reading the file for it again.
    `log` is told whether a graphics card is used. On a cluster, that goes to each worker's own log.
    """

    def __init__(
        self,
        path: str,
        *,
        encoder_file: str = "",
        description: Description | None = None,
        log: Callable[[str], None] = logging.getLogger(__name__).warning,
    ) -> None:
        self._path = path
        self._encoder_file = encoder_file
        self.description = description or describe(path)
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
        self._is_windowed = self.description.is_own and bool(self.description.input_shape[-1])
        self.accelerator: Accelerator | None = None
        if name == ONNXRUNTIME and (provider := offered_accelerator()):
            batch_size = BATCH_SIZE if self._is_windowed else None
            self.accelerator = Accelerator(
                provider,
                open_session=partial(self._open_in_32_bits, provider, batch_size),
                reference=self._reference,
                output=self.description.output,
                batch_size=batch_size,
                log=log,
            )

    def __reduce__(self) -> tuple[Callable[[str], Engine], tuple[str]]:
        return partial(Engine, encoder_file=self._encoder_file), (self._path,)

    @property
    def device(self) -> str:
        """Where the passes run. A graphics card is named until it has failed."""
        return self.accelerator.name if self.accelerator and not self.accelerator.has_failed else tr("the processor")

    @property
    def advice(self) -> str:
        """A sentence for the log on how to make it faster, or nothing."""
        if self.name != NUMPY:
            return ""
        advice = tr("The optional package onnxruntime would be faster. Check setup can install it.")
        return f"{advice} {tr('So would OpenBLAS, from the package manager.')}" if is_blas_slow() else advice

    def __call__(self, batch: np.ndarray) -> np.ndarray:
        """The output that shows buildings, for a batch of the shape that the model takes, or of our own windows."""
        if self.accelerator:
            with self._explained():
                answer = self.accelerator(np.ascontiguousarray(batch, self.description.input_type))
            if answer is not None:
                return answer
        return self._in_parts(batch, lambda part: self.tensors(part, [self.description.output]))

    def _in_parts(self, batch: np.ndarray, run: Callable[[np.ndarray], list[np.ndarray]]) -> np.ndarray:
        """The processor is fastest with one window at a time."""
        answers = []
        for part in batch[:, None] if self._is_windowed else [batch]:
            check_task_cancelled()
            answers += run(part)
        return np.concatenate(answers) if len(answers) > 1 else answers[0]

    def tensors(self, batch: np.ndarray, names: Sequence[str]) -> list[np.ndarray]:
        """The outputs `names`, which in one of our own models may be inner tensors. The processor computes them."""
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
            cause = short_cause(error)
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

    def _whole_model(self, content: bytes) -> Model:
        model = read_model(content)
        return replace(model, weights=model.weights | self._encoder_weights(content))

    def _in_numpy(self, batch: np.ndarray, names: tuple[str, ...]) -> list[np.ndarray]:
        with self._lock:
            if self._interpreter is None:
                self._interpreter = Interpreter(self._whole_model(model_bytes(self._path)))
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
                self._sessions[names] = (
                    self._open_in_8_bits(names) if self.description.is_own else self._open_in_32_bits()
                )
        return run_session(self._sessions[names], batch, list(names))

    def _open_in_8_bits(self, names: tuple[str, ...]) -> Any:
        content = model_bytes(self._path)
        model = in_8_bits(self._whole_model(content), list(dict.fromkeys(names)), saturates=products_saturate())
        return open_session(edit_model(content, nodes=model.nodes, weights=model.weights, outputs=model.outputs))

    def _open_in_32_bits(self, provider: str = PROCESSOR, batch_size: int | None = None) -> Any:
        if not self.description.is_own:
            # By its path, since it may keep its weights in a file beside it.
            return open_session(self._path, provider=provider)
        content = model_bytes(self._path)
        if batch_size:
            graph = for_batches(read_model(content), batch_size)
            shape: Any = (batch_size, *self.description.input_shape[1:])
            content = edit_model(
                content, nodes=graph.nodes, weights=graph.weights, input_shape=shape, any_output_shape=True
            )
        return open_session(content, provider=provider, external_weights=self._encoder_weights(content))

    def _reference(self, batch: np.ndarray) -> np.ndarray:
        return self._in_parts(batch, partial(run_session, self._open_in_32_bits(), names=[self.description.output]))

"""Forward passes on a graphics card, for as long as it gives the processor's answers."""

from __future__ import annotations

import os
import threading
from typing import Any, Callable

import numpy as np

from ...errors import RooftraceError
from ...runtime.translation import tr
from .sessions import run_session

SWITCH_VARIABLE = "ROOFTRACE_ACCELERATOR"
ACCELERATORS = {
    "CUDAExecutionProvider": "CUDA",
    "MIGraphXExecutionProvider": "MIGraphX",
    "DmlExecutionProvider": "DirectML",
    "CoreMLExecutionProvider": "CoreML",
    "OpenVINOExecutionProvider": "OpenVINO",
}
"""onnxruntime's providers, the most wanted first, and their usual names. It has others, of which one is a server."""

# Of the answer's own size, so that a blank answer for empty land fails too. It leaves room for 16-bit arithmetic.
_MAX_DIFFERENCE = 0.05
_MAX_CAUSE_LENGTH = 300


def offered_accelerator() -> str | None:
    """The provider to try, if the installed onnxruntime has one and the user has not switched it off."""
    import onnxruntime

    if os.environ.get(SWITCH_VARIABLE, "").lower() == "off":
        return None
    return next((provider for provider in ACCELERATORS if provider in onnxruntime.get_available_providers()), None)


def short_cause(error: Exception) -> str:
    """onnxruntime's messages start with its source files, and end with the cause."""
    return " ".join(str(error).split())[-_MAX_CAUSE_LENGTH:] or type(error).__name__


class Accelerator:
    """One model on one provider. Threads take turns, as DirectML demands and a card's memory suggests.

    `open_session` gives a session that takes batches of `batch_size`, or any that the model takes if that is None.
    `reference` gives the processor's answer in 32 bits, with which the first is compared.
    """

    def __init__(
        self,
        provider: str,
        *,
        open_session: Callable[[], Any],
        reference: Callable[[np.ndarray], np.ndarray],
        output: str,
        batch_size: int | None,
        log: Callable[[str], None],
    ) -> None:
        self.name = ACCELERATORS[provider]
        self.has_failed = False
        self._open_session = open_session
        self._reference = reference
        self._output = output
        self._batch_size = batch_size
        self._log = log
        self._session: Any = None
        self._lock = threading.Lock()

    def __call__(self, batch: np.ndarray) -> np.ndarray | None:
        """The answer; or None, from the first fault on, for the processor to take over."""
        with self._lock:
            if self.has_failed:
                return None
            # A fault in this is the model's, and is for the caller to explain.
            expected = None if self._session else self._reference(batch).astype(np.float32)
            try:
                return self._run(batch) if expected is None else self._start(batch, expected)
            except RooftraceError:
                raise
            except Exception as error:  # onnxruntime's errors have no base of their own.
                self.has_failed = True
                self._session = None
                message = tr(
                    "{name} failed ({cause}), so the processor runs the network instead.",
                    name=self.name,
                    cause=short_cause(error),
                )
                self._log(message)
                return None

    def _start(self, batch: np.ndarray, expected: np.ndarray) -> np.ndarray:
        self._session = self._open_session()
        answer = self._run(batch)
        if np.linalg.norm(answer - expected) > _MAX_DIFFERENCE * np.linalg.norm(expected):
            raise ValueError(tr("its answer differs from the processor's"))
        self._log(tr("{name} runs the network. Its first answer agrees with the processor's.", name=self.name))
        return answer

    def _run(self, batch: np.ndarray) -> np.ndarray:
        # One shape throughout, since most providers compile the model anew for each.
        size = self._batch_size or len(batch)
        filled = batch[np.minimum(np.arange(size), len(batch) - 1)]
        (answer,) = run_session(self._session, filled, [self._output])
        if not np.isfinite(answer).all():
            raise ValueError(tr("its answer is not finite"))
        return answer[: len(batch)] if self._batch_size else answer

"""The core's feedback, shown in QGIS."""

from __future__ import annotations

import threading
from typing import Any

from ...core.feedback import Feedback


class QgisFeedback(Feedback):
    """Serialises calls from the tile threads. Once closed it is silent: QGIS deletes its object when a run ends."""

    def __init__(self, feedback: Any) -> None:
        self._feedback = feedback
        self._lock = threading.RLock()
        self._closed = False
        self.warnings: list[str] = []

    def _call(self, method: str, *arguments: Any) -> Any:
        with self._lock:
            return None if self._closed or self._feedback is None else getattr(self._feedback, method)(*arguments)

    def info(self, message: str) -> None:
        self._call("pushInfo", message)

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        self._call("pushWarning", message)

    def progress(self, fraction: float) -> None:
        self._call("setProgress", 100 * fraction)

    def cancelled(self) -> bool:
        return self._closed or bool(self._call("isCanceled"))

    def close(self) -> None:
        with self._lock:
            self._closed = True

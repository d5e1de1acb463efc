"""Lowers a setting of the whole process while any run needs it, and gives it back to QGIS afterwards."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Callable


class ProcessLimit:
    """An upper limit on the setting that `read` gives and `write` changes."""

    def __init__(self, read: Callable[[], int], write: Callable[[int], object], limit: int) -> None:
        self._read = read
        self._write = write
        self._limit = limit
        self._lock = threading.Lock()
        self._original = 0
        self._wanted: list[int] = []

    @contextmanager
    def held(self, limit: int = 0) -> Iterator[None]:
        """Of several holders, the one that allows the most decides."""
        limit = max(limit, self._limit)
        with self._lock:
            if not self._wanted:
                self._original = self._read()
            self._wanted.append(limit)
            self._apply()
        try:
            yield
        finally:
            with self._lock:
                self._wanted.remove(limit)
                self._apply()

    def _apply(self) -> None:
        self._write(min(self._original, max(self._wanted, default=self._original)))

"""Lowers a setting of the whole process while any run needs it, and gives it back to QGIS afterwards."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Callable


class Ceiling:
    def __init__(self, read: Callable[[], int], write: Callable[[int], object], most: int) -> None:
        self._read, self._write, self._most = read, write, most
        self._lock = threading.Lock()
        self._original = 0
        self._wanted: list[int] = []

    @contextmanager
    def held(self, most: int = 0) -> Iterator[None]:
        """Of several holders, the one that allows the most decides."""
        most = max(most, self._most)
        with self._lock:
            if not self._wanted:
                self._original = self._read()
            self._wanted.append(most)
            self._apply()
        try:
            yield
        finally:
            with self._lock:
                self._wanted.remove(most)
                self._apply()

    def _apply(self) -> None:
        self._write(min(self._original, max(self._wanted, default=self._original)))

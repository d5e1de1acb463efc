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
        self._found: list[int] = []

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            self._found.append(self._read())
            self._write(min(self._found[0], self._most))
        try:
            yield
        finally:
            with self._lock:
                # Whichever of several runs ends last restores what the first one found.
                self._write(self._found.pop())

"""Where outlines wait, so that memory does not grow with their vertices."""

from __future__ import annotations

import tempfile
import threading
import weakref
from array import array
from typing import IO

_IN_MEMORY_BYTES = 4 * 2**20


class Blobs:
    """A list of byte strings that only grows. Past a few megabytes it is in a temporary file, which goes with it."""

    def __init__(self) -> None:
        self._ends = array("q", [0])
        self._file: IO[bytes] | None = None
        self._recent, self._recent_start = bytearray(), 0
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._ends) - 1

    def append(self, blob: bytes) -> None:
        """Add one at the end. Not while other threads read."""
        self._recent += blob
        self._ends.append(self._recent_start + len(self._recent))
        if len(self._recent) > _IN_MEMORY_BYTES:
            if self._file is None:
                self._file = tempfile.TemporaryFile(prefix="rooftrace-")  # noqa: SIM115 - closed with this object
                weakref.finalize(self, self._file.close)
            self._file.seek(self._recent_start)
            self._file.write(self._recent)
            self._recent, self._recent_start = bytearray(), self._ends[-1]

    def __getitem__(self, index: int) -> bytes:
        start, end = self._ends[index], self._ends[index + 1]
        if self._file is None or start >= self._recent_start:
            return bytes(self._recent[start - self._recent_start : end - self._recent_start])
        with self._lock:
            self._file.seek(start)
            return self._file.read(end - start)

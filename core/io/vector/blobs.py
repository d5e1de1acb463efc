"""Where outlines wait, so that memory does not grow with their vertices."""

from __future__ import annotations

import tempfile
import threading
import weakref
from array import array
from collections.abc import Iterator
from contextlib import suppress
from typing import IO

from ...errors import OutputError
from ...runtime.translation import tr

_IN_MEMORY_BYTES = 4 * 2**20


class Blobs:
    """A list of byte strings that only grows, for any thread. Past a few megabytes it is in a file in `folder`."""

    def __init__(self, *, folder: str | None = None) -> None:
        self._folder = folder or tempfile.gettempdir()
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, prefix="rooftrace-", dir=self._folder)  # noqa: SIM115
        self._ends = array("q", [0])
        self._lock = threading.Lock()
        self.close = weakref.finalize(self, _discard, self._file)

    def __len__(self) -> int:
        return len(self._ends) - 1

    def append(self, blob: bytes) -> None:
        """Add one at the end."""
        try:
            with self._lock:
                self._file.seek(self._ends[-1])
                self._ends.append(self._ends[-1] + self._file.write(blob))
                self._file.flush()
        except OSError as error:
            raise OutputError(
                tr(
                    "Cannot write a working file in {folder} ({cause}). Make room there, and run again.",
                    folder=self._folder,
                    cause=error.strerror,
                )
            ) from error

    def __getitem__(self, index: int) -> bytes:
        with self._lock:
            self._file.seek(self._ends[index])
            return self._file.read(self._ends[index + 1] - self._ends[index])

    def __iter__(self) -> Iterator[bytes]:
        return map(self.__getitem__, range(len(self)))


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # On a full disk, closing tries the failed write again.
        file.close()

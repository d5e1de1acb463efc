"""Keeps the memory in use near what is needed."""

from __future__ import annotations

import ctypes
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Callable

# What is released must be mapped again for the next tile, page by page, and threads take turns at that.
_INTERVAL_SECONDS = 2.0

_malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def _release() -> None:
    if _malloc_trim is not None:
        _malloc_trim(ctypes.c_size_t(0))


@contextmanager
def releasing_freed_memory() -> Iterator[Callable[[], None]]:
    """glibc keeps the gaps that freed arrays leave, and tiles of changing shape leave ever more of them.

    They are released at the end of the block, and now and then when any thread calls the function that it gives.
    """
    due = time.monotonic() + _INTERVAL_SECONDS

    def release_if_due() -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _INTERVAL_SECONDS
            _release()

    try:
        yield release_if_due
    finally:
        _release()

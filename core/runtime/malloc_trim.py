"""Keeps the memory in use near what is needed."""

from __future__ import annotations

import ctypes
import sys

_malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_freed_memory() -> None:
    """glibc keeps the gaps that freed arrays leave, and tiles of changing shape leave ever more of them."""
    if _malloc_trim is not None:
        _malloc_trim(ctypes.c_size_t(0))

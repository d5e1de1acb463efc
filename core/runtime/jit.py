"""The one way that loops are compiled."""

from __future__ import annotations

import functools
import inspect
import threading
import uuid
from pathlib import Path
from typing import Any, Callable, TypeVar, cast

import numba
from numba.misc.appdirs import user_cache_dir

Function = TypeVar("Function", bound=Callable[..., Any])

_configuring = threading.Lock()


@functools.cache
def _is_writable(folder: Path) -> bool:
    """Tried once. numba asks `tempfile`, which on Windows tries a forbidden folder for ever."""
    probe = folder / f"{uuid.uuid4().hex}.tmp"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError:
        return False
    return True


def _cache_setting(source: Path) -> str | None:
    """numba's CACHE_DIR for a kernel in `source`: empty for the folder beside it, None where none can be written."""
    chosen = numba.config.CACHE_DIR
    if chosen and _is_writable(Path(chosen)):
        return chosen
    if _is_writable(source.with_name("__pycache__")):
        return ""
    users = user_cache_dir("numba", appauthor=False)
    return users if _is_writable(Path(users)) else None


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the machine code for later runs where a folder allows it."""
    with _configuring:
        original, setting = numba.config.CACHE_DIR, _cache_setting(Path(inspect.getfile(function)))
        numba.config.CACHE_DIR = setting or ""
        try:
            return cast(Function, numba.njit(cache=setting is not None, nogil=True)(function))
        except RuntimeError:  # The function has no source file, or its folder was closed since.
            return cast(Function, numba.njit(nogil=True)(function))
        finally:
            numba.config.CACHE_DIR = original

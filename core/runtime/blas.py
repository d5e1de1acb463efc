"""The library that multiplies numpy's matrices: its threads, and its speed."""

from __future__ import annotations

import ctypes
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from .process_limit import Ceiling

_THREAD_FUNCTIONS = (
    *(
        (f"{prefix}openblas_get_num_threads{suffix}", f"{prefix}openblas_set_num_threads{suffix}")
        for prefix in ("", "scipy_")
        for suffix in ("", "64_")
    ),
    ("MKL_Get_Max_Threads", "MKL_Set_Num_Threads"),
)


def _libraries() -> Iterator[ctypes.CDLL]:
    """Outside Windows, numpy's own library also answers for those that it links to."""
    package = Path(np.__file__).parent
    paths = [*package.glob("*core/_multiarray_umath*.so")]
    if sys.platform == "win32":
        folders = (package.with_name("numpy.libs"), package / ".libs", Path(sys.prefix, "Library", "bin"))
        paths = [path for folder in folders for path in folder.glob("*openblas*.dll")]
    for path in paths:
        with suppress(OSError):
            yield ctypes.CDLL(str(path))


def _thread_ceiling() -> Ceiling:
    for library in _libraries():
        for read, write in _THREAD_FUNCTIONS:
            if hasattr(library, read) and hasattr(library, write):
                return Ceiling(getattr(library, read), getattr(library, write), 1)
    return Ceiling(lambda: 1, lambda count: None, 1)


single_threaded_blas = _thread_ceiling().held
"""A run's workers already fill the cores; the library's own threads would only compete with them."""


def gigaflops() -> float:
    """Billions of float32 operations a second on one core: about 3 with the reference BLAS, else 20 to 150."""
    matrix, count, start = np.ones((256, 256), np.float32), 0, time.thread_time()
    with single_threaded_blas():
        while (seconds := time.thread_time() - start) < 0.05:
            np.matmul(matrix, matrix)
            count += 1
    return count * 2 * len(matrix) ** 3 / seconds / 1e9

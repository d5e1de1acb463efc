"""The library that multiplies numpy's matrices: its threads, and its speed."""

from __future__ import annotations

import ctypes
import functools
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Callable

import numpy as np

from .process_limit import Ceiling

# Windows counts a thread's time in steps of 16 ms.
_TRIAL_SECONDS = 0.03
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


def _without_blas(left: np.ndarray, right: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    return np.einsum("...ik,...kj->...ij", np.ascontiguousarray(left), np.ascontiguousarray(right), out=out)


def _products_per_second(product: Callable[..., np.ndarray]) -> float:
    """Of the processor's time, so that other load does not count."""
    matrix, count, start = np.ones((192, 192), np.float32), 0, time.thread_time()
    while (seconds := time.thread_time() - start) < _TRIAL_SECONDS:
        product(matrix, matrix)
        count += 1
    return count / seconds


@functools.cache
def is_blas_slow() -> bool:
    """Whether numpy's own loops beat it. They do, three times over, where Linux has only the reference BLAS."""
    with single_threaded_blas():
        return _products_per_second(_without_blas) > 1.5 * _products_per_second(np.matmul)


def matmul(left: np.ndarray, right: np.ndarray, *, out: np.ndarray | None = None) -> np.ndarray:
    """numpy's matmul, in the way that is fastest here."""
    if is_blas_slow() and min(left.ndim, right.ndim) > 1:
        return _without_blas(left, right, out)
    # numpy hands a product to BLAS only if one of the last two axes has no gaps.
    left, right = (each if each.itemsize in each.strides[-2:] else each.copy() for each in (left, right))
    return np.matmul(left, right, out=out)

"""The library that multiplies numpy's matrices: its threads, and its speed.

Linux builds of QGIS load GSL before numpy. GSL brings a plain BLAS whose names then answer numpy's calls, twenty times
more slowly than the OpenBLAS that numpy is linked to. `matmul` gets round that.
"""

from __future__ import annotations

import ctypes
import functools
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Callable

import numpy as np

from .process_limit import ProcessLimit

# Windows counts a thread's time in steps of 16 ms.
_TRIAL_SECONDS = 0.03
_TRIAL_SIDE = 192
# numpy's own loops are faster for smaller products, and for single rows.
_MIN_DIRECT_PRODUCTS = 2**15
_ROW_MAJOR = 101
_AS_IT_IS = 111
_TRANSPOSED = 112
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


def _thread_limit() -> ProcessLimit:
    for library in _libraries():
        for read, write in _THREAD_FUNCTIONS:
            if hasattr(library, read) and hasattr(library, write):
                return ProcessLimit(getattr(library, read), getattr(library, write), 1)
    return ProcessLimit(lambda: 1, lambda count: None, 1)


single_threaded_blas = _thread_limit().held
"""A run's workers already fill the cores; the library's own threads would only compete with them."""


def _without_blas(left: np.ndarray, right: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    return np.einsum("...ik,...kj->...ij", np.ascontiguousarray(left), np.ascontiguousarray(right), out=out)


@functools.cache
def _linked_sgemm() -> Any:
    """cblas_sgemm of the library that numpy is linked to, whoever else has that name. None if there is none."""
    sgemm = next((library.cblas_sgemm for library in _libraries() if hasattr(library, "cblas_sgemm")), None)
    if sgemm is not None:
        matrix: list[Any] = [ctypes.c_void_p, ctypes.c_int]
        sgemm.argtypes = [*[ctypes.c_int] * 6, ctypes.c_float, *matrix, *matrix, ctypes.c_float, *matrix]
        sgemm.restype = None
    return sgemm


def _row_step(matrices: np.ndarray) -> int:
    """Items from one row to the next, or 0 unless BLAS can take the rows as they lie."""
    step, rest = divmod(matrices.strides[-2], matrices.itemsize)
    is_plain = matrices.flags.aligned and matrices.strides[-1] == matrices.itemsize and not rest
    return step if is_plain and matrices.shape[-1] <= step < 2**31 else 0


def _as_operand(matrices: np.ndarray) -> tuple[np.ndarray, int, int]:
    """The matrices or a copy, whether BLAS is to transpose them, and their leading dimension."""
    if step := _row_step(matrices):
        return matrices, _AS_IT_IS, step
    if step := _row_step(matrices.swapaxes(-1, -2)):
        return matrices, _TRANSPOSED, step
    return matrices.copy(), _AS_IT_IS, matrices.shape[-1]


def _addresses(matrices: np.ndarray, stack: tuple[int, ...]) -> list[int]:
    """Where each matrix starts, once they are broadcast to a stack of that shape."""
    strides = np.broadcast_to(matrices, (*stack, *matrices.shape[-2:])).strides
    offsets = sum(index * stride for index, stride in zip(np.indices(stack, np.int64, sparse=True), strides))
    return [matrices.ctypes.data + offset for offset in np.ravel(offsets).tolist()]


def _in_linked_blas(left: np.ndarray, right: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    rows, depth = left.shape[-2:]
    columns = right.shape[-1]
    stack = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
    shape = (*stack, rows, columns)
    fits = left.dtype == right.dtype == np.float32 and right.shape[-2] == depth and max(rows, depth, columns) < 2**31
    if out is not None:
        fits = fits and out.shape == shape and out.dtype == np.float32 and out.flags.writeable and _row_step(out) > 0
    if not fits or rows == 1 or rows * depth * columns < _MIN_DIRECT_PRODUCTS:
        return _without_blas(left, right, out)
    left, left_order, left_step = _as_operand(left)
    right, right_order, right_step = _as_operand(right)
    result = np.empty(shape, np.float32) if out is None else out
    out_step = columns if out is None else _row_step(out)
    sgemm = functools.partial(_linked_sgemm(), _ROW_MAJOR, left_order, right_order, rows, columns, depth, 1)
    for at_left, at_right, at_result in zip(*(_addresses(each, stack) for each in (left, right, result))):
        sgemm(at_left, left_step, at_right, right_step, 0, at_result, out_step)
    return result


def _in_numpy(left: np.ndarray, right: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    # numpy hands a product to BLAS only if one of the last two axes has no gaps.
    left, right = (each if each.itemsize in each.strides[-2:] else each.copy() for each in (left, right))
    return np.matmul(left, right, out=out)


def _products_per_second(product: Callable[..., np.ndarray]) -> float:
    """Of the processor's time, so that other load does not count."""
    matrix = np.ones((_TRIAL_SIDE, _TRIAL_SIDE), np.float32)
    count = 0
    start = time.thread_time()
    while (seconds := time.thread_time() - start) < _TRIAL_SECONDS:
        product(matrix, matrix)
        count += 1
    return count / seconds


@functools.cache
def _fastest_product() -> Callable[..., np.ndarray]:
    """numpy's own loops beat a plain BLAS three times over, and a tuned one beats them by more."""
    with single_threaded_blas():
        loops = _products_per_second(_without_blas)
        if loops < 1.5 * _products_per_second(_in_numpy):
            return _in_numpy
        if _linked_sgemm() is not None and _products_per_second(_in_linked_blas) > loops:
            return _in_linked_blas
    return _without_blas


@functools.cache
def multiplications_per_second() -> float:
    """How fast `matmul` is on one core."""
    with single_threaded_blas():
        return _products_per_second(_fastest_product()) * _TRIAL_SIDE**3


def is_blas_slow() -> bool:
    """Whether there is only a plain BLAS, such as Linux's reference library."""
    return _fastest_product() is _without_blas


def matmul(left: np.ndarray, right: np.ndarray, *, out: np.ndarray | None = None) -> np.ndarray:
    """numpy's matmul, in the way that is fastest here. `out` may share no memory with the factors."""
    product = _fastest_product() if min(left.ndim, right.ndim) > 1 else _in_numpy
    return product(left, right, out)

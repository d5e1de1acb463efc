import ctypes.util
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from rooftrace.core.runtime import blas
from rooftrace.core.runtime.blas import is_blas_slow

SCRIPT = """
from rooftrace.core.runtime.blas import single_threaded_blas
limit = single_threaded_blas.__self__
limit._write(2)
with single_threaded_blas():
    print(limit._read())
print(limit._read())
"""


@pytest.mark.skipif(is_blas_slow(), reason="the reference BLAS has no threads")
def test_the_library_has_one_thread_meanwhile_and_gets_its_own_back():
    counts = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True).stdout
    assert counts.split() == ["1", "2"]


def test_the_reference_blas_is_noticed():
    folders = [str(path.parent) for path in Path("/usr/lib").glob("*/blas/libblas.so.3")]
    if not folders or sys.base_prefix != "/usr":
        pytest.skip("this is not Debian's numpy")
    script = "from rooftrace.core.runtime.blas import is_blas_slow; raise SystemExit(not is_blas_slow())"
    subprocess.run([sys.executable, "-c", script], env={**os.environ, "LD_LIBRARY_PATH": folders[0]}, check=True)


def test_openblas_is_reached_although_qgis_has_loaded_gsl_first():
    gsl = ctypes.util.find_library("gslcblas")
    if not gsl or sys.base_prefix != "/usr" or is_blas_slow():
        pytest.skip("this is not Debian's numpy with a tuned BLAS")
    script = "from rooftrace.core.runtime import blas; assert blas._fastest_product() is blas._in_linked_blas"
    subprocess.run([sys.executable, "-c", script], env={**os.environ, "LD_PRELOAD": gsl}, check=True)


LAYOUTS = {
    "plain": lambda each: each,
    "transposed": lambda each: each.swapaxes(-1, -2).copy().swapaxes(-1, -2),
    "cut from wider rows": lambda each: np.concatenate([each, each], -1)[..., : each.shape[-1]],
    "with gaps": lambda each: each.repeat(2, -1)[..., ::2],
    "reversed": lambda each: np.flip(np.flip(each).copy()),
    "double": lambda each: each.astype(float),
}


@pytest.mark.skipif(blas._linked_sgemm() is None, reason="this numpy's BLAS has other names")
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "shapes",
    [((40, 30), (30, 50)), ((2, 1, 40, 30), (3, 30, 50)), ((3, 4000, 1), (3, 1, 9)), ((4000, 9), (9, 1))],
    ids=str,
)
def test_the_linked_library_gives_numpys_product_however_the_arrays_lie(layout, shapes):
    random, lay = np.random.default_rng(0), LAYOUTS[layout]
    left, right = (random.integers(-9, 9, shape).astype(np.float32) for shape in shapes)
    expected = left.astype(int) @ right.astype(int)
    out = lay(np.full(expected.shape, np.nan, np.float32))
    assert blas._in_linked_blas(left, right, out) is out
    for found in (out, blas._in_linked_blas(lay(left), right), blas._in_linked_blas(left, lay(right))):
        np.testing.assert_array_equal(found, expected)

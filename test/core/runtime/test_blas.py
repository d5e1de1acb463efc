import os
import subprocess
import sys
from pathlib import Path

import pytest

from rooftrace.core.runtime.blas import is_blas_slow

SCRIPT = """
from rooftrace.core.runtime.blas import single_threaded_blas
ceiling = single_threaded_blas.__self__
ceiling._write(2)
with single_threaded_blas():
    print(ceiling._read())
print(ceiling._read())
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

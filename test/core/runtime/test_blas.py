import subprocess
import sys

import pytest

from rooftrace.core.runtime.blas import gigaflops

SCRIPT = """
from rooftrace.core.runtime.blas import single_threaded_blas
ceiling = single_threaded_blas.__self__
ceiling._write(2)
with single_threaded_blas():
    print(ceiling._read())
print(ceiling._read())
"""


@pytest.mark.skipif(gigaflops() < 8, reason="the reference BLAS has no threads")
def test_the_library_has_one_thread_meanwhile_and_gets_its_own_back():
    counts = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True).stdout
    assert counts.split() == ["1", "2"]

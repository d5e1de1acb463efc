import os
import pickle
import subprocess
import sys

import pytest

from rooftrace.core.methods.network.engine import Engine

pytest.importorskip("onnxruntime")

STARTS = {
    "Check setup": "from rooftrace.core.runtime.dependencies import status; assert status('onnxruntime').loads",
    "a cluster's worker": "import pickle, sys; pickle.load(sys.stdin.buffer); assert 'onnxruntime' in sys.modules",
    "a child process": "import subprocess, sys, rooftrace.core\n"
    "subprocess.check_call([sys.executable, '-c', 'import onnxruntime'])",
}


def left_in_a_fresh_home(home, program, received=b""):
    needed = ("PATH", "PYTHONPATH", "SYSTEMROOT")
    environment = {name: value for name, value in os.environ.items() if name in needed}
    environment.update(HOME=str(home), USERPROFILE=str(home), TMPDIR=str(home))
    subprocess.run([sys.executable, "-c", program], input=received, env=environment, cwd=home, check=True)
    return list(home.rglob("*"))


@pytest.mark.parametrize("start", STARTS)
def test_onnxruntime_writes_nothing_into_a_fresh_home(tmp_path, start):
    assert left_in_a_fresh_home(tmp_path, STARTS[start], pickle.dumps(Engine(""))) == []

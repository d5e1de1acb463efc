import os
import sys

import pytest

from rooftrace.core.errors import CancelledError
from rooftrace.core.installation.interpreter import as_typed, candidates, find_python, run
from rooftrace.test.support import Log


def program(path, script="exit 1"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return path


@pytest.fixture
def inside(monkeypatch, tmp_path):
    def embed(executable, prefix):
        monkeypatch.setattr(sys, "executable", str(program(tmp_path / executable)))
        monkeypatch.setattr(sys, "exec_prefix", str(tmp_path / prefix))
        monkeypatch.setattr(sys, "base_exec_prefix", str(tmp_path / prefix))
        monkeypatch.setenv("PATH", "")

    return embed


@pytest.mark.parametrize(
    ("executable", "prefix", "python"),
    [
        ("OSGeo4W/bin/qgis-bin.exe", "OSGeo4W/apps/Python312", "OSGeo4W/apps/Python312/python.exe"),
        ("QGIS.app/Contents/MacOS/QGIS", "elsewhere", "QGIS.app/Contents/MacOS/bin/python3"),
        ("QGIS.app/Contents/MacOS/QGIS", "QGIS.app/Contents/Frameworks", "QGIS.app/Contents/MacOS/python"),
        ("usr/bin/qgis", "usr", "usr/bin/python3"),
    ],
)
def test_python_is_looked_for_and_qgis_never_started(inside, tmp_path, executable, prefix, python):
    inside(executable, prefix)
    program(tmp_path / python)
    assert list(candidates()) == [tmp_path / python]


def test_another_version_of_python_is_passed_over(inside, tmp_path):
    right = program(tmp_path / "usr/bin/python", f'exec "{sys.executable}" "$@"')
    program(tmp_path / "usr/bin/python3", "echo cpython-27 linux-x86_64")
    inside("usr/bin/qgis", "usr")
    assert find_python(Log()) == str(right)


def test_cancelling_ends_a_silent_program():
    class Cancelling(Log):
        def cancelled(self):
            return bool(self.infos)

    log = Cancelling()
    with pytest.raises(CancelledError):
        run([sys.executable, "-c", "import os, time; print(os.getpid()); time.sleep(600)"], log.info, log)
    with pytest.raises(ProcessLookupError):
        os.kill(int(log.infos[0]), 0)


def test_a_command_is_quoted_for_windows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert as_typed([r"C:\Program Files\python.exe", "-m", "a<4"]) == r'"C:\Program Files\python.exe" -m "a<4"'

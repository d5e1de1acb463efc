import shlex
import subprocess
import sys

import numpy as np
import pytest

from rooftrace.core.errors import MissingPackageError
from rooftrace.core.installation import installer
from rooftrace.core.installation.installer import install, manual_command, package_folder
from rooftrace.test.support import Log
from rooftrace.test.wheels import write_wheel


@pytest.fixture
def wheels(tmp_path):
    return tmp_path / "my wheels"


@pytest.fixture
def folder(tmp_path):
    return package_folder(str(tmp_path / "Zoë's profile"))


def test_takes_the_release_that_suits_this_numpy_and_nothing_that_is_present(wheels, folder):
    write_wheel(wheels, "roof-tool", "roof_tool", "2.0", ["numpy>=99"])
    write_wheel(wheels, "roof-tool", "roof_tool", "1.0", ["numpy>=1.20", "scipy", "pytest", "roof-help"])
    write_wheel(wheels, "roof-help", "roof_help", "3.0")
    write_wheel(wheels, "numpy", "numpy", "99.0")
    (folder / "earlier").mkdir(parents=True)
    log = Log()
    install(["roof-tool"], folder, log, wheels=str(wheels))
    names = {"earlier", "roof_tool", "roof_tool-1.0.dist-info", "roof_help", "roof_help-3.0.dist-info"}
    assert {path.name for path in folder.iterdir()} == names
    assert list(folder.parent.iterdir()) == [folder]
    assert len(log.fractions) > 2
    assert log.fractions == sorted(log.fractions)


def test_packages_are_not_unpacked_in_a_private_folder(wheels, folder, monkeypatch):
    """On Windows they would keep its access list."""
    modes = []

    def pip(command, *_):
        modes.append(next(folder.parent.iterdir()).stat().st_mode)
        return False

    monkeypatch.setattr(installer, "run", pip)
    with pytest.raises(MissingPackageError):
        install(["roof-tool"], folder, Log(), wheels=str(wheels))
    assert set(modes) == {folder.parent.stat().st_mode}


def test_a_package_without_a_wheel_does_not_cost_the_others(wheels, folder):
    write_wheel(wheels, "roof-tool", "roof_tool", "1.0")
    with pytest.raises(MissingPackageError, match=r"^roof-lost could not be installed") as raised:
        install(["roof-lost", "roof-tool"], folder, Log(), wheels=str(wheels))
    assert "roof-tool" not in str(raised.value)
    assert (folder / "roof_tool").is_dir()


def test_source_is_never_built_and_the_command_in_the_error_works(wheels, folder):
    wheels.mkdir()
    (wheels / "roof-tool-1.0.tar.gz").write_bytes(b"")
    with pytest.raises(MissingPackageError, match="Could not find a version") as raised:
        install(["roof-tool"], folder, Log(), wheels=str(wheels))
    assert not list(folder.parent.iterdir())

    command = shlex.split(str(raised.value).splitlines()[-1])
    assert f"numpy=={np.__version__}" in command
    write_wheel(wheels, "roof-tool", "roof_tool", "1.0")
    for name, version in (pin.split("==") for pin in command if "==" in pin):
        write_wheel(wheels, name, name, version)
    subprocess.run(command, check=True, capture_output=True)
    assert (folder / "roof_tool" / "__init__.py").exists()


@pytest.mark.parametrize(("finder", "message"), [("find_pip", "has no pip"), ("find_python", "was not found")])
def test_without_pip_or_python_the_command_is_still_given(monkeypatch, folder, finder, message):
    monkeypatch.setattr(installer, "find_python", lambda feedback: sys.executable)
    monkeypatch.setattr(installer, finder, lambda *arguments: None)
    with pytest.raises(
        MissingPackageError, match=f"(?s){message}.*-m pip install --only-binary :all: .* numba numpy=="
    ):
        install(["numba"], folder, Log())


def test_another_numpy_gets_another_folder(monkeypatch):
    before = package_folder("profile")
    monkeypatch.setattr(np, "__version__", "9.1.0+mkl")
    assert package_folder("profile") != before
    assert package_folder("profile").name.endswith("-numpy9.1")


@pytest.mark.parametrize(("numpy", "is_limited"), [("1.26.4", True), ("2.2.4", False)])
def test_opencv_is_held_back_only_for_numpy_1(monkeypatch, folder, numpy, is_limited):
    monkeypatch.setattr(np, "__version__", numpy)
    assert ("<4.12" in manual_command(["pip"], ["opencv-python-headless"], folder)) == is_limited

"""pip installs a copy of the checkout, offline, into an environment that borrows this one's other packages."""

import configparser
import os
import shutil
import site
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest

from rooftrace.core import __version__, assess
from rooftrace.tools.bench.support.data import CHECKOUT

PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-index", "--no-deps", "--no-build-isolation"]


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    """Building writes into the source tree."""
    ignored = shutil.ignore_patterns(".*", "__pycache__", "build", "dist", "*.egg-info")
    return shutil.copytree(CHECKOUT, tmp_path_factory.mktemp("source") / "any-name", ignore=ignored)


@pytest.fixture(scope="module")
def wheel(copy, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, copy], check=True)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_the_whole_core_and_nothing_of_the_plugin(wheel, copy):
    core = {f"rooftrace/{path.relative_to(copy).as_posix()}" for path in copy.glob("core/**/*") if path.is_file()}
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == {*core, "rooftrace/__init__.py"}
        metadata = archive.read(f"rooftrace-{__version__}.dist-info/METADATA").decode()
    assert "requires-dist: gdal" not in metadata.lower()


def test_the_package_and_the_plugin_have_one_version():
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read(CHECKOUT / "metadata.txt", encoding="utf-8")
    assert metadata["general"]["version"] == __version__


def test_the_installed_command_finds_buildings_without_qgis(wheel, town_file, town_footprints, tmp_path):
    venv.create(tmp_path / "env", symlinks=True)
    python = tmp_path / "env/bin/python"
    subprocess.run([*PIP, "--python", python, "install", *OFFLINE, "--no-compile", "-I", wheel], check=True)
    own = next((tmp_path / "env").glob("lib/*/site-packages"))
    (own / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    for name in ("qgis", "PyQt5", "PyQt6"):
        Path(own, f"{name}.py").write_text("raise ImportError")
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    command = [python.with_name("rooftrace"), "extract", town_file, "-o", "found.gpkg", "--no-regularize"]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    assert assess(tmp_path / "found.gpkg", town_footprints)["IOU"] > 0.5

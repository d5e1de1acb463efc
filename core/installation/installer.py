"""pip, kept to wheels, to one folder, and to versions that suit the packages that QGIS already has."""

from __future__ import annotations

import os
import platform
import re
import shutil
import sys
import zipfile
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path

import numpy as np

from ..errors import MissingPackageError
from ..feedback import Feedback
from ..io.folders import hidden_folder
from ..runtime.dependencies import release, status
from ..runtime.translation import tr
from .interpreter import as_typed, find_pip, find_python, run

_STAND_IN = "+present"
_STEPS = ("Collecting", "Downloading", "Using cached", "Processing")
# Later releases need numpy 2, which pip may learn only by downloading each of them, at some 60 MB.
_FOR_NUMPY_1 = {"opencv-python-headless": "opencv-python-headless<4.12"}


def package_folder(profile: str) -> Path:
    """A profile outlives upgrades of QGIS, and compiled packages suit only one Python, processor and numpy."""
    python, numpy = "{}.{}".format(*sys.version_info), "{}.{}".format(*release(np.__version__))
    return Path(profile, "rooftrace-packages", f"py{python}-{platform.machine().lower()}-numpy{numpy}")


def _normalised(distribution: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", distribution.lower())


def _dotted(versions: Mapping[str, str]) -> dict[str, str]:
    return {name: ".".join(map(str, release(version))) for name, version in versions.items() if release(version)}


def _foundations() -> dict[str, str]:
    """By import, since QGIS's builds of these may come without the records that pip reads."""
    return _dotted({module: status(module).version for module in ("numpy", "scipy")})


def _present_versions(folder: Path) -> dict[str, str]:
    versions: dict[str, str] = {}
    for distribution in (*metadata.distributions(), *map(metadata.PathDistribution, folder.glob("*.dist-info"))):
        record = distribution.metadata
        if record and "Name" in record and "Version" in record:
            versions.setdefault(_normalised(record["Name"]), record["Version"])
    return {**_dotted(versions), **_foundations()}


def _stand_ins(versions: Mapping[str, str], folder: Path) -> list[str]:
    """pip's options for taking these packages as given.

    Installing into a folder, pip ignores what is installed and would fetch another numpy. An empty wheel for each
    package, and a pin to it, makes any version of pip choose releases that suit them, and fetch none of them.
    """
    folder.mkdir()
    for name, version in versions.items():
        stem = f"{name}-{version}{_STAND_IN}"
        with zipfile.ZipFile(folder / f"{stem}-py3-none-any.whl", "w") as wheel:
            for record, text in (
                ("METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}{_STAND_IN}\n"),
                ("WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"),
                ("RECORD", ""),
            ):
                wheel.writestr(f"{stem}.dist-info/{record}", text)
    pins = folder / "pins.txt"
    pins.write_text("".join(f"{name}=={version}{_STAND_IN}\n" for name, version in versions.items()), "utf-8")
    return ["--find-links", str(folder), "--constraint", str(pins)]


def _arguments(distributions: Sequence[str], target: Path, wheels: str) -> list[str]:
    source = ["--no-index", "--find-links", wheels] if wheels else []
    limited = _FOR_NUMPY_1 if release(np.__version__) < (2,) else {}
    wanted = [limited.get(name, name) for name in distributions]
    return ["install", "--only-binary", ":all:", "--no-user", "--target", str(target), *source, *wanted]


def manual_command(pip: Sequence[str], distributions: Sequence[str], folder: Path, wheels: str = "") -> str:
    """What a user can type instead. The copy of numpy that it brings is never imported: the folder comes last."""
    pins = [f"{name}=={version}" for name, version in _foundations().items()]
    return as_typed([*pip, *_arguments(distributions, folder, wheels), *pins])


def install(distributions: Sequence[str], folder: Path, feedback: Feedback, *, wheels: str = "") -> None:
    """From pip's index, or from the folder `wheels` alone.

    Each is installed by itself, whole or not at all, so one that fails does not cost the others. The error comes last.
    """
    python = find_python(feedback)
    pip = find_pip(python, feedback) if python else None
    if pip is None:
        if python:
            cause = tr(
                "{python} has no pip. Add it (python3-pip in Linux's package manager or the OSGeo4W installer), "
                "then run:",
                python=python,
            )
        else:
            cause = tr(
                "The program of QGIS's Python {version} was not found. Find it, then run:",
                version=platform.python_version(),
            )
        command = manual_command([python or "python", "-m", "pip"], distributions, folder, wheels)
        raise MissingPackageError(f"{cause}\n{command}")
    causes = {}
    for number, name in enumerate(distributions):
        share = feedback.part(number / len(distributions), (number + 1) / len(distributions))
        share.progress(0.1)
        try:
            _install_with(pip, [name], folder, wheels, share)
        except (OSError, MissingPackageError) as error:
            causes[name] = tr("{packages} could not be installed ({cause}).", packages=name, cause=error)
    if causes:
        command = manual_command(pip, list(causes), folder, wheels)
        raise MissingPackageError(f"{' '.join(causes.values())} {_remedy(wheels)}\n{command}")


def _remedy(wheels: str) -> str:
    if wheels:
        check = tr("Check the folder of wheels and the disk's free space.")
    else:
        check = tr("Check the connection, any proxy and the disk's free space.")
    if sys.platform == "win32":
        return f"{check} {tr('To install by hand, run this in the OSGeo4W Shell:')}"
    return f"{check} {tr('To install by hand, run this in a terminal:')}"


def _install_with(pip: list[str], distributions: Sequence[str], folder: Path, wheels: str, feedback: Feedback) -> None:
    wanted = set(map(_normalised, distributions))
    present = {name: version for name, version in _present_versions(folder).items() if name not in wanted}
    errors, steps = [], []

    def report(line: str) -> None:
        if line.startswith("ERROR: "):
            errors.append(line.removeprefix("ERROR: "))
        if line.lstrip().startswith(_STEPS):
            # pip does not say beforehand how many packages there will be.
            steps.append(line)
            feedback.progress(0.9 - 0.8 * 0.85 ** len(steps))
        if _STAND_IN not in line and not line.startswith(("Looking in", "Installing collected")):
            feedback.info(line)

    folder.parent.mkdir(parents=True, exist_ok=True)
    with hidden_folder(folder) as scratch:
        staged = Path(scratch, "new")
        quiet = ["--no-input", "--disable-pip-version-check", "--progress-bar", "off", "--no-warn-conflicts"]
        given = _stand_ins(present, Path(scratch, "present"))
        if not run(
            [*pip, *_arguments(distributions, staged, wheels), "--no-compile", *quiet, *given], report, feedback
        ):
            raise MissingPackageError(errors[0] if errors else tr("pip failed; the log has its words"))
        for record in staged.glob(f"*{_STAND_IN}.dist-info"):
            shutil.rmtree(record)
        shutil.copytree(staged, folder, copy_function=os.replace, dirs_exist_ok=True)

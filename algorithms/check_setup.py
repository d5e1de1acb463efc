from __future__ import annotations

import platform
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsApplication,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFile,
)

from ..core.errors import InputError, MissingPackageError
from ..core.feedback import Feedback
from ..core.installation.installer import install, package_folder
from ..core.runtime.dependencies import PACKAGES, Status, release, status
from ..core.runtime.translation import tr
from .framework.algorithm import Algorithm, Group
from .framework.invocation import Call

_FROM_QGIS = {"numpy": "numpy", "osgeo": "GDAL"}


def profile_packages() -> Path:
    return package_folder(QgsApplication.qgisSettingsDirPath())


class CheckSetup(Algorithm):
    identifier = "checksetup"
    title = "Check setup"
    summary = (
        "Lists the Python packages that Rooftrace needs, and installs the missing ones if you tick Install. "
        "Choose it after installing the plugin or upgrading QGIS.\n\n"
        "They go into a folder of your QGIS profile, so no administrator's rights and no restart are needed. "
        "QGIS's own packages, among them numpy, scipy and GDAL, are never replaced or hidden."
    )
    toolbox_group = Group.SETUP
    keywords = "install,dependencies,packages,pip,opencv,numba,onnxruntime,missing,diagnose"
    page = "install"
    needs_scipy = False

    def declare(self) -> None:
        self.add(
            QgsProcessingParameterBoolean("INSTALL", tr("Install the missing packages"), False),
            "Downloads them with pip. Without this, nothing is changed.",
        )
        self.add(
            QgsProcessingParameterBoolean("ONNXRUNTIME", tr("Include onnxruntime (optional)"), False),
            "It makes Extract buildings faster, and runs ONNX models that OpenCV cannot.",
        )
        folder = QgsProcessingParameterFile.Behavior.Folder
        self.add(
            QgsProcessingParameterFile("WHEELS", tr("Folder of wheels"), folder, optional=True),
            "For a computer without internet: install from the .whl files in this folder and download nothing.",
            advanced=True,
        )
        self.addOutput(QgsProcessingOutputBoolean("READY", tr("Everything that is needed loads")))
        self.addOutput(QgsProcessingOutputString("MISSING", tr("Packages that are missing or do not load")))
        self.addOutput(QgsProcessingOutputString("PACKAGE_FOLDER", tr("Folder that packages are installed into")))

    def execute(self, call: Call) -> dict[str, Any]:
        feedback, folder = call.feedback, profile_packages()
        feedback.info(
            tr(
                "QGIS {qgis}, Python {python}, {system}",
                qgis=Qgis.version(),
                python=platform.python_version(),
                system=platform.platform(),
            )
        )
        for module, name in _FROM_QGIS.items():
            found = status(module)
            feedback.info(found.text(name))
        statuses = {module: _reported(module, folder, feedback) for module in PACKAGES}
        with_optional = call.value("Boolean", "ONNXRUNTIME")
        wanted = [module for module, package in PACKAGES.items() if with_optional or not package.optional]
        absent = [module for module in wanted if statuses[module].is_absent]
        installing = call.value("Boolean", "INSTALL")
        if absent and installing:
            feedback.info(tr("Installing {packages} into {folder}", packages=_names(absent), folder=folder))
            install([PACKAGES[module].distribution for module in absent], folder, feedback, wheels=_wheels(call))
            statuses.update({module: _reported(module, folder, feedback) for module in absent})
        missing = [module for module in wanted if not statuses[module].loads]
        if missing and installing:
            remedies = dict.fromkeys(_remedy(statuses[module], folder) for module in missing)
            raise MissingPackageError(
                " ".join([tr("Still not usable: {packages}.", packages=_names(missing)), *remedies])
            )
        if absent and not installing:
            feedback.warn(tr("To install {packages}, run this again with Install ticked.", packages=_names(absent)))
        if not missing:
            feedback.info(tr("Rooftrace is ready. Start with Extract buildings."))
        return {"READY": not missing, "MISSING": _names(missing), "PACKAGE_FOLDER": str(folder)}


def _names(modules: list[str]) -> str:
    return ", ".join(PACKAGES[module].distribution for module in modules)


def _wheels(call: Call) -> str:
    wheels = call.value("File", "WHEELS") if call.is_set("WHEELS") else ""
    if wheels and not Path(wheels).is_dir():
        raise InputError(tr("{path} is not a folder. Correct WHEELS, or empty it to download.", path=wheels))
    return str(Path(wheels).absolute()) if wheels else ""


def _reported(module: str, folder: Path, feedback: Feedback) -> Status:
    package, found = PACKAGES[module], status(module)
    name = package.distribution
    if found.is_absent:
        say = feedback.info if package.optional else feedback.warn
        say(f"{found.text(name)} {tr(package.purpose)}")
    elif not found.loads:
        feedback.warn(f"{found.text(name)} {_remedy(found, folder)}")
    else:
        feedback.info(found.text(name))
        if () < release(found.version) < package.oldest:
            feedback.warn(
                tr(
                    "Rooftrace is written for {package} {version} or later. "
                    "If an algorithm fails, upgrade that package or QGIS.",
                    package=name,
                    version=".".join(map(str, package.oldest)),
                )
            )
    return found


def _remedy(found: Status, folder: Path) -> str:
    if found.folder in (None, folder):
        return tr("Close QGIS, delete the folder {folder} and run Check setup again.", folder=folder)
    return tr(
        "QGIS finds the copy in {folder} before any that Rooftrace installs. Repair or remove it, and restart QGIS.",
        folder=found.folder,
    )

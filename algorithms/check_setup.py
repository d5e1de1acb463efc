from __future__ import annotations

import platform
from collections import defaultdict
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsApplication,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFile,
    QgsProcessingParameterString,
)

from ..core.errors import CancelledError, InputError, MissingPackageError
from ..core.feedback import Feedback
from ..core.installation.installer import install, package_folder
from ..core.installation.trial import report_engine, try_extraction, try_package
from ..core.runtime.blas import is_blas_slow
from ..core.runtime.dependencies import FROM_QGIS, PACKAGES, Package, Shortfall, Status, release
from ..core.runtime.translation import tr
from .framework.algorithm import Algorithm, Group
from .framework.discovery import find_algorithms
from .framework.qgis_call import QgisCall

_FOUNDATIONS = (*FROM_QGIS, "scipy")


def profile_packages() -> Path:
    """The folder in the active profile that packages are installed into."""
    return package_folder(QgsApplication.qgisSettingsDirPath())


class CheckSetup(Algorithm):
    identifier = "checksetup"
    title = "Check setup"
    summary = (
        "Checks QGIS's Python packages, runs a tiny extraction, says whether a graphics card is used, "
        "and lists the algorithms that work. "
        "Choose it if an algorithm fails, or to install the packages that the published methods need. "
        "Extract buildings needs none.\n\n"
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
            "It makes Extract buildings faster, and runs the most ONNX models.",
        )
        folder = QgsProcessingParameterFile.Behavior.Folder
        self.add(
            QgsProcessingParameterFile("WHEELS", tr("Folder of wheels"), folder, optional=True),
            "For a computer without internet: install from the .whl files in this folder and download nothing.",
            advanced=True,
        )
        self.add(
            QgsProcessingParameterString("PACKAGES", tr("Install only these packages"), optional=True),
            "Any of scipy, opencv-python-headless, numba and onnxruntime, parted by commas.",
            advanced=True,
        )
        self.addOutput(QgsProcessingOutputBoolean("READY", tr("Every algorithm works")))
        self.addOutput(QgsProcessingOutputString("MISSING", tr("Packages that are missing or do not load")))
        self.addOutput(QgsProcessingOutputString("PACKAGE_FOLDER", tr("Folder that packages are installed into")))
        self.addOutput(QgsProcessingOutputBoolean("CAN_EXTRACT", tr("Extract buildings works")))
        self.addOutput(QgsProcessingOutputString("WORKING", tr("Ids of the algorithms that work")))

    def execute(self, call: QgisCall) -> dict[str, Any]:
        feedback = call.feedback
        folder = profile_packages()
        wanted = _wanted(call)
        feedback.info(
            tr(
                "QGIS {qgis}, Python {python}, {system}",
                qgis=Qgis.version(),
                python=platform.python_version(),
                system=platform.platform(),
            )
        )
        packages = {**FROM_QGIS, **PACKAGES}
        installing = call.value("Boolean", "INSTALL")
        statuses = {module: _reported(module, package, folder, feedback) for module, package in packages.items()}
        absent = [module for module in wanted if statuses[module].is_absent]
        failure = ""
        if absent and installing:
            feedback.info(tr("Installing {packages} into {folder}", packages=_names(absent), folder=folder))
            try:
                install([PACKAGES[module].distribution for module in absent], folder, feedback, wheels=_wheels(call))
            except MissingPackageError as error:
                failure = str(error)
            statuses.update({module: _reported(module, PACKAGES[module], folder, feedback) for module in absent})

        can_extract = all(statuses[module].loads for module in _FOUNDATIONS) and _extraction_works(feedback)
        working = _report_algorithms(statuses, feedback) if can_extract else []
        missing = [module for module in wanted if not statuses[module].loads]
        if missing and installing:
            remedies = dict.fromkeys(_remedy(statuses[module], folder) for module in missing)
            still = tr("Still not usable: {packages}.", packages=_names(missing))
            raise MissingPackageError(failure or " ".join([still, *remedies]))

        needed = [module for module, package in PACKAGES.items() if module in wanted or not package.optional]
        missing = [module for module in needed if not statuses[module].loads]
        is_outdated = any(_is_too_old(statuses[module], packages[module]) for module in _FOUNDATIONS)
        is_ready = can_extract and not missing and not is_outdated
        if absent and not installing:
            feedback.info(tr("To install {packages}, run this again with Install ticked.", packages=_names(absent)))
        if is_ready:
            feedback.info(tr("Rooftrace is ready. Start with Extract buildings."))
        elif can_extract and not is_outdated:
            feedback.info(tr("Extract buildings is ready."))
        elif not can_extract:
            feedback.warn(tr("No algorithm can be relied on until the fault above is mended."))
        return {
            "READY": is_ready,
            "MISSING": _names(missing),
            "PACKAGE_FOLDER": str(folder),
            "CAN_EXTRACT": can_extract,
            "WORKING": ", ".join(working),
        }


def _names(modules: list[str]) -> str:
    return ", ".join(PACKAGES[module].distribution for module in modules)


def _wanted(call: QgisCall) -> list[str]:
    """The modules to install."""
    modules = {name: module for module, package in PACKAGES.items() for name in (module, package.distribution)}
    names = call.value("String", "PACKAGES").lower().replace(",", " ").split() if call.is_set("PACKAGES") else []
    if unknown := [name for name in names if name not in modules]:
        raise InputError(
            tr(
                "Rooftrace does not use {name}. In PACKAGES, name any of {packages}.",
                name=unknown[0],
                packages=_names(list(PACKAGES)),
            )
        )
    named = {modules[name] for name in names} or {module for module, each in PACKAGES.items() if not each.optional}
    with_optional = call.value("Boolean", "ONNXRUNTIME")
    return [module for module, package in PACKAGES.items() if module in named or (with_optional and package.optional)]


def _extraction_works(feedback: Feedback) -> bool:
    try:
        count = try_extraction(feedback)
        report_engine(feedback)
    except CancelledError:
        raise
    except Exception as error:  # Finding what nobody foresaw is the point.
        feedback.warn(
            tr(
                "A trial extraction failed ({error}). Install Rooftrace again or upgrade QGIS; "
                "if it still fails, report this log.",
                error=f"{type(error).__name__}: {error}",
            )
        )
        return False
    feedback.info(tr("A trial extraction ran from image to GeoPackage. Buildings found: {count}.", count=count))
    return True


def _report_algorithms(statuses: dict[str, Status], feedback: Feedback) -> list[str]:
    """Returns the ids of those that work with every choice."""
    algorithms = sorted(find_algorithms(__package__), key=lambda each: (each.toolbox_group.value, each.title))
    working = []
    lacking = defaultdict(list)
    for algorithm in algorithms:
        shortfall = Shortfall.of(algorithm.package_sets(), statuses)
        if shortfall.statuses:
            lacking[shortfall.is_total, ", ".join(shortfall.statuses)].append(tr(algorithm.title))
        else:
            working.append(algorithm)
    feedback.info(tr("These work: {algorithms}.", algorithms="; ".join(tr(each.title) for each in working)))
    for (is_total, packages), titles in sorted(lacking.items()):
        values = {"packages": packages, "algorithms": "; ".join(titles)}
        if is_total:
            feedback.info(tr("These need {packages}: {algorithms}.", **values))
        else:
            feedback.info(tr("These need {packages} for some of their choices: {algorithms}.", **values))
    if not statuses["onnxruntime"].loads and is_blas_slow():
        feedback.warn(
            tr(
                "numpy multiplies matrices slowly here, which makes Extract buildings slow. "
                "Install onnxruntime, or on Linux the system's OpenBLAS package."
            )
        )
    return [each.identifier for each in working]


def _wheels(call: QgisCall) -> str:
    wheels = call.value("File", "WHEELS") if call.is_set("WHEELS") else ""
    if wheels and not Path(wheels).is_dir():
        raise InputError(tr("{path} is not a folder. Correct WHEELS, or empty it to download.", path=wheels))
    return str(Path(wheels).absolute()) if wheels else ""


def _is_too_old(found: Status, package: Package) -> bool:
    return () < release(found.version) < package.oldest


def _reported(module: str, package: Package, folder: Path, feedback: Feedback) -> Status:
    feedback.check_cancelled()
    name = package.distribution
    found = try_package(module, package)
    if found.is_absent:
        say = feedback.warn if module in _FOUNDATIONS else feedback.info
        say(f"{found.text(name)} {tr(package.purpose)}")
    elif not found.loads:
        feedback.warn(f"{found.text(name)} {_remedy(found, folder)}")
    else:
        feedback.info(found.text(name))
        if _is_too_old(found, package):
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

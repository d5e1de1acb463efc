"""The packages that QGIS may lack. They are imported when an algorithm runs, never when the plugin loads."""

from __future__ import annotations

import importlib
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib.machinery import PathFinder
from pathlib import Path

from ..errors import MissingPackageError
from .translation import tr, translatable


@dataclass(frozen=True)
class Package:
    """What Check setup says of a package, and tries of it."""

    distribution: str
    """What to ask pip for."""
    purpose: str
    oldest: tuple[int, ...] = ()
    """The oldest release that Rooftrace is written for."""
    optional: bool = False
    parts: tuple[str, ...] = ()
    """The submodules that are used. Each has compiled code of its own, which may not load."""


_EVERYTHING = translatable("It is for every algorithm.")

FROM_QGIS = {
    "numpy": Package("numpy", _EVERYTHING, (1, 20)),
    "osgeo": Package("GDAL", _EVERYTHING, (3, 3), parts=("gdal", "gdal_array", "ogr", "osr")),
}
"""By the name that is imported. These are never installed."""

_SCIPY_PARTS = "cluster.vq fft linalg ndimage sparse sparse.csgraph spatial spatial.distance special"

PACKAGES = {
    "scipy": Package("scipy", _EVERYTHING, (1, 5), parts=tuple(_SCIPY_PARTS.split())),
    "cv2": Package(
        "opencv-python-headless", translatable("It is for the published methods, baselines and stages."), (4, 3)
    ),
    "numba": Package("numba", translatable("It is for most of the published methods, baselines and stages."), (0, 50)),
    "onnxruntime": Package(
        "onnxruntime",
        translatable("It is optional, for faster runs of Extract buildings, and other people's ONNX models."),
        optional=True,
    ),
}
"""Those that Check setup can install."""


@dataclass(frozen=True)
class Status:
    """What came of importing a package."""

    is_absent: bool = False
    error: str = ""
    """Python's own words on a package that is there and does not load."""
    version: str = ""
    folder: Path | None = None
    """The entry of sys.path that holds it, even if it does not load."""

    @property
    def loads(self) -> bool:
        return not (self.is_absent or self.error)

    def text(self, name: str) -> str:
        if self.is_absent:
            return tr("The Python package {name} is not installed.", name=name)
        if self.error:
            return tr("The Python package {name} does not load ({error}).", name=name, error=self.error)
        return f"{name} {self.version} ({self.folder})"


def status(module: str) -> Status:
    """Import `module`, and tell how that went. It never raises."""
    if module not in sys.modules:
        # Python remembers that a folder was not there, and would miss what has been installed into it since.
        importlib.invalidate_caches()
    try:
        loaded = importlib.import_module(module)
    except Exception as error:  # A package built for another numpy or LLVM fails in many ways.
        if isinstance(error, ModuleNotFoundError) and error.name == module:
            return Status(is_absent=True)
        spec = PathFinder.find_spec(module.partition(".")[0])
        return Status(error=f"{type(error).__name__}: {error}", folder=_path_entry(spec.origin if spec else None))
    version = str(getattr(loaded, "__version__", ""))
    return Status(version=version, folder=_path_entry(getattr(loaded, "__file__", None)))


def _path_entry(origin: str | None) -> Path | None:
    return Path(origin).parents[1 if Path(origin).stem == "__init__" else 0] if origin else None


@dataclass(frozen=True)
class Shortfall:
    """What an algorithm lacks."""

    statuses: dict[str, Status]
    """Of the packages that do not load, by the name that pip knows."""
    is_total: bool
    """Whether it cannot run at all, and not just with some of its choices."""

    @classmethod
    def of(cls, package_sets: Sequence[Sequence[str]], known: Mapping[str, Status] | None = None) -> Shortfall:
        """Each set lists the modules that one way of running it needs. They are imported unless `known`."""
        modules = dict.fromkeys(module for each in package_sets for module in each)
        statuses = {module: status(module) if known is None else known[module] for module in modules}
        lacking = {module: found for module, found in statuses.items() if not found.loads}
        is_total = all(lacking.keys() & set(each) for each in package_sets)
        return cls({PACKAGES[module].distribution: found for module, found in lacking.items()}, is_total)

    @property
    def absent(self) -> list[str]:
        """Those that installing would cure."""
        return [name for name, found in self.statuses.items() if found.is_absent]

    def text(self) -> str:
        names = ", ".join(self.statuses)
        if self.is_total:
            need = tr("This needs {packages}.", packages=names)
        else:
            need = tr("Some choices need {packages}.", packages=names)
        broken = [found.text(name) for name, found in self.statuses.items() if found.error]
        return " ".join([need, *broken, *([tr("Check setup gives the remedy.")] if broken else [])])


def require(*modules: str) -> None:
    """Raise an error that says what to install and how, unless scipy and all of `modules` load."""
    statuses = {PACKAGES[module].distribution: status(module) for module in ("scipy", *modules)}
    missing = {name: found.text(name) for name, found in statuses.items() if not found.loads}
    if missing:
        raise MissingPackageError(" ".join([*missing.values(), install_hint(missing)]))


def install_hint(distributions: Iterable[str]) -> str:
    """The remedy for missing packages, in QGIS and outside it."""
    import numpy

    return tr(
        "In QGIS, run Rooftrace's Check setup (rooftrace:checksetup) and tick Install. "
        "Or, with the Python that runs Rooftrace: {command}",
        command=f"python -m pip install {' '.join(distributions)} numpy=={numpy.__version__}",
    )


def release(version: str) -> tuple[int, ...]:
    """The leading numbers of a version: (1, 26, 4) for 1.26.4+mkl."""
    numbers = re.match(r"\d+(\.\d+)*", version)
    return tuple(map(int, numbers.group().split("."))) if numbers else ()

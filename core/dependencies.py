"""The packages that QGIS may lack. They are imported when an algorithm runs, never when the plugin loads."""

from __future__ import annotations

import importlib
import importlib.util
import re
import sys
from dataclasses import dataclass
from pathlib import Path

from .errors import MissingPackageError


@dataclass(frozen=True)
class Package:
    distribution: str
    """What to ask pip for."""
    needed_by: str
    oldest: tuple[int, ...] = ()
    """The oldest release that Rooftrace is written for."""
    optional: bool = False


PACKAGES = {
    "scipy": Package("scipy", "every algorithm", (1, 10)),
    "cv2": Package("opencv-python-headless", "nearly every algorithm", (4, 11)),
    "numba": Package("numba", "most of the published methods, baselines and stages"),
    "onnxruntime": Package("onnxruntime", "faster runs of Extract buildings, and more ONNX models", optional=True),
}
"""By the name that is imported."""

_ABSENT = "is not installed"


def import_problem(module: str) -> str | None:
    """Why `module` cannot be used, or None if it can."""
    try:
        importlib.import_module(module)
    except Exception as error:  # A package built for another numpy or LLVM fails in many ways.
        is_absent = isinstance(error, ModuleNotFoundError) and error.name == module
        return _ABSENT if is_absent else f"does not load ({type(error).__name__}: {error})"
    return None


def require(*modules: str) -> None:
    """Raise an error that says what to install and how, unless scipy and all of `modules` load."""
    problems = {PACKAGES[module].distribution: import_problem(module) for module in dict.fromkeys(("scipy", *modules))}
    missing = {name: problem for name, problem in problems.items() if problem}
    if missing:
        import numpy

        raise MissingPackageError(
            f"The Python package {', and '.join(f'{name} {problem}' for name, problem in missing.items())}. "
            "In QGIS, run Rooftrace's Check setup (rooftrace:checksetup) and tick Install. "
            "Or, with the Python that runs Rooftrace: "
            f"python -m pip install {' '.join(missing)} numpy=={numpy.__version__}"
        )


def release(version: str) -> tuple[int, ...]:
    """The leading numbers of a version: (1, 26, 4) for 1.26.4+mkl."""
    numbers = re.match(r"\d+(\.\d+)*", version)
    return tuple(map(int, numbers.group().split("."))) if numbers else ()


@dataclass(frozen=True)
class Status:
    problem: str | None
    version: str
    folder: Path | None
    """The entry of sys.path that holds it, even if it does not load."""

    @property
    def is_absent(self) -> bool:
        return self.problem == _ABSENT


def status(module: str) -> Status:
    problem = import_problem(module)
    if problem == _ABSENT:
        return Status(problem, "", None)
    loaded = sys.modules.get(module)
    origin = getattr(loaded, "__file__", None) if loaded else getattr(importlib.util.find_spec(module), "origin", None)
    folder = Path(origin).parents[1 if Path(origin).stem == "__init__" else 0] if origin else None
    return Status(problem, str(getattr(loaded, "__version__", "")), folder)

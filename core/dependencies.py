"""The packages that QGIS may lack. They are imported when an algorithm runs, never when the plugin loads."""

from __future__ import annotations

import importlib

from .errors import MissingPackageError

DISTRIBUTIONS = {
    "scipy": "scipy",
    "cv2": "opencv-python-headless",
    "skimage": "scikit-image",
    "numba": "numba",
    "onnxruntime": "onnxruntime",
}
"""What to ask pip for, by the name that is imported."""


def import_problem(module: str) -> str | None:
    """Why `module` cannot be used, or None if it can."""
    try:
        importlib.import_module(module)
    except Exception as error:  # A package built for another numpy or LLVM fails in many ways.
        is_absent = isinstance(error, ModuleNotFoundError) and error.name == module
        return "is not installed" if is_absent else f"does not load ({type(error).__name__}: {error})"
    return None


def require(*modules: str) -> None:
    """Raise an error that says what to install and how, unless scipy and all of `modules` load."""
    problems = {DISTRIBUTIONS[module]: import_problem(module) for module in dict.fromkeys(("scipy", *modules))}
    missing = {name: problem for name, problem in problems.items() if problem}
    if missing:
        import numpy

        raise MissingPackageError(
            f"The Python package {', and '.join(f'{name} {problem}' for name, problem in missing.items())}. "
            "In QGIS, run Rooftrace's Check setup (rooftrace:checksetup) and tick Install. "
            "Or, with the Python that runs Rooftrace: "
            f"python -m pip install {' '.join(missing)} numpy=={numpy.__version__}"
        )

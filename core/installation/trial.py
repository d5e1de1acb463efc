"""Small real pieces of work, since a package may load and still fail at its first use."""

from __future__ import annotations

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..feedback import Feedback
from ..jobs.extract.job import extract
from ..methods.network import Network
from ..runtime.dependencies import Package, Status, status
from ..runtime.translation import tr

_PIXEL_M = 0.3


def _use_opencv() -> None:
    import cv2

    cv2.connectedComponents(np.eye(4, dtype=np.uint8))


def _use_numba() -> None:
    import numba

    numba.njit(lambda values: values[0] + 1)(np.zeros(1))


_USES = {"cv2": _use_opencv, "numba": _use_numba}


def try_package(module: str, package: Package) -> Status:
    """Its status once every part that Rooftrace uses has been imported, and a little of it has been run."""
    found = status(module)
    if not found.loads:
        return found
    for part in (f"{module}.{name}" for name in package.parts):
        if not (part_status := status(part)).loads:
            return replace(found, error=f"{part}: {part_status.error or 'ModuleNotFoundError'}")
    try:
        _USES.get(module, lambda: None)()
    except Exception as error:  # A package built for another numpy or LLVM fails in many ways.
        return replace(found, error=f"{type(error).__name__}: {error}")
    return found


def _village() -> np.ndarray:
    """Four gabled roofs with their shadows, on grass."""
    random = np.random.default_rng(0)
    image = np.full((160, 160, 3), (88, 112, 66), float)
    image[74:86] = (120, 120, 118)
    for top, left in ((22, 18), (24, 92), (104, 22), (102, 94)):
        image[top + 5 : top + 37, left + 5 : left + 51] *= 0.4
        image[top : top + 16, left : left + 46] = (196, 112, 84)
        image[top + 16 : top + 32, left : left + 46] = (150, 82, 62)
    return (image + random.normal(0, 4, (160, 160, 1))).clip(0, 255).astype(np.uint8)


def try_extraction(feedback: Feedback) -> int:
    """Take a tiny drawn image through GDAL and the built-in network to a GeoPackage. Returns the building count."""
    with tempfile.TemporaryDirectory(prefix="rooftrace-") as folder:
        transform = (500_000, _PIXEL_M, 0, 5_000_000, 0, -_PIXEL_M)
        output = Path(folder, "trial.gpkg")
        return extract(_village(), output, crs="EPSG:32632", transform=transform, feedback=_Quiet(feedback)).count


def report_engine(feedback: Feedback) -> None:
    """Say what runs the networks here. A graphics card is tried first, and says why if it fails."""
    engine = Network().engine(feedback)
    if engine.accelerator:
        side = engine.description.input_shape[-1]
        engine(np.tile(_village().transpose(2, 0, 1), (2, 2))[None, :, :side, :side] / 255)
    feedback.info(tr("The networks run in {engine}, on {device}.", engine=engine.name, device=engine.device))


class _Quiet(Feedback):
    """Passes on nothing but the wish to cancel."""

    def __init__(self, feedback: Feedback) -> None:
        self._feedback = feedback

    def cancelled(self) -> bool:
        return self._feedback.cancelled()

"""How well the review panel's hint, that a footprint may be several buildings, finds those that are.

A footprint is a merge if it holds more than half of each of two labelled buildings of 15 m² or more.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from osgeo import gdal
from qgis.core import QgsVectorLayer

from rooftrace import core
from rooftrace.algorithms.desktop.review.queue import ReviewQueue

from ...headless import headless_qgis
from ..support.data import referee, scenes
from .scene import TOO_COARSE, truth_of

_MIN_M2 = 15


def _footprints(image: Path, output: Path) -> Iterator[tuple[bool, bool]]:
    """Whether each is marked, and whether it is a merge."""
    core.extract(image, output)
    dataset = gdal.Open(str(image))
    found, *_ = referee().burn(output, dataset)
    truth = truth_of(image)
    sizes = np.bincount(truth.ravel())
    counts = sizes * referee().pixel_area_m2(dataset) >= _MIN_M2
    counts[0] = False
    layer = QgsVectorLayer(str(output))
    queue = ReviewQueue(layer)
    for number, feature in enumerate(layer.getFeatures(), 1):
        held = np.bincount(truth[found == number], minlength=len(sizes)) > sizes / 2
        yield queue.is_likely_merge(feature), (held & counts).sum() > 1


def main() -> None:
    images = [image for image in scenes() if image.parent.name != TOO_COARSE]
    with tempfile.TemporaryDirectory() as folder, headless_qgis():
        rows = [row for index, image in enumerate(images) for row in _footprints(image, Path(folder, f"{index}.gpkg"))]
    is_marked, is_merge = np.array(rows).T
    print(f"Of {len(rows)} footprints, {is_merge.mean():.2f} are merges and {is_marked.mean():.2f} are marked")
    print(f"Precision {is_merge[is_marked].mean():.2f}, recall {is_marked[is_merge].mean():.2f}")


if __name__ == "__main__":
    main()

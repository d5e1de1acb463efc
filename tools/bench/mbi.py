"""MBI against the same index computed with scikit-image's reconstruction."""

from __future__ import annotations

import numpy as np
from osgeo import gdal
from scipy import ndimage
from skimage.morphology import reconstruction

from rooftrace.core.features.mbi import building_index
from rooftrace.core.methods.mbi import Mbi

from .support.timing import cpu_seconds, extraction_seconds, mosaic


def _opened(image: np.ndarray, direction: tuple[int, int], length_px: float) -> np.ndarray:
    reach = round(length_px / np.hypot(*direction)) // 2
    padded = np.pad(image, reach, mode="symmetric")
    line = np.zeros((2 * reach + 1,) * 2, bool)
    line[tuple(reach + np.outer(direction, np.arange(-reach, reach + 1)))] = True
    eroded = ndimage.grey_erosion(padded, footprint=line)[reach:, reach:][: image.shape[0], : image.shape[1]]
    return reconstruction(eroded, image)


def index_by_scikit_image(image: np.ndarray, shortest_px: float, longest_px: float) -> np.ndarray:
    directions = ((0, 1), (1, 1), (1, 0), (1, -1))
    return np.mean([_opened(image, d, shortest_px) - _opened(image, d, longest_px) for d in directions], axis=0) / 255


def main() -> None:
    path, method = mosaic(1024), Mbi()
    image, shortest, longest = (
        gdal.Open(str(path)).ReadAsArray().max(axis=0),
        2 * method.shortest_m,
        2 * method.longest_m,
    )
    whole = extraction_seconds(method, path)
    ours = cpu_seconds(lambda: building_index(image, shortest_px=shortest, longest_px=longest), 3)
    peer = cpu_seconds(lambda: index_by_scikit_image(image, shortest, longest))
    print(f"scikit-image's index takes {peer / ours:.1f} times as long as ours, {peer / whole:.1f} times extractmbi")


if __name__ == "__main__":
    main()

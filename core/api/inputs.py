"""An image and the part of it to cover, from the arguments of a public function."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..feedback import Feedback
from .shared import File

if TYPE_CHECKING:
    from ..io.raster.dataset import Source
    from ..io.vector.selection import Selection


def make_source(image: Any, scratch: str, transform: Any, crs: Any, feedback: Feedback) -> Source:
    """From a path, a list of files and folders, or an array, which is written to the folder `scratch`."""
    from ..io.raster.arrays import write_array
    from ..io.raster.dataset import Source
    from ..io.raster.mosaic import list_sheets, mosaic

    crs = str(crs or "")
    if isinstance(image, np.ndarray):
        path = os.path.join(scratch, "array.tif")
        write_array(path, image, transform, crs)
        return Source(path)
    if transform is not None:
        raise InputError("A transform places an array, but a file has its own. Leave it out.")
    paths = list(image) if isinstance(image, Iterable) and not isinstance(image, str) else [image]
    if not all(isinstance(path, (str, os.PathLike)) for path in paths):
        raise InputError(f"The image is a {type(image).__name__}. Give a path, a list of paths or a numpy array.")
    return mosaic(list_sheets(paths), crs, feedback)


def read_selection(source: Source, extent: Sequence[float] | None, aoi: File | None) -> Selection:
    """`extent` is in the source's CRS, and `aoi` is a vector file in any."""
    from ..io.raster.dataset import Raster
    from ..io.vector.reader import read_features
    from ..io.vector.selection import Selection, place_area

    box = area = None
    if extent is not None:
        wrong = InputError(f"EXTENT cannot be {extent!r}. Give xmin, ymin, xmax and ymax, in that order.")
        try:
            xmin, ymin, xmax, ymax = map(float, extent)
        except (TypeError, ValueError):
            raise wrong from None
        box = xmin, ymin, xmax, ymax
        if not (np.isfinite(box).all() and xmin < xmax and ymin < ymax):
            raise wrong
    if aoi:
        with closing(Raster(source, Feedback())) as raster:
            area = place_area(read_features(os.fspath(aoi)), raster.grid.crs_wkt, raster.grid.box())
    return Selection(box, area)

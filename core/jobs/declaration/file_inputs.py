"""An image and the part of it to cover, from the arguments of a public function."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Union

import numpy as np

from ...errors import InputError, MissingPackageError
from ...feedback import Feedback
from ...io.vector.rows import Features
from ...runtime.dependencies import status

if TYPE_CHECKING:
    from ...io.raster.dataset import Source
    from ...io.vector.selection import Selection

File = Union[str, "os.PathLike[str]"]


def require_gdal() -> None:
    """Raise an error that says how to install GDAL, unless it loads."""
    if status("osgeo").is_absent:
        raise MissingPackageError(
            "GDAL's Python bindings are not installed, and pip cannot supply them. On Debian or Ubuntu run "
            "'apt install python3-gdal', and make the environment with '/usr/bin/python3 -m venv "
            "--system-site-packages'. On any system, 'conda install -c conda-forge gdal' does it."
        )
    if not (found := status("osgeo.gdal_array")).loads:
        raise MissingPackageError(
            f"{found.text('GDAL')} It may have been built for another numpy than {np.__version__}. If pip brought "
            "this one, run 'python -m pip uninstall numpy' to return to the system's; otherwise install GDAL again."
        )


def make_source(image: Any, feedback: Feedback, *, crs: str, transform: Any, array_path: str) -> Source:
    """From a path, a list of files and folders, or an array, which is written to `array_path`."""
    from ...io.raster.arrays import write_array
    from ...io.raster.dataset import Source
    from ...io.raster.mosaic import join_sheets, list_sheets

    if isinstance(image, np.ndarray):
        write_array(array_path, image, transform, crs)
        return Source(array_path)
    if transform is not None:
        raise InputError("A transform places an array, but a file has its own. Leave it out.")
    paths = list(image) if isinstance(image, Iterable) and not isinstance(image, str) else [image]
    if not all(isinstance(path, (str, os.PathLike)) for path in paths):
        raise InputError(f"The image is a {type(image).__name__}. Give a path, a list of paths or a numpy array.")
    return join_sheets([Source(path, crs) for path in list_sheets(paths)], feedback)


def read_selection(source: Source, extent: Sequence[float] | None, aoi: Features | None) -> Selection:
    """`extent` is in the source's CRS, and `aoi` is in any."""
    from ...io.raster.dataset import describe_raster
    from ...io.vector.selection import Selection, place_area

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
        grid = describe_raster(source).grid
        area = place_area(aoi, grid.crs_wkt, grid.box())
    return Selection(box, area)

"""What the public functions share."""

from __future__ import annotations

import os
from typing import Union

import numpy as np

from ..errors import MissingPackageError
from ..runtime.dependencies import status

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

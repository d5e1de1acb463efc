"""The settings that every method shares."""

from __future__ import annotations

import ctypes
import os
import sys
from dataclasses import dataclass
from enum import Enum

from ..errors import InputError
from ..runtime.translation import tr
from .fields import Settings, setting

ANY_RASTER = "tif"
"""The `file_extension` of a setting that takes a raster in any format, and in QGIS a layer."""

# Each thread holds a tile and its intermediate arrays, so memory bounds their number on machines with many cores.
_BYTES_PER_THREAD, _THREADS_ON_ANY_MACHINE = 2**30, 4


@dataclass(frozen=True)
class _RasterReading(Settings):
    source_pixel_m: float | None = setting(
        None,
        "SOURCE_PIXEL_SIZE",
        "Pixel size of a raster without a CRS (m)",
        "The ground width of one pixel of the raster. Used only when it has no CRS.",
        minimum=0,
        maximum=1000,
    )


@dataclass(frozen=True)
class Reading(_RasterReading):
    """How imagery is read."""

    bands: str = setting(
        "",
        "BANDS",
        "Band order",
        "Leave empty to take it from the file. Otherwise name the bands in order (blue,green,red,nir; - skips one) "
        "or number them (red=3,green=2,blue=1). Names: coastal, blue, green, yellow, red, rededge, nir, nir2, pan.",
    )
    pixel_m: float | None = setting(
        None,
        "PIXEL_SIZE",
        "Working pixel size (m)",
        "The image is resampled to this size for the analysis. Empty or 0 lets the method choose.",
        minimum=0,
        maximum=30,
    )
    black: float | None = setting(
        None,
        "BLACK_VALUE",
        "Value that is black",
        "With the value that is white, replaces the automatic contrast scaling of all bands.",
    )
    white: float | None = setting(
        None,
        "WHITE_VALUE",
        "Value that is white",
        "With the value that is black, replaces the automatic contrast scaling of all bands.",
    )
    find_collar: bool = setting(
        True,
        "FIND_COLLAR",
        "Treat a margin of one flat colour as no data",
        "For images whose empty margin is not tagged. It must take up a tenth of the image's edge.",
    )
    elevation: str = setting(
        "",
        "ELEVATION",
        "Elevation raster, for a sensor model",
        "Ground heights in metres above the ellipsoid. Used only for an image that is placed by a sensor model (RPC).",
        file_extension=ANY_RASTER,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.black is None) != (self.white is None):
            raise InputError(tr("Only one of BLACK_VALUE and WHITE_VALUE is set. Set both, or neither."))
        if self.black is not None and self.white is not None and self.black >= self.white:
            raise InputError(tr("BLACK_VALUE is not below WHITE_VALUE. Swap or correct them."))


class MaskValues(Enum):
    """What the values of a raster of buildings mean."""

    AUTOMATIC = "Tell from the values"
    MASK = "Mask: above 0 is building"
    PROBABILITY = "Probabilities (0 to 1, 100 or 255)"
    IDS = "One id per building"
    CLASSES = "Classes or colours"


@dataclass(frozen=True)
class MaskReading(_RasterReading):
    """How a raster of buildings is read."""

    band: int = setting(1, "BAND", "Band", "The band that holds the buildings.", minimum=1)
    values: MaskValues = setting(
        MaskValues.AUTOMATIC, "VALUES", "The values are", "With ids, touching buildings become separate polygons."
    )
    threshold: float = setting(
        0.5,
        "THRESHOLD",
        "Probability threshold",
        "Where the values are probabilities, a pixel above this share of certainty is building.",
        minimum=0,
        maximum=1,
        advanced=False,
    )
    building_values: str = setting(
        "",
        "BUILDING_VALUES",
        "Classes or colours that are building",
        "For a raster of classes, their numbers or names (2,6). For a colour image, their colours (#0000ff).",
    )
    certain: float | None = setting(
        None,
        "CERTAIN_VALUE",
        "Value that means certainty",
        "For probabilities, such as 1, 100 or 255. Leave empty to tell it from the values.",
        minimum=0,
    )


@dataclass(frozen=True)
class Outlining(Settings):
    """How building pixels become footprints."""

    min_area_m2: float = setting(
        10.0, "MIN_AREA", "Smallest building (m²)", "Smaller shapes are left out.", minimum=0, advanced=False
    )
    regularize: bool = setting(
        True,
        "REGULARIZE",
        "Regularize the outlines",
        "Gives straight walls and right angles where they fit. Without it, outlines follow the pixels.",
        advanced=False,
    )


def _memory_bytes() -> int:
    """The machine's physical memory; 0 if it cannot be told."""
    if sys.platform == "win32":
        # MEMORYSTATUSEX: its own size in the first four bytes, and the physical memory from the ninth.
        status = (ctypes.c_uint64 * 8)(64)
        return status[1] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else 0
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (OSError, ValueError):
        return 0


@dataclass(frozen=True)
class Tiling(Settings):
    """How the work is divided. It changes speed and memory, not what is found."""

    tile_px: int = setting(
        1024,
        "TILE_SIZE",
        "Tile size (pixels)",
        "The image is worked on in squares of this many working pixels. Smaller ones take less memory and more time.",
        minimum=32,
        maximum=8192,
    )
    threads: int = setting(
        0,
        "THREADS",
        "Threads",
        "Tiles worked on at once. 0 takes one per core, but beyond four only one per gigabyte of memory.",
        minimum=0,
        maximum=256,
    )

    @property
    def thread_count(self) -> int:
        """`threads`, or the number that suits this machine."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.threads or min(cores or 1, max(_THREADS_ON_ANY_MACHINE, round(_memory_bytes() / _BYTES_PER_THREAD)))

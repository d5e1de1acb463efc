"""What a method sees of the imagery: bands by role on a north-up grid of square pixels."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from .scaling import Scaling
from .window import Window


class Role(Enum):
    """What a band shows. The values are the names that BANDS takes."""

    COASTAL = "coastal"
    BLUE = "blue"
    GREEN = "green"
    YELLOW = "yellow"
    RED = "red"
    RED_EDGE = "rededge"
    NIR = "nir"
    NIR2 = "nir2"
    PAN = "pan"


RGB = (Role.RED, Role.GREEN, Role.BLUE)
_STAND_INS = {
    Role.COASTAL: (Role.BLUE,),
    Role.BLUE: (Role.COASTAL, Role.GREEN),
    Role.GREEN: (Role.YELLOW, Role.BLUE),
    Role.YELLOW: (Role.RED, Role.GREEN),
    Role.RED: (Role.YELLOW, Role.RED_EDGE),
    Role.RED_EDGE: (Role.RED, Role.NIR),
    Role.NIR: (Role.NIR2, Role.RED_EDGE, Role.RED),
    Role.NIR2: (Role.NIR, Role.RED_EDGE, Role.RED),
    Role.PAN: (Role.GREEN,),
}


def nearest_role(wanted: Role, roles: tuple[Role, ...]) -> Role:
    """`wanted` if the imagery has it, else the band nearest to it in wavelength."""
    return next(role for role in (wanted, *_STAND_INS[wanted], Role.PAN, *roles) if role in roles)


def has_colour(roles: tuple[Role, ...]) -> bool:
    """Whether there are red, green and blue bands."""
    return all(role in roles for role in RGB)


def some_valid(valid: np.ndarray, stride: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns that pick `image[valid][::stride]`, without copying the pixels between.

    >>> [axis.tolist() for axis in some_valid(np.array([[True, False, True], [True, True, True]]), 2)]
    [[0, 1, 1], [0, 0, 2]]
    """
    return np.divmod(np.flatnonzero(valid)[::stride], valid.shape[1])


@dataclass(frozen=True, eq=False)
class Tile:
    """Pixels of one window of the working grid. Arrays are shared: do not write to them.

    `values` is float32 (bands, rows, columns) in the file's own units, in the order of `roles`.
    Where `valid` is false it repeats the nearest valid pixel, so filters see no false edge.
    """

    values: np.ndarray
    valid: np.ndarray
    roles: tuple[Role, ...]
    scaling: Scaling
    pixel_m: float
    window: Window
    _scaled: dict[int, np.ndarray] = field(default_factory=dict, repr=False, init=False)

    @property
    def shape(self) -> tuple[int, int]:
        return self.window.shape

    def rows(self, rows: slice) -> Tile:
        """A strip of the tile, which shares the bands that are scaled already."""
        window = self.window._replace(top=self.window.top + rows.start, bottom=self.window.top + rows.stop)
        strip = replace(self, values=self.values[:, rows], valid=self.valid[rows], window=window)
        strip._scaled.update({index: band[rows] for index, band in list(self._scaled.items())})
        return strip

    def raw(self, role: Role) -> np.ndarray:
        """The band nearest to `role` in the file's own units, for ratios such as NDVI."""
        return self.values[self.roles.index(nearest_role(role, self.roles))]

    def band(self, role: Role) -> np.ndarray:
        """The band nearest to `role`, scaled to 0..1 in the same way over the whole raster."""
        index = self.roles.index(nearest_role(role, self.roles))
        if index not in self._scaled:
            self._scaled[index] = self.scaling.apply(self.values[index], index)
        return self._scaled[index]

    def bands(self) -> np.ndarray:
        """Every band scaled to 0..1, shaped (rows, columns, bands)."""
        return np.dstack([self.band(role) for role in self.roles])

    def rgb(self) -> np.ndarray:
        """Scaled red, green and blue, shaped (rows, columns, 3); three equal bands for panchromatic imagery."""
        return np.dstack([self.band(role) for role in RGB])

    def grey(self) -> np.ndarray:
        """The mean of scaled red, green and blue."""
        red, green, blue = (self.band(role) for role in RGB)
        return red if red is green is blue else (red + green + blue) / np.float32(3)

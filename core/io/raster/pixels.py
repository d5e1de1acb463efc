"""A raster's pixels by role, and which of them hold data, on the file's own grid."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...feedback import Feedback
from ...runtime.translation import tr
from ...tiles.tile import RGB, Role, has_colour
from ...tiles.window import Window
from .bands import Roles, describe, detect_roles, parse_roles
from .collar import collars_of
from .dataset import Band, Raster

# Float rasters are often filled with the type's extreme, tagged with a rounded copy of it or not at all.
_ABSURD = 1e30


def holds_data(values: np.ndarray, bands: Sequence[Band]) -> np.ndarray:
    """Where (bands, rows, columns) are neither NaN nor tagged as no data."""
    valid = np.ones(values.shape[1:], bool)
    if values.dtype.kind == "f":
        valid &= (np.abs(values) < _ABSURD).all(axis=0)
    tagged = [(layer, band.nodata) for layer, band in zip(values, bands) if band.nodata is not None]
    tagged = [(layer, nodata) for layer, nodata in tagged if abs(nodata) < _ABSURD]
    if tagged:
        hits = np.array([layer == nodata for layer, nodata in tagged])
        # Shadow and glare drive single bands to the ends of the range: only all of them together mean no data.
        is_real_value = tagged[0][1] in (0, 255, 65535)
        valid &= ~(hits.all(axis=0) if is_real_value else hits.any(axis=0))
    return valid


def true_alpha(raster: Raster) -> int | None:
    """The number of the band that is transparency. Many files tag near infrared as alpha, and some omit the tag."""
    last = raster.bands[-1]
    candidate = next((band for band in raster.bands if band.colour == "alpha"), None)
    if candidate is None and len(raster.bands) in (2, 4, 5, 9) and last.colour == "undefined":
        candidate = last
    if candidate is None or len(raster.bands) == 1:
        return None
    values = raster.glimpse([candidate.number])
    extremes = np.mean((values == 0) | (values == values.max()))
    if candidate.colour != "alpha":
        return candidate.number if extremes == 1 else None
    if len(raster.bands) != 4:
        return candidate.number
    # Near infrared is zero in a collar too, so judge the rest.
    shown = values[values > 0]
    return candidate.number if shown.size == 0 or np.mean(shown == shown.max()) > 0.3 else None


class PixelReader:
    """Resolves roles, palette, alpha, mask band, no-data values and collars once, then reads windows."""

    def __init__(self, raster: Raster, feedback: Feedback, *, bands: str = "", find_collars: bool = True) -> None:
        self.raster = raster
        self._alpha = true_alpha(raster)
        roles = self._roles(bands, feedback)
        self.roles = tuple(role for role in Role if role in roles)
        self._numbers = [roles[role] for role in self.roles]
        if self._alpha in self._numbers:
            self._alpha = None
        look = find_collars and raster.palette is None
        self._collars = list(collars_of(raster, raster.bands[self._numbers[0] - 1], self._read_marked)) if look else []
        for collar in self._collars:
            feedback.info(
                tr(
                    "The margin with value {value:g} is taken as no data. Untick FIND_COLLAR if it is ground.",
                    value=collar.filler.value,
                )
            )

    def _roles(self, bands: str, feedback: Feedback) -> Roles:
        raster = self.raster
        if raster.palette is not None:
            feedback.info(tr("Bands: colours from the file's palette."))
            is_grey = (raster.palette[:, :3] == raster.palette[:, :1]).all()
            return dict.fromkeys((Role.PAN,) if is_grey else RGB, 1)
        if bands.strip():
            roles = parse_roles(bands, len(raster.bands))
            feedback.info(tr("Bands, as given: {bands}.", bands=describe(roles)))
            return roles
        roles = detect_roles([band for band in raster.bands if band.number != self._alpha], feedback)
        if len(roles) == 3 and has_colour(tuple(roles)):
            values = raster.glimpse(list(roles.values()))
            if (values == values[0]).all() and values.min() < values.max():
                feedback.info(tr("The three bands are equal: reading the image as panchromatic."))
                return {Role.PAN: roles[Role.GREEN]}
        return roles

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Values (bands, rows, columns) in the order of `roles` and the file's data type, and their validity."""
        values, valid = self._read_marked(window)
        for collar in self._collars:
            valid &= ~collar.covers(values, window)
        return values, valid

    def _read_marked(self, window: Window, shape: tuple[int, int] | None = None) -> tuple[np.ndarray, np.ndarray]:
        """With the validity that the file itself gives."""
        raster = self.raster
        numbers = self._numbers if raster.palette is None else [1]
        values = raster.read(window, numbers, shape)
        valid = holds_data(values, [raster.bands[number - 1] for number in numbers])
        if raster.palette is not None:
            entries = raster.palette.take(values[0], axis=0, mode="clip")
            valid &= entries[..., 3] > 0
            values = np.stack([entries[..., RGB.index(role) if role in RGB else 0] for role in self.roles])
        if self._alpha is not None:
            valid &= raster.read(window, [self._alpha], shape)[0] > 0
        if raster.has_mask_band:
            valid &= raster.read_mask_band(window, shape)
        return values, valid

    def read_valid(self, window: Window) -> np.ndarray:
        raster = self.raster
        may_lack_data = any(band.nodata is not None or band.dtype.kind == "f" for band in raster.bands)
        if may_lack_data or self._alpha or self._collars or raster.has_mask_band or raster.palette is not None:
            return self.read(window)[1]
        return np.ones(window.shape, bool)

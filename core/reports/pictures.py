"""The classes of the error raster, and pictures of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..runtime.translation import translatable
from ..tiles.window import Window


class ErrorClass(NamedTuple):
    """A value of the error raster, with its translatable label and its colour as #rrggbb."""

    value: int
    label: str
    colour: str


# Blue, vermilion and yellow of Okabe and Ito's palette: they differ in lightness too.
GROUND = ErrorClass(0, translatable("Ground"), "#f4f4f4")
TRUE = ErrorClass(1, translatable("True"), "#0072b2")
FALSE = ErrorClass(2, translatable("False"), "#d55e00")
MISSED = ErrorClass(3, translatable("Missed"), "#f0e442")
NOT_ASSESSED = ErrorClass(255, translatable("Not assessed"), "#333333")
ERROR_CLASSES = (TRUE, FALSE, MISSED, GROUND, NOT_ASSESSED)
REFERENCE = ErrorClass(4, translatable("Reference"), "#009e73")
"""For a picture of the reference alone. No error raster holds it."""

PICTURE_PX = 1024
_CLOSE_UP_PX = 512


class Plate(NamedTuple):
    """Pictures of the same ground, to be shown side by side."""

    panels: list[tuple[str, np.ndarray]]
    """Each one's caption, and its 8-bit RGB with square pixels."""
    legend: tuple[ErrorClass, ...]
    width_m: float
    """Of the ground that a picture shows."""


def error_classes(result: np.ndarray, reference: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """The error raster's values, from three boolean arrays."""
    places = {TRUE: result & reference, FALSE: result & ~reference, MISSED: reference & ~result}
    classes = np.add.reduce([place * np.uint8(each.value) for each, place in places.items()], dtype=np.uint8)
    classes[~valid] = NOT_ASSESSED.value
    return classes


def rgb(colour: str) -> tuple[int, ...]:
    """From #rrggbb."""
    return tuple(bytes.fromhex(colour[1:]))


def colour_errors(classes: np.ndarray, background: np.ndarray | None = None) -> np.ndarray:
    """Error classes as 8-bit RGB, laid over an 8-bit RGB `background` of the same size if there is one."""
    palette = np.zeros((256, 3), np.uint8)
    for each in (*ERROR_CLASSES, REFERENCE):
        palette[each.value] = rgb(each.colour)
    if background is None:
        return palette[classes]
    opacity = np.where(classes == GROUND.value, 0.25, 0.8)[..., None]
    return (opacity * palette[classes] + (1 - opacity) * background.mean(axis=2, keepdims=True)).astype(np.uint8)


class Overview:
    """Gathers tiles of error classes into a picture of `bounds` that shows every `step`th pixel.

    If that loses detail, `close_up` holds the window with the most errors, and its classes.
    """

    def __init__(self, bounds: Window) -> None:
        self.bounds = bounds
        self.step = -(-max(bounds.shape) // PICTURE_PX)
        self.classes = np.full([-(-side // self.step) for side in bounds.shape], NOT_ASSESSED.value, np.uint8)
        self.close_up: tuple[Window, np.ndarray] | None = None
        self._most_errors = 0

    def add(self, window: Window, classes: np.ndarray) -> None:
        """Take the classes of one tile."""
        shown = window.intersection(self.bounds)
        if not shown.size:
            return
        classes = classes[shown.slices_in(window)]
        top = (self.bounds.top - shown.top) % self.step
        left = (self.bounds.left - shown.left) % self.step
        sampled = classes[top :: self.step, left :: self.step]
        row = (shown.top + top - self.bounds.top) // self.step
        column = (shown.left + left - self.bounds.left) // self.step
        self.classes[row : row + sampled.shape[0], column : column + sampled.shape[1]] = sampled
        # An array without strides repeats one class: a tile with no building in it.
        if self.step > 1 and any(classes.strides):
            for part in shown.tiles(_CLOSE_UP_PX):
                crop = classes[part.slices_in(shown)]
                errors = np.count_nonzero((crop == FALSE.value) | (crop == MISSED.value))
                if errors > self._most_errors:
                    self._most_errors = errors
                    self.close_up = (part, crop.copy())

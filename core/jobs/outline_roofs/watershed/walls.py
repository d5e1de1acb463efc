"""Where straight walls show: the evidence, turned so that a roof's walls run along its rows and columns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....tiles.window import Window
from ..prompts import Evidence
from .masks import window_of

CLEAR_STEP = 0.05
"""A change of colour per pixel that counts half as much as the sharpest."""


def wall_direction(evidence: Evidence, weights: np.ndarray) -> complex:
    """The unit vector x + iy along or across which most edges run, where `weights` are high."""
    down, across = np.gradient(ndimage.gaussian_filter(evidence.maps[:5], (0, 0.8, 0.8)), axis=(1, 2))
    doubled = np.square(across + 1j * down).sum(axis=0)
    size = np.abs(doubled) + 1e-9
    strength = np.sqrt(size) / (np.sqrt(size) + CLEAR_STEP)
    # Four times the angle is the same for all four sides of a rectangle.
    return complex(np.exp(0.25j * np.angle((np.square(doubled / size * strength) * weights).sum())))


def rim_strength(evidence: Evidence, mask: np.ndarray) -> float:
    """How plainly a wall shows along the mask's outline, in the colours and as the network's edge: 0 to 2."""
    window = window_of(mask).grown(3).intersection(evidence.bounds)
    near = evidence.part(window)
    outward = np.array(np.gradient(ndimage.gaussian_filter(mask[window.slices_in(evidence.bounds)] * 1.0, 1)))
    steepness = np.hypot(*outward) + 1e-6
    steps = np.array(np.gradient(near.colours, axis=(1, 2)))
    across = np.abs((steps * (outward / steepness)[:, None]).sum(axis=0)).max(axis=0)
    return float(np.average(across / (across + CLEAR_STEP) + near.edge, weights=steepness**2))


def roughness(evidence: Evidence, mask: np.ndarray) -> float:
    """How much the colours typically vary within the mask, on the scale of `rim_strength`."""
    step = np.median(np.abs(np.gradient(evidence.colours, axis=(1, 2))).max(axis=(0, 1))[mask])
    return float(step / (step + CLEAR_STEP))


class Frame(NamedTuple):
    """A turned grid of pixels. Its pixel (0, 0) is centred on `origin`, and its rows run along `direction`."""

    origin: complex
    direction: complex
    window: Window

    def positions(self) -> np.ndarray:
        """The centres of its pixels, as x + iy on the grid of the evidence."""
        top, left, bottom, right = self.window
        return self.origin + self.direction * (np.arange(left, right) + 1j * np.arange(top, bottom)[:, None])

    def place(self, points: np.ndarray) -> np.ndarray:
        """Points x + iy of the evidence, as column + i row of the frame's arrays."""
        return (points - self.origin) / self.direction - complex(self.window.left, self.window.top)

    def sample(self, mask: np.ndarray) -> np.ndarray:
        """A mask of the evidence's pixels, on the frame's."""
        at = self.positions()
        return ndimage.map_coordinates(mask, [at.imag - 0.5, at.real - 0.5], order=0, mode="nearest")


def centres(shape: tuple[int, ...]) -> np.ndarray:
    """Of all pixels, as x + iy."""
    return np.arange(shape[1]) + 0.5 + 1j * (np.arange(shape[0])[:, None] + 0.5)


def frame_around(mask: np.ndarray, direction: complex, *, margin_px: int) -> Frame:
    """The frame that holds all marked pixels."""
    turned = centres(mask.shape)[mask] / direction
    window = Window(int(turned.imag.min()), int(turned.real.min()), int(turned.imag.max()), int(turned.real.max()))
    return Frame(0j, direction, window.grown(margin_px + 1))


class Walls(NamedTuple):
    """On a frame's pixels: the probability of roof, and how plainly a wall runs down a column, or along a row."""

    roof: np.ndarray
    upright: np.ndarray
    level: np.ndarray


def find_walls(evidence: Evidence, frame: Frame) -> Walls:
    """A step across a wall counts for it, and one along it against it: that tells walls from trees."""
    at = frame.positions()
    coordinates = np.array([at.imag - 0.5, at.real - 0.5])
    maps = np.array([ndimage.map_coordinates(each, coordinates, order=1, mode="nearest") for each in evidence.maps[:5]])
    steps = np.abs(np.gradient(maps, axis=(1, 2)))
    colour_step = steps[:, 2:].max(axis=1)
    down, across = colour_step / (colour_step + CLEAR_STEP) + steps[:, 0]
    edge = maps[1]
    return Walls(maps[0], edge + across - down / 2, edge + down - across / 2)

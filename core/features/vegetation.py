"""Telling plants from roofs."""

from __future__ import annotations

import numpy as np

from ..tiles.tile import Role, Tile, has_colour

_LEAFY_NDVI = 0.3
_LEAFY_GREENNESS = 0.04


def normalised_difference(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """(one - other) / (one + other), and 0 where both are 0."""
    return (one - other) / np.maximum(np.abs(one) + np.abs(other), np.float32(1e-12))


def greenness(red: np.ndarray, green: np.ndarray, blue: np.ndarray) -> np.ndarray:
    """(2G - R - B) / (2G + R + B)."""
    return normalised_difference(2 * green, red + blue)


def is_vegetation(tile: Tile) -> np.ndarray:
    """By NDVI where there is a near-infrared band, else by greenness. Nothing is, on panchromatic imagery."""
    if Role.NIR in tile.roles and Role.RED in tile.roles:
        return normalised_difference(tile.raw(Role.NIR), tile.raw(Role.RED)) > _LEAFY_NDVI
    return is_green(tile)


def is_green(tile: Tile) -> np.ndarray:
    """Vegetation by red, green and blue alone. Nothing is, on imagery that lacks one of them."""
    if not has_colour(tile.roles):
        return np.zeros(tile.shape, bool)
    return greenness(tile.band(Role.RED), tile.band(Role.GREEN), tile.band(Role.BLUE)) > _LEAFY_GREENNESS

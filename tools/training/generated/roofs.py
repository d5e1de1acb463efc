"""Roofs, and what stands on them."""

from __future__ import annotations

import numpy as np

from .canvas import Canvas, Plot, pixels_of

_DARK_ROOFINGS = ((0.2, 0.21, 0.23), (0.27, 0.28, 0.32), (0.3, 0.23, 0.2), (0.42, 0.24, 0.18), (0.36, 0.36, 0.35))


def roofing_colour(canvas: Canvas, dark_share: float) -> np.ndarray:
    """Slate, tar or old tiles, or else the colour of a real roof."""
    rng = canvas.rng
    if rng.random() < dark_share:
        return np.array(_DARK_ROOFINGS[rng.integers(len(_DARK_ROOFINGS))]) * rng.uniform(0.7, 1.4)
    return canvas.textures.roofing().mean(axis=(0, 1))


def _clutter(canvas: Canvas, plot: Plot, colour: np.ndarray, per_100_m2: float, largest_m: float) -> None:
    """Chimneys, dormers, skylights, tanks and stair heads."""
    rng = canvas.rng
    for _ in range(rng.poisson(per_100_m2 * plot.length * plot.width / 100)):
        sides = np.minimum(rng.uniform(0.25, 1, 2) * rng.uniform(1, largest_m), 0.4 * min(plot.length, plot.width))
        room = (np.array([plot.length, plot.width]) - sides) / 2 - 0.5
        pixels = pixels_of(plot.part(*rng.uniform(-1, 1, 2) * room, *sides))
        if pixels.rows.size:
            tone = colour * rng.uniform(0.5, 1.6) if rng.random() < 0.55 else rng.uniform(0.1, 0.9)
            canvas.colours[pixels.rows, pixels.columns] = tone
            top = canvas.heights[pixels.rows, pixels.columns].max()
            canvas.heights[pixels.rows, pixels.columns] = top + rng.uniform(0, 0.6) * sides.max()


def pitched_roof(
    canvas: Canvas,
    plot: Plot,
    *,
    eaves_m: float,
    colour: np.ndarray,
    slope: float,
    building: int,
    is_hipped: bool = False,
) -> None:
    pixels = pixels_of(plot)
    from_eaves = plot.width / 2 - abs(pixels.across)
    if is_hipped:
        from_eaves = np.minimum(from_eaves, plot.length / 2 - abs(pixels.along))
    heights = eaves_m + slope * from_eaves
    colours = canvas.textured(pixels, canvas.textures.roofing(), colour, 0.8)
    is_higher = heights > canvas.heights[pixels.rows, pixels.columns]
    canvas.paint(pixels.where(is_higher), colours[is_higher], height=heights[is_higher], building=building)
    _clutter(canvas, plot, colour, canvas.rng.uniform(0, 4), 2.5)


def flat_roof(canvas: Canvas, plot: Plot, *, height_m: float, colour: np.ndarray, building: int) -> None:
    rng = canvas.rng
    pixels = pixels_of(plot)
    texture = canvas.textures.roofing(is_cluttered=rng.random() < 0.6)
    colours = canvas.textured(pixels, texture, None if len(texture) > 40 and rng.random() < 0.5 else colour)
    canvas.paint(pixels, colours, height=height_m, building=building)
    from_edge = np.minimum(plot.width / 2 - abs(pixels.across), plot.length / 2 - abs(pixels.along))
    if rng.random() < 0.7:
        parapet = pixels.where(from_edge < rng.uniform(0.3, 0.6))
        canvas.paint(parapet, 0.6 * colour + rng.uniform(0.1, 0.35), height=height_m + 0.7, building=building)
    _clutter(canvas, plot, colour, rng.uniform(0.2, 4), 6)


def hall_roof(canvas: Canvas, plot: Plot, *, height_m: float, colour: np.ndarray, building: int) -> None:
    """Bays of shallow gables, with rows of skylights or solar panels."""
    rng = canvas.rng
    pixels = pixels_of(plot)
    bay_m = plot.width / rng.integers(1, 5)
    from_ridge = abs((pixels.across + plot.width / 2) % bay_m - bay_m / 2)
    colours = canvas.textured(pixels, canvas.textures.roofing(), colour, 0.5)
    colours *= 1 + rng.uniform(0, 0.05) * np.sin(pixels.along * rng.uniform(1, 6))[:, None]
    if rng.random() < 0.7:
        step_m = rng.uniform(2, 10)
        is_glazed = (pixels.along % step_m < rng.uniform(0.15, 0.6) * step_m) & (
            from_ridge < rng.uniform(0.1, 0.4) * bay_m
        )
        colours[is_glazed] = np.array((0.9, 1, 1.2)) * rng.uniform(0.12, 0.75)
    canvas.paint(
        pixels, colours, height=height_m - rng.uniform(0.03, 0.25) * (from_ridge - bay_m / 2), building=building
    )
    _clutter(canvas, plot, colour, rng.uniform(0, 0.6), 4)

"""What has straight sides and an even tone, and is no building."""

from __future__ import annotations

import numpy as np

from .canvas import Canvas, Plot, pixels_of

_COURT_COLOURS = ((0.25, 0.42, 0.33), (0.62, 0.36, 0.27), (0.25, 0.38, 0.58), (0.4, 0.42, 0.42), (0.5, 0.28, 0.27))
_PAINTS = (
    (0.88, 0.88, 0.88),
    (0.85, 0.85, 0.82),
    (0.6, 0.2, 0.16),
    (0.18, 0.3, 0.55),
    (0.2, 0.2, 0.22),
    (0.6, 0.6, 0.6),
)
_TENNIS_LINES = (
    *((0, across, 23.8, 0.25) for across in (-5.5, -4.1, 4.1, 5.5)),
    *((along, 0, 0.25, 11) for along in (-11.9, 0, 11.9)),
    *((along, 0, 0.25, 8.2) for along in (-6.4, 6.4)),
    (0, 0, 12.8, 0.25),
)


def _one_of(canvas: Canvas, colours: tuple[tuple[float, float, float], ...]) -> np.ndarray:
    return np.array(colours[canvas.rng.integers(len(colours))]) * canvas.rng.uniform(0.8, 1.15)


def pave(canvas: Canvas, plot: Plot, colour: np.ndarray | None = None) -> None:
    """With asphalt or concrete, unless a colour is given."""
    if colour is None:
        colour = canvas.rng.uniform(0.25, 0.65) * canvas.rng.normal(1, 0.025, 3)
    pixels = pixels_of(plot)
    canvas.paint(pixels, canvas.textured(pixels, canvas.textures.roofing(), colour, 0.35))


def mark(canvas: Canvas, plot: Plot, opacity: float) -> None:
    pixels = pixels_of(plot)
    canvas.colours[pixels.rows, pixels.columns] += opacity * (0.9 - canvas.colours[pixels.rows, pixels.columns])


def car(canvas: Canvas, at: Plot) -> None:
    colour = _one_of(canvas, _PAINTS)
    canvas.paint(pixels_of(at.part(0, 0, 4.4, 1.8)), colour, height=1.0)
    canvas.paint(pixels_of(at.part(-0.2, 0, 2.7, 1.5)), 0.12, height=1.2)
    canvas.paint(pixels_of(at.part(-0.3, 0, 1.5, 1.5)), colour, height=1.4)


def lorries(canvas: Canvas, plot: Plot) -> None:
    """Lorries, or else containers, side by side along a plot."""
    rng = canvas.rng
    has_cabs = rng.random() < 0.6
    for along in np.arange(-plot.length / 2 + 1.5, plot.length / 2 - 1, rng.uniform(3.1, 4.5)):
        if rng.random() < 0.7:
            body = plot.part(along, rng.normal(0, 0.5), rng.choice((6.1, 12.2, 13.6)), 2.5, turn=np.pi / 2)
            pixels = pixels_of(body)
            colours = canvas.textured(pixels, canvas.textures.roofing(), _one_of(canvas, _PAINTS), 0.4)
            canvas.paint(pixels, colours, height=3.8 if has_cabs else 2.6)
            if has_cabs:
                canvas.paint(
                    pixels_of(body.part(body.length / 2 + 1.6, 0, 2.2, 2.3)), _one_of(canvas, _PAINTS), height=3
                )


def pool(canvas: Canvas, at: Plot) -> None:
    rng = canvas.rng
    length = rng.uniform(6, 14) if rng.random() < 0.8 else rng.uniform(18, 30)
    water = at.part(0, 0, length, length * rng.uniform(0.4, 0.6))
    if canvas.is_open(water.grown(2)):
        pave(canvas, water.grown(rng.uniform(0.5, 2.5)), rng.uniform(0.6, 0.85) * np.array((1, 0.96, 0.88)))
        pixels = pixels_of(water)
        colour = np.array((rng.uniform(0.2, 0.5), rng.uniform(0.65, 0.8), 0.85)) * rng.uniform(0.55, 1.05)
        canvas.paint(pixels, colour * (1 + 0.2 * pixels.along / length)[:, None])


def courts(canvas: Canvas, at: Plot) -> None:
    rng = canvas.rng
    count = rng.integers(1, 4)
    fenced = at.part(0, 0, 35, 17 * count)
    if canvas.is_open(fenced):
        surround = _one_of(canvas, _COURT_COLOURS)
        inner = surround if rng.random() < 0.5 else _one_of(canvas, _COURT_COLOURS)
        pave(canvas, fenced, surround)
        opacity = rng.uniform(0.2, 0.7)
        for number in range(count):
            court = fenced.part(0, 17 * (number - (count - 1) / 2), 23.8, 11)
            pave(canvas, court, inner)
            for line in _TENNIS_LINES:
                mark(canvas, court.part(*line), opacity)

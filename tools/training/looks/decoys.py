"""What has straight sides and an even tone, and is no building: drawn into real crops, as ground.

Plain roofs are drawn in the same way, or a network would learn that whatever is plain is ground.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.random import Generator

from ..scenes import IGNORE
from .restaging import shadow_direction, smooth_noise

_Colour = tuple[float, float, float]
_Palette = tuple[_Colour, ...]

_COURTS = ((0.3, 0.47, 0.36), (0.62, 0.36, 0.29), (0.25, 0.38, 0.58), (0.42, 0.43, 0.43), (0.55, 0.68, 0.55))
_TURFS = ((0.2, 0.36, 0.2), (0.13, 0.24, 0.16), (0.32, 0.46, 0.24), (0.24, 0.33, 0.28))
_LAWNS = (*_TURFS[::2], (0.58, 0.53, 0.38), (0.47, 0.43, 0.32), (0.44, 0.35, 0.27), (0.68, 0.62, 0.5))
_PAVINGS = ((0.75, 0.73, 0.68), (0.55, 0.55, 0.54), (0.32, 0.32, 0.33), (0.66, 0.57, 0.48))
_WATERS = ((0.3, 0.68, 0.8), (0.45, 0.75, 0.78), (0.15, 0.42, 0.6), (0.2, 0.45, 0.42))
_PAINTS = (
    (0.88, 0.88, 0.88),
    (0.8, 0.8, 0.76),
    (0.58, 0.24, 0.18),
    (0.2, 0.32, 0.55),
    (0.25, 0.45, 0.4),
    (0.6, 0.6, 0.6),
)
_ROOFINGS = (*_PAINTS, (0.75, 0.36, 0.27), (0.58, 0.4, 0.28), (0.46, 0.46, 0.48), (0.25, 0.25, 0.27))
_WHITE, _BLACK = (0.9, 0.9, 0.9), (0.06, 0.07, 0.08)
# Rectangles as (along, across, length, width), in metres from the centre.
_TENNIS_LINES = ((0, 0, 23.8, 11), (0, 0, 23.8, 8.2), (0, 2.05, 12.8, 4.1), (0, -2.05, 12.8, 4.1), (0, 0, 0.1, 11))
_FOOTBALL_LINES = ((0, 0, 100, 64), (0, 0, 0.1, 64), (-42, 0, 16, 40), (42, 0, 16, 40), (-47, 0, 6, 18), (47, 0, 6, 18))
_CONTAINER_WIDTH_M = 2.5
_TRIES_FOR_ROOM = 8


@dataclass(frozen=True)
class _Plot:
    """A rectangle. Each pixel of the crop has its metres from the centre, along and across it."""

    along: np.ndarray
    across: np.ndarray
    length: float
    width: float

    def part(self, along: float, across: float, length: float, width: float) -> _Plot:
        return _Plot(self.along - np.float32(along), self.across - np.float32(across), length, width)

    def grown(self, margin: float) -> _Plot:
        return replace(self, length=self.length + 2 * margin, width=self.width + 2 * margin)

    @property
    def metres_outside(self) -> np.ndarray:
        return np.maximum(np.abs(self.along) - self.length / 2, np.abs(self.across) - self.width / 2)


class _Canvas:
    """A square RGB crop in 0..1 and its ids, both changed in place."""

    def __init__(self, image: np.ndarray, ids: np.ndarray, pixel_m: float, rng: Generator) -> None:
        self.image = image
        self.ids = ids
        self.pixel_m = pixel_m
        self.rng = rng
        self._exposure = np.clip(np.percentile(image[::4, ::4], 95) / 0.75, 0.5, 1.2)

    def plot(self, length: float, width: float, *, on_open_ground: bool) -> _Plot | None:
        rows, columns = np.indices(self.ids.shape, np.float32) * np.float32(self.pixel_m)
        for _ in range(_TRIES_FOR_ROOM):
            y, x = self.rng.uniform(0, len(rows) * self.pixel_m, 2).tolist()
            turn = np.exp(1j * self.rng.uniform(0, np.pi), dtype=np.complex64)
            turned = (columns - x + 1j * (rows - y)) * turn
            plot = _Plot(turned.real, turned.imag, length, width)
            if not (on_open_ground and self.ids[plot.metres_outside < 1].any()):
                return plot
        return None

    def colour(self, palette: _Palette) -> np.ndarray:
        return self.rng.choice(palette) * self.rng.uniform(0.75, 1.2) * self.rng.normal(1, 0.04, 3)

    def paint(
        self, metres_outside: np.ndarray, colour: np.ndarray | _Colour, *, opacity: float = 1, wear: float = 0
    ) -> None:
        """`wear` is the deviation of its blotches and grain."""
        cover = np.clip(0.5 - metres_outside / self.pixel_m, 0, 1)
        inside = cover > 0
        tone = np.ones((np.count_nonzero(inside), 1))
        for grain_px in (2, 7, 30) if wear else ():
            tone[:, 0] += (
                wear * self.rng.uniform(0.3, 1) * smooth_noise(len(cover), (grain_px, grain_px), self.rng)[inside]
            )
        self.image[inside] += opacity * cover[inside, None] * (tone * self._exposure * colour - self.image[inside])
        self.ids[cover > 0.5] = 0

    def cast_shadow(self, metres_outside: np.ndarray, shadow_m: np.ndarray) -> None:
        """Before the thing itself is painted."""
        shifts = (np.column_stack([np.eye(2), share * shadow_m / self.pixel_m]) for share in (0.33, 0.67, 1))
        moved = [
            cv2.warpAffine(metres_outside, shift, self.ids.shape, borderMode=cv2.BORDER_REPLICATE) for shift in shifts
        ]
        cover = np.clip(0.5 - np.min(moved, axis=0) / self.pixel_m, 0, 1)
        self.image *= 1 - np.float32(self.rng.uniform(0.45, 0.8)) * cover[..., None]

    def shadow_direction(self) -> np.ndarray:
        is_roof = (self.ids > 0) & (self.ids != IGNORE)
        return shadow_direction(self.image, is_roof.view(np.uint8), self.rng)

    def line(self, metres_outside: np.ndarray, colour: _Colour, opacity: float) -> None:
        self.paint(np.abs(metres_outside) - 0.15, colour, opacity=opacity)


def _tennis_courts(canvas: _Canvas) -> None:
    rng = canvas.rng
    count = int(rng.integers(1, 5))
    fenced = canvas.plot(35, 16.5 * count, on_open_ground=rng.random() < 0.5)
    if fenced is None:
        return
    surround = canvas.colour(_COURTS)
    inner = surround if rng.random() < 0.4 else canvas.colour(_COURTS)
    opacity = rng.uniform(0.15, 0.7)
    canvas.paint(fenced.metres_outside, surround, wear=0.04)
    canvas.line(fenced.metres_outside, _BLACK, rng.uniform(0, 0.7))
    for number in range(count):
        court = fenced.part(0, 16.5 * (number - (count - 1) / 2), 23.8, 11)
        canvas.paint(court.metres_outside, inner, wear=0.03)
        lines = np.min([np.abs(court.part(*line).metres_outside) for line in _TENNIS_LINES], axis=0)
        canvas.line(lines, _WHITE, opacity)


def _pitch(canvas: _Canvas) -> None:
    """For football of any size, or with yard lines."""
    rng = canvas.rng
    scale = rng.uniform(0.35, 1.05)
    pitch = canvas.plot(100 * scale, 64 * scale, on_open_ground=False)
    if pitch is None:
        return
    if rng.random() < 0.6:
        canvas.paint(pitch.grown(rng.uniform(4, 10)).metres_outside, canvas.colour(_COURTS + _PAVINGS), wear=0.04)
    turf = pitch.grown(rng.uniform(1, 4))
    colour = canvas.colour(_TURFS + _LAWNS[:3] + _COURTS[:3])
    canvas.paint(turf.metres_outside, colour, wear=rng.uniform(0.01, 0.06))
    stripes = np.abs(pitch.along % 9.2 - 4.6) - 2.3
    canvas.paint(np.maximum(stripes, pitch.metres_outside), 0.8 * colour, opacity=rng.uniform(0, 0.6))
    if rng.random() < 0.3:
        lines = [np.maximum(np.abs(stripes), pitch.metres_outside), pitch.metres_outside]
    else:
        lines = [pitch.part(*(scale * metres for metres in line)).metres_outside for line in _FOOTBALL_LINES]
        lines.append(np.hypot(pitch.along, pitch.across) - 9 * scale)
    canvas.line(np.abs(lines).min(axis=0), _WHITE, rng.uniform(0.05, 0.6))


def _pools(canvas: _Canvas) -> None:
    rng = canvas.rng
    for _ in range(rng.integers(1, 5)):
        length = rng.uniform(6, 13) if rng.random() < 0.8 else rng.uniform(18, 35)
        if water := canvas.plot(length, length * rng.uniform(0.4, 0.6), on_open_ground=True):
            canvas.paint(water.grown(rng.uniform(0.4, 1.5)).metres_outside, canvas.colour(_PAVINGS[::3]), wear=0.04)
            canvas.paint(water.metres_outside, canvas.colour(_WATERS), wear=0.05)


def _fenced_lawns(canvas: _Canvas) -> None:
    """Green or dry, side by side."""
    rng = canvas.rng
    for _ in range(rng.integers(1, 4)):
        count = int(rng.integers(1, 5))
        depth, frontage = rng.uniform(8, 22, 2).tolist()
        if row := canvas.plot(depth, count * frontage, on_open_ground=True):
            colour = canvas.colour(_LAWNS)
            for number in range(count):
                lawn = row.part(0, frontage * (number - (count - 1) / 2), depth, frontage)
                canvas.paint(lawn.metres_outside, colour * rng.normal(1, 0.06, 3), opacity=0.85, wear=0.08)
                canvas.line(lawn.metres_outside, _BLACK, rng.uniform(0.2, 0.8))


def _containers(canvas: _Canvas) -> None:
    """Or lorries, in rows on a paved yard."""
    rng = canvas.rng
    length = float(rng.choice((6.1, 12.2, 12.2, 13.6)))
    count, rows = int(rng.integers(2, 10)), int(rng.integers(1, 4))
    spacing = rng.uniform(2.8, 4.5)
    row_spacing = length + rng.uniform(0.5, 8)
    yard = canvas.plot(rows * row_spacing + 4, count * spacing + 4, on_open_ground=True)
    if yard is None:
        return
    shadow_m = rng.uniform(0.5, 2.5) * canvas.shadow_direction()
    canvas.paint(yard.metres_outside, canvas.colour(_PAVINGS), opacity=rng.uniform(0.3, 1), wear=0.07)
    places = np.argwhere(rng.random((rows, count)) < 0.8) - (np.array((rows, count)) - 1) / 2
    boxes = [
        yard.part(row * row_spacing + rng.normal(0, 0.3), column * spacing, length, _CONTAINER_WIDTH_M).metres_outside
        for row, column in places
    ]
    if boxes:
        canvas.cast_shadow(np.min(boxes, axis=0), shadow_m)
    for box in boxes:
        canvas.paint(box, canvas.colour(_PAINTS))


def _plain_roofs(canvas: _Canvas) -> None:
    """From huts to halls, flat or with a ridge. Their shadows tell them from ground."""
    rng = canvas.rng
    direction = canvas.shadow_direction()
    for _ in range(rng.integers(1, 7)):
        width = float(np.exp(rng.uniform(np.log(3.5), np.log(20))))
        roof = canvas.plot(width * rng.uniform(1, 2), width, on_open_ground=True)
        if roof is None:
            continue
        colour = canvas.colour(_ROOFINGS)
        wear = float(rng.choice((0, 0.02, 0.05)))
        canvas.cast_shadow(roof.metres_outside, rng.uniform(0.9, 4) * direction)
        canvas.paint(roof.metres_outside, colour, wear=wear)
        if rng.random() < 0.5:
            canvas.paint(np.maximum(roof.metres_outside, roof.across), colour * rng.uniform(0.65, 0.9), wear=wear)
        canvas.ids[roof.metres_outside < 0] = canvas.ids[canvas.ids != IGNORE].max(initial=0) + 1


_SHARES_OF_CROPS = {
    _tennis_courts: 0.06,
    _pitch: 0.06,
    _pools: 0.06,
    _fenced_lawns: 0.06,
    _containers: 0.06,
    _plain_roofs: 0.3,
}


def with_decoys(image: np.ndarray, ids: np.ndarray, pixel_m: float, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """Now and then draw some into a square RGB crop in 0..1."""
    canvas = _Canvas(image.copy(), ids.copy(), pixel_m, rng)
    for draw, share in _SHARES_OF_CROPS.items():
        if rng.random() < share:
            draw(canvas)
    return np.clip(canvas.image, 0, 1), canvas.ids

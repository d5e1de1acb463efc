"""Ways of building on a canvas."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from . import ground
from .canvas import SIDE_M, Canvas, Plot
from .roofs import flat_roof, hall_roof, pitched_roof, roofing_colour


def _anywhere(canvas: Canvas, length: float = 0, width: float = 0) -> Plot:
    return Plot(*canvas.rng.uniform(0.05, 0.95, 2) * SIDE_M, length, width, canvas.rng.uniform(0, np.pi))


def _spans(total: float, low: float, high: float, canvas: Canvas) -> Iterator[tuple[float, float]]:
    """The centre and length of each part of a stretch that is cut up at random."""
    lengths = canvas.rng.uniform(low, high, max(1, round(2 * total / (low + high))))
    lengths *= total / lengths.sum()
    return zip(np.cumsum(lengths) - lengths / 2 - total / 2, lengths)


def _blocks(canvas: Canvas, lengths: tuple[float, float], widths: tuple[float, float]) -> list[Plot]:
    """Lay streets with parked cars over the canvas, and return the land between them."""
    rng = canvas.rng
    town = Plot(SIDE_M / 2, SIDE_M / 2, 1.3 * SIDE_M, 1.3 * SIDE_M, rng.uniform(0, np.pi))
    street_m = rng.uniform(7, 17)
    asphalt = rng.uniform(0.25, 0.55) * rng.normal(1, 0.02, 3)
    columns = list(_spans(town.length, *lengths, canvas))
    rows = list(_spans(town.width, *widths, canvas))
    streets = [town.part(at + side / 2, 0, town.width, street_m, turn=np.pi / 2) for at, side in columns]
    streets += [town.part(0, at + side / 2, town.length, street_m) for at, side in rows]
    for street in streets:
        ground.pave(canvas, street.grown(0.5), asphalt * 1.25)
    for street in streets:
        ground.pave(canvas, street.grown(-1.5), asphalt)
    for street in streets:
        for along in np.arange(-street.length / 2, street.length / 2, 5.6):
            ground.mark(canvas, street.part(along, 0, 2.5, 0.25), 0.4)
            if rng.random() < 0.5:
                ground.car(canvas, street.part(along, rng.choice((-1, 1)) * (street_m / 2 - 2.5), 0, 0))
    return [town.part(x, y, length - street_m, width - street_m) for x, length in columns for y, width in rows]


def _cleared(canvas: Canvas, plot: Plot) -> None:
    """Pave over the real buildings that a new one would cut into scraps."""
    if not canvas.is_open(plot):
        ground.pave(canvas, plot)


def perimeter_blocks(canvas: Canvas) -> None:
    """Tall houses wall to wall around courtyards, with wings and sheds behind."""
    rng = canvas.rng
    dark_share, flat_share = rng.uniform((0.3, 0), (1, 0.5))
    usual_eaves_m = rng.uniform(8, 18)
    for block in _blocks(canvas, (60, 110), (50, 80)):
        _cleared(canvas, block)
        depth_m = rng.uniform(10, 14)
        for quarter in range(4):
            length, width = (block.width - 2 * depth_m, block.length) if quarter % 2 else (block.length, block.width)
            side = block.part(0, 0, 0, 0, turn=quarter * np.pi / 2).part(0, (width - depth_m) / 2, length, depth_m)
            for along, front_m in _spans(length, 9, 24, canvas):
                house = side.part(along, 0, front_m, depth_m)
                wing = house.part(
                    rng.choice((-1, 1)) * (front_m / 2 - 3), -depth_m / 2 - 3, rng.uniform(6, 14), 6, turn=np.pi / 2
                )
                eaves_m = usual_eaves_m + rng.uniform(-2.5, 2.5)
                look = {"colour": roofing_colour(canvas, dark_share), "building": canvas.new_id()}
                if rng.random() < 0.45:
                    flat_roof(canvas, wing, height_m=eaves_m * rng.uniform(0.3, 1), **look)
                if rng.random() < flat_share:
                    flat_roof(canvas, house, height_m=eaves_m + 2, **look)
                else:
                    pitched_roof(canvas, house, eaves_m=eaves_m, slope=rng.uniform(0.4, 1), **look)


def flat_roofed_centre(canvas: Canvas) -> None:
    """Blocks that are built over from street to street."""
    rng = canvas.rng
    dark_share = rng.uniform(0.1, 0.7)
    for block in _blocks(canvas, (70, 120), (50, 75)):
        _cleared(canvas, block)
        for side in (-1, 1):
            for along, front_m in _spans(block.length, 8, 34, canvas):
                depth_m = block.width / 2 * min(1, rng.uniform(0.65, 1.4))
                house = block.part(along, side * (block.width - depth_m) / 2, front_m, depth_m)
                if rng.random() < 0.92:
                    roof = hall_roof if rng.random() < 0.15 else flat_roof
                    colour = roofing_colour(canvas, dark_share)
                    roof(canvas, house, height_m=rng.uniform(4, 16), colour=colour, building=canvas.new_id())


def terraces(canvas: Canvas) -> None:
    """Rows of like houses, each with its own weathering and its own extension."""
    rng = canvas.rng
    for _ in range(40):
        front_m, depth_m, eaves_m, slope = rng.uniform((5.5, 8, 3, 0.3), (9, 13, 8, 0.9))
        count = rng.integers(2, 9)
        row = _anywhere(canvas, count * front_m, depth_m)
        if not canvas.is_open(row.grown(3)):
            continue
        colour = roofing_colour(canvas, 0.5)
        for number in range(count):
            house = row.part(front_m * (number - (count - 1) / 2), rng.choice((0, 0, 0, 0.8)), front_m, depth_m)
            look = {"colour": colour * rng.uniform(0.78, 1.25) * rng.normal(1, 0.03, 3), "building": canvas.new_id()}
            if rng.random() < 0.5:
                flat_roof(canvas, house.part(front_m / 5, depth_m / 2 + 1, front_m * 0.6, 4), height_m=2.8, **look)
            pitched_roof(canvas, house, eaves_m=eaves_m + rng.choice((0, 0.5)), slope=slope, **look)


def halls_and_yards(canvas: Canvas) -> None:
    rng = canvas.rng
    for block in _blocks(canvas, (80, 150), (70, 110)):
        ground.pave(canvas, block)
        hall = block.part(0, -9, block.length * rng.uniform(0.5, 0.9), (block.width - 22) * rng.uniform(0.6, 1))
        if rng.random() < 0.8:
            roof = hall_roof if rng.random() < 0.6 else flat_roof
            roof(
                canvas, hall, height_m=rng.uniform(6, 12), colour=roofing_colour(canvas, 0.45), building=canvas.new_id()
            )
        ground.lorries(canvas, block.part(0, block.width / 2 - 10, block.length * rng.uniform(0.4, 0.9), 14))


def towers(canvas: Canvas) -> None:
    rng = canvas.rng
    for _ in range(9):
        tower = _anywhere(canvas, rng.uniform(22, 60), rng.uniform(13, 28))
        if canvas.is_open(tower.grown(6)):
            look = {"colour": roofing_colour(canvas, 0.4), "building": canvas.new_id()}
            if rng.random() < 0.75:
                flat_roof(canvas, tower, height_m=rng.uniform(15, 50), **look)
            else:
                pitched_roof(canvas, tower, eaves_m=rng.uniform(12, 25), slope=0.6, is_hipped=True, **look)


def pools_and_courts(canvas: Canvas) -> None:
    for _ in range(3):
        ground.courts(canvas, _anywhere(canvas))
    for _ in range(10):
        ground.pool(canvas, _anywhere(canvas))
    for _ in range(10):
        stand = _anywhere(canvas, canvas.rng.uniform(4, 16), 18)
        if canvas.is_open(stand):
            ground.lorries(canvas, stand)


DISTRICTS = (
    perimeter_blocks,
    flat_roofed_centre,
    terraces,
    perimeter_blocks,
    halls_and_yards,
    towers,
    pools_and_courts,
)

"""The names and colours of the classes in a land-cover raster."""

from __future__ import annotations

import colorsys
from collections.abc import Iterable
from enum import IntEnum

from ...errors import InputError
from ...geometry.labelled_points import BUILDING_NAMES, Samples
from ...runtime.translation import tr, translatable

Legend = dict[int, tuple[str, str]]
"""A colour as #rrggbb and a name, by pixel value."""

_MAX_CLASSES = 254


class Cover(IntEnum):
    """The paper's six classes, and shadow, which hides them."""

    BUILDING = 1
    ROAD = 2
    CONCRETE = 3
    VEGETATION = 4
    WATER = 5
    BARE_SOIL = 6
    SHADOW = 7


# A colour, a name, and the words by which a class of the user's gets that colour.
_COVERS = {
    Cover.BUILDING: ("#d7301f", translatable("Building"), BUILDING_NAMES),
    Cover.ROAD: ("#6e6e6e", translatable("Road"), ("road", "roads", "street", "streets", "asphalt")),
    Cover.CONCRETE: ("#d9d9d9", translatable("Concrete"), ("concrete", "cement", "paving", "pavement")),
    Cover.VEGETATION: ("#41ab5d", translatable("Vegetation"), ("vegetation", "grass", "tree", "trees", "forest")),
    Cover.WATER: ("#2b8cbe", translatable("Water"), ("water", "river", "lake", "pond")),
    Cover.BARE_SOIL: ("#d8b365", translatable("Bare soil"), ("soil", "bare soil", "sand", "earth")),
    Cover.SHADOW: ("#1d1d35", translatable("Shadow"), ("shadow", "shadows", "shade")),
}


def cover_legend() -> Legend:
    """The classes that are told apart without samples."""
    return {int(cover): (colour, tr(name)) for cover, (colour, name, _) in _COVERS.items()}


def numbered_legend(count: int) -> Legend:
    """Classes 1 to `count`, which have no meaning but their number."""
    return {value: (_far_hue(value), tr("Class {number}", number=value)) for value in range(1, count + 1)}


def sample_values(samples: Samples) -> list[int]:
    """The pixel value of each of the samples' classes: from 1, the buildings first and the rest by name."""
    if len(samples.names) > _MAX_CLASSES:
        raise InputError(
            tr(
                "The samples have {count} classes, and the raster can hold {most}. Check CLASS_FIELD.",
                count=len(samples.names),
                most=_MAX_CLASSES,
            )
        )
    ordered = sorted(samples.names, key=lambda name: (name not in BUILDING_NAMES, name))
    return [ordered.index(name) + 1 for name in samples.names]


def sample_legend(samples: Samples) -> Legend:
    """The user's own classes. The first to have a familiar name gets the familiar colour."""
    legend: Legend = {}
    for value, name in sorted(zip(sample_values(samples), samples.names)):
        taken = [colour for colour, _ in legend.values()]
        familiar: Iterable[str] = (colour for colour, _, words in _COVERS.values() if name in words)
        legend[value] = next((colour for colour in familiar if colour not in taken), _far_hue(value)), name
    return legend


def _far_hue(value: int) -> str:
    """Successive values are the golden angle apart on the colour wheel."""
    return "#" + "".join(f"{round(255 * part):02x}" for part in colorsys.hsv_to_rgb(value * 0.382 % 1, 0.65, 0.9))

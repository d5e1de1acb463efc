"""What other tools call buildings, in a model's metadata or a raster's legend."""

from __future__ import annotations

import re
from collections.abc import Mapping

_BUILDING = "building|roof|house|footprint|geb(ä|ae)ude|dach|b[âa]timent|edifi|gebouw|budyn"
_GROUND = rf"(no[nt]?|kein\w?)[\W_]?({_BUILDING})|back[\W_]?ground|bg$|other|none|unlabel"
_OUTLINE = "edge|border|boundary|contour|outline|shadow"


def names_ground(name: str) -> bool:
    """Whether a class's name says that it is everything else."""
    return bool(re.match(_GROUND, name.lower().strip("_ ")))


def building_classes(names: Mapping[int, str]) -> list[int]:
    """The classes whose names say that they are buildings.

    >>> building_classes({0: "non-building", 1: "Buildings", 2: "building edge", 3: "road"})
    [1]
    """
    named = [key for key, name in names.items() if re.search(_BUILDING, name.lower())]
    return [key for key in named if not names_ground(names[key]) and not re.search(_OUTLINE, names[key].lower())]

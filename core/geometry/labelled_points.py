"""The user's training samples, as points with a class."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..runtime.translation import tr

BUILDING_NAMES = ("building", "buildings", "roof", "roofs", "house", "houses", "1", "yes", "true")


@dataclass(frozen=True, eq=False)
class Samples:
    """Points `xy` (n, 2) in the CRS `crs_wkt` (empty for the image's own), each with an index into `names`.

    The names are distinct and in lower case. A polygon is given as points spread over it.
    """

    xy: np.ndarray
    classes: np.ndarray
    names: tuple[str, ...]
    crs_wkt: str = ""

    def __post_init__(self) -> None:
        found = ", ".join(repr(name) for name in self.names[:10])
        if not self.names:
            raise InputError(
                tr("No sample has both a geometry and a class. Fill in the class field, or give no SAMPLES.")
            )
        if not self.building_classes.any():
            raise InputError(
                tr("No sample is a building: the classes are {classes}. Give some the class 'building'.", classes=found)
            )
        if self.building_classes.all():
            raise InputError(
                tr(
                    "All samples are buildings ({classes}). Add samples of another class, such as road or vegetation.",
                    classes=found,
                )
            )

    @property
    def building_classes(self) -> np.ndarray:
        """For each name, whether it means a building."""
        return np.array([name in BUILDING_NAMES for name in self.names])

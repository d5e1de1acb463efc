"""What a user can choose."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ...errors import InputError
from ...runtime.translation import tr
from ...settings.fields import Settings, setting

_MAX_TAG_LENGTH = 255
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class OsmSettings(Settings):
    source: str = setting(
        "",
        "SOURCE",
        "Source tag",
        "Names the imagery, whose licence must allow tracing for OpenStreetMap. Leave empty for no source tag.",
        advanced=False,
    )
    height_field: str = setting(
        "",
        "HEIGHT_FIELD",
        "Field with the height of the top (m)",
        "Becomes the height tag where it holds a number above 0. Leave empty for highest_m, height or height_m.",
        advanced=False,
    )
    only_new: bool = setting(
        True,
        "ONLY_NEW",
        "From a layer of changes, take only the new buildings",
        "The others are in the map already. Other layers are exported whole.",
    )
    snap_m: float = setting(
        0.05,
        "SNAP",
        "Walls are shared within (m)",
        "A corner this near to a neighbour's corner or wall becomes a node of both.",
        minimum=0.001,
        maximum=1,
    )
    max_overlap: float = setting(
        0.01,
        "MAX_OVERLAP",
        "Largest overlap with existing buildings",
        "A footprint is left out if they cover more than this share of it, or it covers more of one of them.",
        minimum=0,
        maximum=1,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.source) > _MAX_TAG_LENGTH:
            raise InputError(
                tr(
                    "SOURCE has {count} characters, and OpenStreetMap allows {limit}. Shorten it.",
                    count=len(self.source),
                    limit=_MAX_TAG_LENGTH,
                )
            )
        if found := _NOT_IN_XML.search(self.source):
            raise InputError(
                tr("SOURCE holds the character {code!r}, which an OSM file cannot hold. Remove it.", code=found[0])
            )

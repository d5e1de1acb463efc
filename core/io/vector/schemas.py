"""What the features of a map stand for, by the attributes that OpenStreetMap and Overture give them."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any, Callable

from .rows import Field, as_number


class MapRole(IntEnum):
    """Any feature is a `BUILDING` unless its attributes say otherwise."""

    BUILDING = 0
    ROOFLESS = 1
    """A building site or a ruin, where an image may or may not show a roof."""
    PART = 2
    """A wing or a storey, within the outline of its building."""
    UNDERGROUND = 3
    OTHER = 4
    """No building at all, such as land use."""


_SHAPEFILE_NAME_LENGTH = 10
_TAG_LISTS = ("other_tags", "all_tags", "tags")
_OSM_IDS = ("osm_id", "osm_way_id", "osmid", "full_id", "@id", "@osmid")
_OSM_AREAS = (
    *("aeroway", "amenity", "area_highway", "barrier", "boundary", "highway", "historic", "landcover", "landuse"),
    *("leisure", "man_made", "military", "natural", "place", "power", "railway", "tourism", "water", "waterway"),
    *("demolished_building", "destroyed_building", "proposed_building", "razed_building", "was_building"),
)
_USUAL_BUILDINGS = ("yes", "house", "residential", "detached", "apartments", "garage", "industrial", "commercial")
_NOT_STANDING = ("no", "none", "demolished", "destroyed", "razed", "proposed", "planned")
_ROOFLESS = ("construction", "ruins", "collapsed")
_CAR_PARKS = ("yes", "parking", "garage", "garages")
_HSTORE_PAIR = re.compile(r'"((?:[^"\\]|\\.)*)"\s*=>\s*"((?:[^"\\]|\\.)*)"')


def role_reader(fields: Sequence[Field]) -> Callable[[Sequence[Any]], MapRole] | None:
    """The function from a feature's values to its role. None if the fields are of neither schema.

    >>> role_of = role_reader([Field("building", str), Field("other_tags", str)])
    >>> role_of(["yes", '"location"=>"underground"']).name
    'UNDERGROUND'
    """
    names = [_key(field.name) for field in fields]
    if {"has_parts", "is_underground", "is_undergr"} & {*names} or {"sources", "version"} <= {*names}:
        return lambda values: _overture_role(_Tags(dict(zip(names, values))))
    if {"osm_id", "fclass"} <= {*names} and "building" not in names:  # Geofabrik's Shapefiles.
        return lambda values: MapRole.BUILDING if values[names.index("fclass")] in ("building", None) else MapRole.OTHER
    if "building" in names and _is_osm_key(fields[names.index("building")], names):
        return lambda values: _osm_role(_Tags(dict(zip(names, values))))
    lists = [name for name in ("all_tags", "tags") if name in names]
    return (lambda values: _osm_role(_Tags({"tags": values[names.index(lists[0])]}))) if lists else None


def new_building_values(fields: Sequence[Field]) -> list[Any]:
    """What a new feature holds in a layer with these fields: nothing but OpenStreetMap's `building=yes`."""
    has_osm_fields = any(_key(field.name) in (*_OSM_IDS, *_TAG_LISTS) for field in fields)

    def is_building_tag(field: Field) -> bool:
        if _key(field.name) != "building" or field.kind is not str:
            return False
        values = field.read_values() if field.read_values else ()
        return has_osm_fields or any(value in _USUAL_BUILDINGS for value in values)

    return ["yes" if is_building_tag(field) else None for field in fields]


def _is_osm_key(building: Field, names: list[str]) -> bool:
    """A register may have a field of that name too, for the names that only some of its buildings have."""
    if not set(names).isdisjoint((*_OSM_IDS, *_TAG_LISTS, "building_part")) or building.read_values is None:
        return True
    has_other_values = False
    for value in filter(None, building.read_values()):
        if value in _USUAL_BUILDINGS:
            return True
        has_other_values = True
    return not has_other_values


def _key(name: str) -> str:
    """Converters write `building:part` as `building_part`, and some in capitals."""
    return name.lower().replace(":", "_")


class _Tags:
    """A feature's attributes, with those that are packed into one field. Each is lower-case text, or empty."""

    def __init__(self, attributes: Mapping[str, Any]) -> None:
        packed = {_key(key): value for name in _TAG_LISTS for key, value in _unpack(attributes.get(name)).items()}
        self._values = {**packed, **{name: value for name, value in attributes.items() if value not in (None, "")}}

    def __getitem__(self, key: str) -> str:
        return str(self._values.get(key, self._values.get(key[:_SHAPEFILE_NAME_LENGTH], ""))).strip().lower()


def _unpack(tags: Any) -> Mapping[str, Any]:
    """From a mapping, JSON, or PostgreSQL's hstore, which GDAL writes too."""
    if not isinstance(tags, str):
        return tags if isinstance(tags, dict) else {}
    try:
        return _unpack(json.loads(tags))
    except ValueError:
        return dict(_HSTORE_PAIR.findall(tags))


def _osm_role(tags: _Tags) -> MapRole:
    building = tags["building"]
    is_part = tags["building_part"] not in ("", "no")
    if not building and not is_part:
        # A feature without any of these was drawn afterwards, as the new buildings of an updated map are.
        is_from_osm = any(tags[key] for key in (*_OSM_IDS, *_OSM_AREAS)) or tags["id"].startswith(("way/", "relation/"))
        return MapRole.OTHER if is_from_osm else MapRole.BUILDING
    if (
        "underground" in (building, tags["location"])
        or as_number(tags["layer"]) < 0
        or (tags["parking"] == "underground" and building in _CAR_PARKS)
        or (tags["building_levels"] == "0" and as_number(tags["building_levels_underground"]) > 0)
    ):
        return MapRole.UNDERGROUND
    if not building or building in _NOT_STANDING:
        return MapRole.PART if is_part else MapRole.OTHER
    return MapRole.ROOFLESS if building in _ROOFLESS or tags["ruins"] == "yes" else MapRole.BUILDING


def _overture_role(tags: _Tags) -> MapRole:
    if tags["theme"] not in ("", "buildings") or tags["type"] in ("land", "land_cover", "land_use", "water"):
        return MapRole.OTHER
    if tags["is_underground"] in ("true", "1", "t", "1.0") or as_number(tags["level"]) < 0:
        return MapRole.UNDERGROUND
    return MapRole.PART if tags["building_id"] or tags["type"] == "building_part" else MapRole.BUILDING

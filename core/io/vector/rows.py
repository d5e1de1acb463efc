"""Vector layers as plain rows, whether they come from a file or from QGIS."""

from __future__ import annotations

import itertools
import math
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Callable, NamedTuple, Union

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...geometry.wkb import common_type, type_of
from ...runtime.translation import tr

CONFIDENCE_FIELDS = ("confidence", "conf", "score")
"""In lower case, in order of preference."""

Row = tuple[Union[bytes, None], Sequence[Any]]
"""A geometry's WKB and its attributes, in which None is null."""


@dataclass(frozen=True)
class Field:
    """`kind` is int, float, bool, str or bytes; date, time or datetime, held as ISO text; or dict, for any JSON."""

    name: str
    kind: type
    width: int = 0
    """Of text; 0 is unlimited."""
    is_32_bit: bool = False
    alias: str = ""
    read_values: Callable[[], Iterable[Any]] | None = field(default=None, compare=False)
    """All its values in the layer that it came from, which tell a writer whether it can be a key."""


Fields = Union[Mapping[str, type], Iterable[Field]]


class Feature(NamedTuple):
    """One row of a layer. `values` follow its fields, and `confidence` is NaN where it has none."""

    id: int
    """The layer's own, which may repeat."""
    wkb: bytes
    """Empty for a feature without geometry."""
    confidence: float = math.nan
    values: Sequence[Any] = ()


class Rereadable:
    """Calls `read` anew for each pass over the features."""

    def __init__(self, read: Callable[[], Iterator[Feature]]) -> None:
        self._read = read

    def __iter__(self) -> Iterator[Feature]:
        return self._read()


@dataclass(frozen=True)
class Features:
    """A layer. `rows` and `records` give the same features as often as wanted; only `records` have `values`."""

    name: str
    crs_wkt: str
    rows: Iterable[Feature]
    files: tuple[str, ...] = ()
    """Those that no output may replace."""
    fields: Sequence[Field] = ()
    records: Iterable[Feature] = ()
    count: int | None = None
    """None where it is not known without reading them all."""
    declared_type: int = 0
    """The ISO WKB code that the layer claims, which its features need not have."""
    key: str = ""
    """The field that holds the ids, where a database has one."""

    @cached_property
    def geometry_type(self) -> int:
        """The ISO WKB code of a layer that can hold all the geometries. It takes a pass over them."""
        return common_type({type_of(row.wkb) for row in self.rows if row.wkb} or {self.declared_type})

    @cached_property
    def positions(self) -> dict[str, int]:
        """Of the fields, by their names in lower case. Of two that differ only in case, the first counts."""
        return {each.name.lower(): index for index, each in reversed(list(enumerate(self.fields)))}

    def require_field(self, name: str, *, parameter: str) -> int:
        """The position of the field that the user named in `parameter`, in any letter case."""
        if name.lower() not in self.positions:
            fields = ", ".join(each.name for each in self.fields)
            raise InputError(
                tr(
                    "{layer} has no field {name!r}. For {parameter} choose one of: {fields}.",
                    layer=self.name,
                    name=name,
                    parameter=parameter,
                    fields=fields,
                )
            )
        return self.positions[name.lower()]

    def word(self, record: Feature, name: str) -> str:
        """What the field of that lower-case name says, trimmed and in lower case; empty if it is null or absent."""
        value = record.values[self.positions[name]] if name in self.positions else None
        return "" if value is None else str(value).strip().lower()

    def numbered_records(self, ids: np.ndarray) -> Iterator[tuple[int, Feature]]:
        """Each record with its position in an earlier pass, which found the `ids`."""
        order = None
        count = 0
        for count, record in enumerate(self.records, 1):
            position = count - 1
            if count <= len(ids) and ids[position] != record.id:
                # A database may answer in another order. Its ids do not repeat.
                order = np.argsort(ids) if order is None else order
                position = int(order[min(np.searchsorted(ids, record.id, sorter=order), len(ids) - 1)])
            if count > len(ids) or ids[position] != record.id:
                raise self._changed()
            yield position, record
        if count != len(ids):
            raise self._changed()

    def _changed(self) -> InputError:
        return InputError(tr("{name} changed while it was being read. Run again when it is saved.", name=self.name))


def as_fields(fields: Fields) -> list[Field]:
    """From fields, or from Python types by name."""
    return [Field(*pair) for pair in fields.items()] if isinstance(fields, Mapping) else list(fields)


def free_name(name: str, taken: Collection[str]) -> str:
    """`name`, or it with a number, so that it is none of the lower-case names `taken`."""
    names = itertools.chain([name], (f"{name}_{number}" for number in itertools.count(2)))
    return next(each for each in names if each.lower() not in taken)


def join_fields(*groups: Fields) -> list[Field]:
    """All the fields in order. One whose name came earlier, in any letter case, gets a number.

    >>> [each.name for each in join_fields({"name": str}, {"Name": str, "name_2": int})]
    ['name', 'Name_3', 'name_2']
    """
    fields = [each for group in groups for each in as_fields(group)]
    taken = {each.name.lower() for each in fields}
    seen: set[str] = set()
    joined = []
    for each in fields:
        name = free_name(each.name or "field", taken) if each.name.lower() in seen or not each.name else each.name
        taken.add(name.lower())
        seen.add(name.lower())
        joined.append(replace(each, name=name))
    return joined


def warn_of_renamed(before: Iterable[Field], after: Iterable[Field], name: str, feedback: Feedback) -> None:
    """Say which fields of the layer `name` got another name from `join_fields`."""
    if renamed := ", ".join(f"{old.name} → {new.name}" for old, new in zip(before, after) if old.name != new.name):
        feedback.warn(tr("Fields whose names clash in {name} are renamed: {fields}.", name=name, fields=renamed))


def append_fields(layer: Features, added: Mapping[str, type], feedback: Feedback) -> list[Field]:
    """The layer's own, then those `added`. In a clash, as on a second run, it is the older that is renamed."""
    joined = join_fields(added, layer.fields)
    warn_of_renamed(layer.fields, joined[len(added) :], layer.name, feedback)
    return joined[len(added) :] + joined[: len(added)]


def confidence_index(field_names: Sequence[str]) -> int | None:
    """Which of the fields holds a building's confidence."""
    names = [name.strip().lower() for name in field_names]
    return next((names.index(name) for name in CONFIDENCE_FIELDS if name in names), None)


def is_true(value: object) -> bool:
    """Of one of our flags. Some formats store them as numbers or as text."""
    return value in (True, "1", "true")


def as_number(value: Any) -> float:
    """NaN for what is no number. A spreadsheet may have saved it as text, with a decimal comma."""
    try:
        return float(unicodedata.normalize("NFKC", value).replace(",", ".") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        return math.nan

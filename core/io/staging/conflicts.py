"""The check that no output of a run destroys an input, another output, or a layer that shares its file."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ...errors import OutputError
from ...runtime.translation import tr
from ..formats import default_layer_name
from .places import Place, companions, identity, locate

if TYPE_CHECKING:
    from .containers import Contents

_DATABASES = (".gpkg", ".sqlite", ".db", ".gdb")
# These hold several layers too, but can only be written whole.
_DOCUMENTS = (".kml", ".kmz", ".gml", ".xlsx", ".ods")


class Output(NamedTuple):
    """Without a table in its `place`, an output replaces the whole file."""

    place: Place
    is_vector: bool

    @classmethod
    def at(cls, destination: str | os.PathLike[str], *, vector: bool = False) -> Output:
        """Where a destination really points. Only a `vector` layer can be aimed at a table."""
        place = locate(destination) if vector else Place(os.fspath(destination))
        if place.is_database:
            return cls(place, vector)
        return cls(Place(os.path.realpath(place.file), place.table if place.suffix in _DATABASES else ""), vector)

    def files(self) -> set[object]:
        """The identities of all the files that it writes or removes."""
        return {_identity(self.place), *map(identity, companions(self.place.file))}


def _identity(place: Place) -> object:
    return ("database", place.file) if place.is_database else identity(place.file)


def _contents(place: Place) -> Contents | None:
    if place.is_database or place.suffix not in _DATABASES + _DOCUMENTS or not os.path.exists(place.file):
        return None
    from .containers import read_contents

    return read_contents(place.file)


def refuse_inputs(output: Output, inputs: Iterable[Place]) -> None:
    """Raise if the output would replace any of `inputs`. A new table beside an input's is allowed."""
    files, table = output.files(), output.place.table.lower()
    for place in inputs:
        if _identity(place) not in files:
            continue
        if not table:
            raise OutputError(
                tr("{path} is an input of this run and would be lost. Choose another output file.", path=place.file)
            )
        contents = _contents(place)
        may_read_any = contents is not None and (not place.table or place.table.lower() in contents.views)
        if place.table.lower() == table or (contents and may_read_any and table in contents.tables):
            raise OutputError(
                tr(
                    "The table {table} of {path} is an input of this run and would be lost. "
                    "Choose another name for the output's table.",
                    table=output.place.table,
                    path=place.file,
                )
            )


def refuse_shared(output: Output, others: Sequence[Output]) -> None:
    """Raise if two outputs share a file, unless each is a table of its own."""
    for other in others:
        tables = output.place.table.lower(), other.place.table.lower()
        is_shared = _identity(output.place) in other.files() or _identity(other.place) in output.files()
        if is_shared and (not all(tables) or tables[0] == tables[1]):
            raise OutputError(
                tr("Two outputs would be written to {path}. Give each a file of its own.", path=output.place.file)
            )


def refuse_other_layers(output: Output) -> None:
    """Raise if the output would replace more of its file than an earlier result of its own kind."""
    place, contents = output.place, _contents(output.place)
    if contents is None:
        if place.table and os.path.isfile(place.file) and os.path.getsize(place.file):
            raise OutputError(
                tr("Cannot add a table to {path}: it is damaged or locked. Choose another file.", path=place.file)
            )
        return
    names = contents.tables | contents.rasters
    if place.table:
        lost = contents.rasters & {place.table.lower()}
    elif place.suffix in _DOCUMENTS:
        lost = names if len(names) > 1 else frozenset()
    else:
        own_name = {default_layer_name(place.file).lower()}
        earlier = contents.tables & own_name or contents.footprints & {"buildings"}
        lost = names - (earlier if output.is_vector else contents.rasters & own_name)
    if not lost:
        return
    message = tr(
        "{path} holds other layers, which would be lost: {names}. Choose another output file, or delete this one.",
        path=place.file,
        names=", ".join(sorted(lost)),
    )
    if output.is_vector and place.suffix in _DATABASES:
        message += " " + tr("To add a table to it, give the output as {path}|layername=<name>.", path=place.file)
    raise OutputError(message)

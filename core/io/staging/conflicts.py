"""The check that no output of a run destroys an input, another output, or a layer that shares its file."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ...errors import OutputError
from ...runtime.translation import tr
from ..formats import DATABASES, DOCUMENTS, default_layer_name
from ..sources import Place, locate
from .places import companions, identity

if TYPE_CHECKING:
    from .containers import Contents


class Output(NamedTuple):
    """Without a table in its `place`, an output replaces the whole file."""

    place: Place
    is_vector: bool
    spelling: str
    """The path to open it by. GDAL drops the locks that QGIS has on a database if it is opened by another name."""

    @classmethod
    def at(cls, destination: str | os.PathLike[str], *, vector: bool = False) -> Output:
        """Where a destination really points. Only a `vector` layer can be aimed at a table."""
        place = locate(destination) if vector else Place(os.fspath(destination))
        real = Place(os.path.realpath(place.file), place.table if place.suffix in DATABASES else "")
        return cls(place if place.is_database else real, vector, place.file)

    def contents(self) -> Contents | None:
        """Of the existing file. None if there is none, or it is damaged, or its format has only one layer."""
        from .containers import read_contents  # Late, since the plugin must load without GDAL.

        is_container = self.place.suffix in DATABASES + DOCUMENTS and os.path.exists(self.place.file)
        return read_contents(self.spelling) if is_container else None

    def writes(self, place: Place) -> bool:
        """Whether it writes or removes the file of `place`."""
        if place.is_database or self.place.is_database:
            return place.is_database == self.place.is_database and place.file == self.place.file
        return identity(place.file) in map(identity, (self.place.file, *companions(self.place.file)))


def refuse_inputs(output: Output, inputs: Iterable[Place]) -> None:
    """Raise if the output would replace any of `inputs`. A new table beside an input's is allowed."""
    table = output.place.table.lower()
    for place in filter(output.writes, inputs):
        if not table:
            raise OutputError(
                tr("{path} is an input of this run and would be lost. Choose another output file.", path=place.file)
            )
        contents = output.contents()
        may_read_it = contents and table in contents.tables and place.table.lower() in ("", *contents.views)
        if may_read_it or place.table.lower() == table:
            raise OutputError(
                tr(
                    "The table {table} of {path} is an input of this run and would be lost. "
                    "Choose another name for the output's table.",
                    table=output.place.table,
                    path=place.file,
                )
            )


def refuse_shared(output: Output, others: Iterable[Output]) -> None:
    """Raise if two outputs share a file, unless each is a table of its own."""
    for other in others:
        tables = {output.place.table.lower(), other.place.table.lower()}
        if (output.writes(other.place) or other.writes(output.place)) and len(tables - {""}) < 2:
            raise OutputError(
                tr("Two outputs would be written to {path}. Give each a file of its own.", path=output.place.file)
            )


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[None]:
    """A failure within the block is most likely the doing of another program that has `path` open."""
    try:
        yield
    except OSError as error:
        raise OutputError(
            tr(
                "Cannot replace {path} ({cause}). Close it wherever it is open, or choose another name.",
                path=path,
                cause=error.strerror,
            )
        ) from error


def refuse_losses(output: Output) -> None:
    """Raise if the output's file may not be replaced, or holds more than an earlier result of its own kind."""
    path, table, _ = output.place
    for file in filter(Path.exists, map(Path, (path, *companions(path)))):
        if not ((file.is_file() or output.place.suffix == ".gdb") and os.access(file, os.W_OK)):
            raise OutputError(
                tr("Cannot write {path}: it is not a file that may be replaced. Choose another name.", path=file)
            )
        if not table:
            # Windows refuses to rename a file that is open. To open it instead would drop QGIS's lock elsewhere.
            with replacing(file):
                os.replace(file, file)
    contents = output.contents()
    if contents is None:
        if table and os.path.isfile(path) and os.path.getsize(path):
            raise OutputError(tr("Cannot add a table to {path}: it is damaged. Choose another file.", path=path))
        return
    own_name = default_layer_name(path).lower()
    if table:
        lost = contents.rasters & {table.lower()}
    elif output.place.suffix not in DATABASES:
        lost = set(contents.tables) if len(contents.tables) > 1 else set()
    elif output.is_vector:
        lost = contents.rasters | {name for name, result in contents.tables.items() if own_name not in (name, result)}
    else:
        lost = (contents.rasters - {own_name}) | set(contents.tables)
    if lost:
        message = tr(
            "{path} holds other layers, which would be lost: {names}. Choose another output file, or delete this one.",
            path=path,
            names=", ".join(sorted(lost)),
        )
        advice = tr("To add a table to it, give the output as {path}|layername=<name>.", path=path)
        raise OutputError(f"{message} {advice}" if output.is_vector and output.place.suffix in DATABASES else message)

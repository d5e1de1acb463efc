"""Outputs that appear whole or not at all, and never in place of other data."""

from __future__ import annotations

import itertools
import os
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from types import TracebackType

from ...errors import OutputError
from ...feedback import Feedback
from ...runtime.translation import tr
from .conflicts import Output, refuse_inputs, refuse_other_layers, refuse_shared
from .folders import FOLDER_PREFIX, make_hidden_folder, require_replaceable
from .places import Place, companions, locate, places_read
from .publishing import Staged, keep_aside, publish

__all__ = ["FOLDER_PREFIX", "Output", "Staging"]


class Staging:
    """Files are written in hidden folders beside their destinations, and moved there when the block ends well.

    A failed or cancelled run therefore leaves nothing and replaces nothing. `inputs` are the run's sources as the
    user gave them: paths, layers of files, members of archives or virtual datasets. No output may replace one.
    `feedback` can cancel the one long step of putting outputs in place: copying a table into its file.
    """

    def __init__(self, inputs: Iterable[str | os.PathLike[str]] = (), feedback: Feedback | None = None) -> None:
        self._feedback = feedback or Feedback()
        self._inputs: list[Place] = []
        self._outputs: list[Output] = []
        self._staged: list[Staged] = []
        self._scratch: Path | None = None
        self._scratch_numbers = itertools.count()
        self.protect(inputs)

    def protect(self, inputs: Iterable[str | os.PathLike[str]]) -> None:
        """Add inputs that came to light later, such as the sheets of a mosaic."""
        places = [place for source in inputs if source for place in places_read(source)]
        # Whoever opens a table of a known file reports the whole file. The table says more.
        known = {os.path.realpath(place.file) for place in self._inputs if place.table}
        places = [place for place in places if place.table or os.path.realpath(place.file) not in known]
        self._inputs += places
        for output in self._outputs:
            refuse_inputs(output, places)

    def check(self, outputs: Sequence[Output]) -> None:
        """Raise unless all of a run's outputs can be written without loss. For those that are staged only later."""
        for number, output in enumerate(outputs):
            self._check(output, outputs[:number])
            if not output.place.is_database:
                self._folder_beside(Path(output.place.file)).rmdir()
        self._outputs += outputs

    def _check(self, output: Output, others: Sequence[Output]) -> None:
        refuse_inputs(output, self._inputs)
        refuse_shared(output, others)
        if not output.place.is_database:
            for file in (output.place.file, *companions(output.place.file)):
                require_replaceable(Path(file), in_place=bool(output.place.table))
            refuse_other_layers(output)

    def path_for(self, destination: str | os.PathLike[str], *, vector: bool = False) -> str:
        """Where to write what will become `destination`. Ask before the work, so that a bad path fails early.

        A `vector` layer may be aimed at one table, as `file.gpkg|layername=table`. The path then ends likewise.
        """
        output = Output.at(destination, vector=vector)
        self._check(output, [staged.output for staged in self._staged])
        staged = Staged(output, self._folder_beside(Path(output.place.file)))
        self._outputs.append(output)
        self._staged.append(staged)
        table = locate(destination).table if vector else ""
        return f"{staged.path}|layername={table}" if table else str(staged.path)

    @staticmethod
    def _folder_beside(target: Path) -> Path:
        try:
            return make_hidden_folder(target.parent)
        except OSError as error:
            raise OutputError(
                tr(
                    "Cannot write {path} ({cause}). Choose a folder that exists and that you may write to.",
                    path=target,
                    cause=error.strerror,
                )
            ) from error

    def scratch(self, name: str) -> str:
        """A path for a working file, removed at the end. It is beside an output, as the temporary disk may be small."""
        if self._scratch is None:
            beside = self._staged[0].target.parent if self._staged else tempfile.gettempdir()
            self._scratch = make_hidden_folder(beside, private=not self._staged)
        folder = self._scratch / str(next(self._scratch_numbers))
        folder.mkdir()
        return str(folder / name)

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        folders = {self._scratch, *(staged.folder for staged in self._staged)}
        try:
            if kind is None:
                publish(self._staged, self._feedback)
        except OutputError as failure:
            kept = [keep_aside(staged) for staged in self._staged if staged.written()]
            folders -= {path.parent for path in kept}
            where = tr("The finished result is kept as {paths}.", paths=", ".join(map(str, kept)))
            raise OutputError(f"{failure} {where}") from failure
        finally:
            for folder in filter(None, folders):
                shutil.rmtree(folder, ignore_errors=True)

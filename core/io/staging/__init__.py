"""Outputs that appear whole or not at all, and never in place of other data."""

from __future__ import annotations

import itertools
import os
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from types import TracebackType

from ...errors import OutputError
from ...feedback import Feedback
from ...runtime.translation import tr
from ..folders import hidden_folder
from ..sources import Place, locate
from .conflicts import Output, refuse_inputs, refuse_losses, refuse_shared
from .places import identity, places_read
from .publishing import Staged, publish

__all__ = ["Output", "Staging"]


class Staging:
    """Files are written in hidden folders beside their destinations, and moved there when the block ends well.

    A failed or cancelled run therefore leaves nothing and replaces nothing. `inputs` are the run's sources as the
    user gave them: paths, layers of files, members of archives or virtual datasets. No output may replace one.
    """

    def __init__(self, inputs: Iterable[str | os.PathLike[str]] = (), feedback: Feedback | None = None) -> None:
        self._feedback = feedback or Feedback()
        self._inputs: list[Place] = []
        self._outputs: list[Output] = []
        self.staged: dict[str, Staged] = {}
        """By the path that `path_for` gave."""
        self._folders = ExitStack()
        self._scratch: Path | None = None
        self._scratch_numbers = itertools.count()
        self.protect(inputs)

    def protect(self, inputs: Iterable[str | os.PathLike[str]]) -> None:
        """Add inputs that came to light later, such as the sheets of a mosaic."""
        places = [place for source in inputs if source for place in places_read(os.fspath(source), set())]
        # Whoever opens a table of a known file reports the whole file. The table says more.
        known = {identity(place.file) for place in self._inputs if place.table}
        places = [place for place in places if place.table or identity(place.file) not in known]
        self._inputs += places
        for output in self._outputs:
            refuse_inputs(output, places)

    def check(self, outputs: Sequence[Output]) -> None:
        """Raise unless all of a run's outputs can be written without loss. For those that are staged only later."""
        for number, output in enumerate(outputs):
            self._check(output, outputs[:number])

    def _check(self, output: Output, others: Iterable[Output]) -> None:
        refuse_inputs(output, self._inputs)
        refuse_shared(output, others)
        if not output.place.is_database:
            with hidden_folder(output.place.file):  # Only to learn whether the folder may be written to.
                refuse_losses(output)
        self._outputs.append(output)

    def new_folder(self, beside: str | Path, *, private: bool = False) -> Path:
        """A hidden one, which lasts until the block ends."""
        return self._folders.enter_context(hidden_folder(beside, private=private))

    def path_for(self, destination: str | os.PathLike[str], *, vector: bool = False) -> str:
        """Where to write what will become `destination`. Ask before the work, so that a bad path fails early.

        A `vector` layer may be aimed at one table, as `file.gpkg|layername=table`. The path then ends likewise.
        """
        output = Output.at(destination, vector=vector)
        self._check(output, [staged.output for staged in self.staged.values()])
        staged = Staged(output, self.new_folder(output.place.file))
        table = locate(destination).table if vector else ""
        path = f"{staged.path}|layername={table}" if table else str(staged.path)
        self.staged[path] = staged
        return path

    def scratch(self, name: str) -> str:
        """A path for a working file, removed at the end. It is beside an output, as the temporary disk may be small."""
        if self._scratch is None:
            beside = next((staged.target for staged in self.staged.values()), Path(tempfile.gettempdir(), name))
            self._scratch = self.new_folder(beside, private=True)
        folder = self._scratch / str(next(self._scratch_numbers))
        folder.mkdir()
        return str(folder / name)

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        with self._folders:
            if kind is not None:
                return
            results = [staged for staged in self.staged.values() if staged.written()]
            for staged in results:
                staged.finish()
            self._feedback.check_cancelled()
            try:
                publish(results, self._feedback)
            except OutputError as failure:
                kept = ", ".join(str(staged.keep_aside()) for staged in results)
                raise OutputError(f"{failure} {tr('The finished result is kept as {paths}.', paths=kept)}") from failure

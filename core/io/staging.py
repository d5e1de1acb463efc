"""Outputs that appear whole or not at all."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path
from types import TracebackType

from ..errors import OutputError
from ..runtime.translation import tr

FOLDER_PREFIX = ".rooftrace-unfinished-"

# Left from an earlier result, these would describe the new one wrongly.
_STALE_ENDINGS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm", "-journal")
_STALE_SHAPEFILE_SUFFIXES = (".prj", ".qpj", ".cpg", ".qix", ".sbn", ".sbx")


def _same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return os.path.normcase(one) == os.path.normcase(other)


class Staging:
    """Files are written in hidden folders beside their destinations, and moved there when the block ends well.

    A failed or cancelled run therefore leaves nothing and replaces nothing. `inputs` may not be overwritten.
    """

    def __init__(self, inputs: Iterable[str | os.PathLike[str]] = ()) -> None:
        self._inputs = [Path(path) for path in inputs]
        self._folders: dict[Path, Path] = {}
        self._scratch: Path | None = None

    def protect(self, inputs: Iterable[str | os.PathLike[str]]) -> None:
        """Add inputs that came to light later, such as the sheets of a mosaic."""
        self._inputs += map(Path, inputs)
        for destination in self._folders:
            self._refuse_input(destination)

    def _refuse_input(self, destination: Path) -> None:
        if destination.exists() and any(_same_file(destination, path) for path in self._inputs):
            raise OutputError(
                tr("{path} is an input of this run and would be lost. Choose another output file.", path=destination)
            )

    def path_for(self, destination: str | os.PathLike[str]) -> str:
        """Where to write what will become `destination`. Ask before the work, so that a bad path fails early."""
        target = Path(os.path.realpath(destination))
        self._refuse_input(target)
        if any(_same_file(target, other) for other in self._folders):
            raise OutputError(tr("Two outputs would be written to {path}. Give each a file of its own.", path=target))
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise OutputError(
                tr("Cannot write {path}: it is not a file that may be replaced. Choose another name.", path=target)
            )
        try:
            self._folders[target] = Path(tempfile.mkdtemp(prefix=FOLDER_PREFIX, dir=target.parent))
        except OSError as error:
            raise OutputError(
                tr(
                    "Cannot write {path} ({cause}). Choose a folder that exists and that you may write to.",
                    path=target,
                    cause=error.strerror,
                )
            ) from error
        return str(self._folders[target] / target.name)

    def scratch(self, name: str) -> str:
        """A path for a working file, removed at the end. It is beside an output, as the temporary disk may be small."""
        if self._scratch is None:
            beside = next((target.parent for target in self._folders), None)
            self._scratch = Path(tempfile.mkdtemp(prefix=FOLDER_PREFIX, dir=beside))
        return str(Path(tempfile.mkdtemp(dir=self._scratch)) / name)

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        try:
            if kind is None:
                self._publish()
        finally:
            for folder in filter(None, [*self._folders.values(), self._scratch]):
                shutil.rmtree(folder, ignore_errors=True)

    def _publish(self) -> None:
        moves: list[tuple[Path, Path]] = []
        for target, folder in self._folders.items():
            # The main file goes last, so that it is never there without its sidecars.
            written = sorted(folder.iterdir(), key=lambda path: path.name == target.name)
            if not written:
                continue
            earlier = {target.with_name(target.name + ending) for ending in _STALE_ENDINGS}
            earlier.update(target.with_name(path.name) for path in written)
            if target.suffix.lower() == ".shp":
                earlier.update(map(target.with_suffix, _STALE_SHAPEFILE_SUFFIXES))
            moves += [(path, folder / f"{path.name}.earlier") for path in earlier if path.exists()]
            moves += [(path, target.with_name(path.name)) for path in written]
        for done, (origin, place) in enumerate(moves):
            try:
                os.replace(origin, place)
            except OSError as error:
                for back, moved in reversed(moves[:done]):
                    os.replace(moved, back)
                raise OutputError(
                    tr(
                        "Cannot replace {name} ({cause}). Close it wherever it is open, or choose another name.",
                        name=origin.name,
                        cause=error.strerror,
                    )
                ) from error

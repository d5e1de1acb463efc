"""Moving finished outputs into place, all or none. What cannot be moved is kept under another name."""

from __future__ import annotations

import itertools
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...errors import CancelledError, OutputError, RooftraceError
from ...feedback import Feedback
from ...runtime.translation import tr
from .conflicts import Output
from .places import companions, identity

# Left from an earlier result, these would describe the new one wrongly.
_STALE_ENDINGS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm", "-journal")


class Staged(NamedTuple):
    """An output, and the hidden folder in which it is written under its own name."""

    output: Output
    folder: Path

    @property
    def target(self) -> Path:
        """Where the file belongs."""
        return Path(self.output.place.file)

    @property
    def path(self) -> Path:
        """Where it is written."""
        return self.folder / self.target.name

    def written(self) -> list[Path]:
        """The main file comes last, so that it is never in place without its sidecars."""
        return sorted(self.folder.iterdir(), key=lambda path: path == self.path)


def publish(outputs: Sequence[Staged], feedback: Feedback) -> None:
    """Raises OutputError after undoing the moves that were made, so that the results are still staged."""
    files: list[Staged] = []
    tables: list[Staged] = []
    for staged in filter(Staged.written, outputs):
        has_content = staged.target.exists() and (staged.target.is_dir() or staged.target.stat().st_size > 0)
        has_container = has_content or any(other.target == staged.target for other in files)
        (tables if staged.output.place.table and has_container else files).append(staged)
    done = []
    try:
        for staged in files:
            for origin, place in _moves(staged):
                os.replace(origin, place)
                done.append((origin, place))
        for staged in tables:
            from .containers import copy_table

            copy_table(str(staged.path), str(staged.target), staged.output.place.table, feedback)
            feedback = Feedback()  # A table that is in cannot be taken back, so the others must follow.
    except BaseException as error:
        for origin, place in reversed(done):
            with suppress(OSError):
                os.replace(place, origin)
        if isinstance(error, CancelledError) or not isinstance(error, (OSError, RooftraceError)):
            raise
        raise OutputError(
            tr(
                "Cannot replace {name} ({cause}). Close it wherever it is open, or choose another name.",
                name=staged.target.name,
                cause=getattr(error, "strerror", None) or error,
            )
        ) from error


def _moves(staged: Staged) -> list[tuple[Path, Path]]:
    """First the earlier files out of the way, then the new ones in."""
    target, written = staged.target, staged.written()
    beside = [target.with_name(path.name) for path in written]
    stale = [*companions(str(target)), *(f"{target}{ending}" for ending in _STALE_ENDINGS)]
    # A system that ignores letter case shows one file under several names.
    earlier = {identity(str(path)): path for path in (*map(Path, stale), *beside) if path.exists()}
    return [*((path, staged.folder / f"{path.name}.earlier") for path in earlier.values()), *zip(written, beside)]


def keep_aside(staged: Staged) -> Path:
    """Give a result that could not be published a free name beside its destination, and return where it now is."""
    target, written = staged.target, staged.written()
    endings = [path.name.removeprefix(target.stem) for path in written]
    stems = (f"{target.stem}_new{number if number > 1 else ''}" for number in itertools.count(1))
    stem = next(each for each in stems if not any(target.with_name(each + ending).exists() for ending in endings))
    try:
        for path, ending in zip(written, endings):
            os.replace(path, target.with_name(stem + ending))
    except OSError:
        return staged.path
    return target.with_name(stem + target.suffix)

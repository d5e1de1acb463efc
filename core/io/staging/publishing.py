"""Putting finished outputs in place, all or none. What cannot be put there is kept under another name."""

from __future__ import annotations

import itertools
import os
import shutil
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from ...feedback import Feedback
from ..folders import require_whole
from ..formats import WITH_STYLES
from .conflicts import Output, refuse_losses, replacing
from .places import companions, identity

# SQLite keeps these beside a database that a program is using.
_JOURNALS = ("-wal", "-shm", "-journal")
# Left from an earlier result, these would describe the new one wrongly.
_STALE_ENDINGS = (".aux.xml", ".ovr", ".msk", *_JOURNALS)


@dataclass
class Staged:
    """An output, and the hidden folder in which it is written under its own name."""

    output: Output
    folder: Path
    style: str = ""
    """QML, for a GeoPackage to carry."""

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

    def finish(self) -> None:
        """Take over the earlier result's saved styles and permissions, and check that nothing is cut off."""
        if self.target.suffix.lower() in WITH_STYLES:
            from .containers import carry_styles

            carry_styles(self.output.spelling, str(self.path), self.style)
        require_whole(self.folder)
        for path in self.written():
            namesake = self.target.with_name(path.name)
            earlier = namesake if namesake.exists() else self.target
            # Not every disk or system has owners, and few users may give a file away.
            with suppress(OSError, AttributeError):
                shutil.copymode(earlier, path)
                os.chown(path, -1, earlier.stat().st_gid)
                os.chown(path, earlier.stat().st_uid, -1)

    def joins_target(self) -> bool:
        """Whether its tables go into the existing file. A program that uses that file would never see another one."""
        if not self.target.exists() or (self.target.is_file() and not self.target.stat().st_size):
            return False
        is_in_use = any(os.path.exists(f"{self.target}{ending}") for ending in _JOURNALS)
        is_database = self.output.is_vector and self.output.place.suffix in WITH_STYLES
        return bool(self.output.place.table or (is_in_use and is_database and self.output.contents()))

    def moves(self) -> list[tuple[Path, Path]]:
        """First the earlier files out of the way, then the new ones in."""
        written = self.written()
        beside = [self.target.with_name(path.name) for path in written]
        stale = [*companions(str(self.target)), *(f"{self.target}{ending}" for ending in _STALE_ENDINGS)]
        # A system that ignores letter case shows one file under several names.
        earlier = {identity(str(path)): path for path in (*map(Path, stale), *beside) if path.exists()}
        return [*((path, self.folder / f"{path.name}.earlier") for path in earlier.values()), *zip(written, beside)]

    def keep_aside(self) -> Path:
        """Give the result a free name beside its destination, and return it."""
        beside = self.target.with_name
        endings = {path: path.name.removeprefix(self.target.stem) for path in self.written()}
        stems = (f"{self.target.stem}_new{number if number > 1 else ''}" for number in itertools.count(1))
        stem = next(each for each in stems if not any(beside(each + end).exists() for end in endings.values()))
        for path, ending in endings.items():
            os.replace(path, beside(stem + ending))
        return beside(stem + self.target.suffix)


def publish(results: Sequence[Staged], feedback: Feedback) -> None:
    """If this raises, all is as it was before, and the results are still staged."""
    for staged in results:
        refuse_losses(staged.output)  # Again, since others may have saved into the file during the run.
    joining: dict[Path, list[Staged]] = {}
    with ExitStack() as undo:
        for staged in results:
            if staged.joins_target():
                joining.setdefault(staged.target, []).append(staged)
                continue
            for origin, place in staged.moves():
                undo.callback(_move_back, origin, place)
                with replacing(staged.target):
                    os.replace(origin, place)
        # No table is committed until all are copied.
        with ExitStack() as transactions:
            for group in joining.values():
                from .containers import copy_tables, transaction

                dataset = transactions.enter_context(transaction(group[0].output.spelling))
                for staged in group:
                    copy_tables(str(staged.path), dataset, staged.output.place.table, staged.style, feedback)
        undo.pop_all()


def _move_back(origin: Path, place: Path) -> None:
    with suppress(OSError):
        os.replace(place, origin)

"""Finished tiles kept on disk, so that an interrupted run can carry on. help/reference/resume-files.md has more."""

from __future__ import annotations

import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import numpy as np

from ..errors import InputError, OutputError
from ..feedback import Feedback, with_progress
from ..footprints.pieces import Pieces
from ..io.folders import FOLDER_PREFIX
from ..io.sources import locate
from ..io.staging import Staging
from ..io.vector.selection import Selection
from ..methods.base import Method
from ..tiles.coverage import Tiles
from ..tiles.window import Window
from .run import RasterRequest
from .run_record import Choices, EarlierRun, encode_record
from .tasks import DetectTask, TileResult
from .tile_files import decode_tile, encode_tile
from .workers import Workers

_RECORD = "run.json"
_LOCK = "lock"
_STAGING = "staging.txt"
_TILES = "tile_*.npz"
_PROBES = 3
_ROUNDING = 1e-3
_DAMAGED = "is damaged"
_CLIPPED = "is from a release that cut buildings at the edge of the area"


@dataclass(frozen=True)
class _TileFolder:
    """The `ResumeFiles` of a run. `earlier` is the run to carry on, if any."""

    folder: Path
    choices: Choices
    earlier: EarlierRun | None
    workers: Workers
    selection: Selection

    def begin(self, task: DetectTask, tiles: Tiles, feedback: Feedback) -> None:
        if self.earlier is None or not self._carry_on(self.earlier, task, tiles, feedback):
            _remove(self.folder, _TILES)
        # Only now, so that the record never vouches for tiles that do not hold.
        _write_whole(self.folder / _RECORD, encode_record(self.choices, task))

    def load(self, tile: Window) -> bytes | None:
        try:
            return self._path(tile).read_bytes()
        except OSError:
            return None

    def save(self, tile: Window, content: bytes) -> None:
        _write_whole(self._path(tile), content)

    def _path(self, tile: Window) -> Path:
        return self.folder / _TILES.replace("*", f"{tile.top}_{tile.left}")

    def _read(self, tile: Window) -> TileResult:
        return decode_tile(self.load(tile) or b"")

    def _carry_on(self, earlier: EarlierRun, task: DetectTask, tiles: Tiles, feedback: Feedback) -> bool:
        """Whether the kept tiles are what this run would find, so that old and new make one result."""
        changed = [*earlier.compare_choices(self.choices), *earlier.compare_input(task)]
        kept = [] if changed else self._sound_tiles(task, tiles, feedback)
        if earlier.is_other_release and kept and not self._are_reproduced(kept, task, feedback):
            changed = ["what the method finds"]
        if changed:
            count = sum(1 for _ in self.folder.glob(_TILES))
            feedback.warn(
                f"The {count:,} finished tiles are from another release of Rooftrace, and this has changed since: "
                f"{', '.join(changed)}. They are done again, so that the result is consistent."
            )
            return False
        if earlier.is_other_release and kept:
            feedback.warn(
                "The finished tiles are from another release of Rooftrace. They are kept, "
                f"since {min(len(kept), _PROBES)} of them were done again and came out the same."
            )
        feedback.info(f"Resuming after {len(kept):,} finished tiles.")
        return True

    def _sound_tiles(self, task: DetectTask, tiles: Tiles, feedback: Feedback) -> list[Window]:
        """The kept tiles, the fullest first, in today's format. Those that cannot serve are removed."""

        def run_count(tile: Window) -> int | str:
            """Or why the tile is done again."""
            try:
                found = self._read(tile)
            except InputError:  # A power cut can leave a file that has its name but not its content.
                return _DAMAGED
            if found.is_format_1 and not self._is_within_selection(tile.grown(task.detector.halo_px + 1), task):
                return _CLIPPED
            if found.pieces.core != tile:
                return _DAMAGED
            if found.is_format_1:
                self.save(tile, encode_tile(TileResult(task.mark_edges(found.pieces), found.score)))
            return len(found.pieces.runs)

        present = set(os.listdir(self.folder))
        kept = [tile for tile in with_progress(tiles, feedback.part(0, 0)) if self._path(tile).name in present]
        counts = {}
        with closing(self.workers.map(run_count, kept, feedback, wait_on_stop=True)) as counted:
            for tile, count in zip(kept, counted):
                if isinstance(count, str):
                    feedback.warn(f"{self._path(tile)} {count}, so that tile is done again.")
                    self._path(tile).unlink()
                else:
                    counts[tile] = count
        return sorted(counts, key=lambda tile: -counts[tile])

    def _is_within_selection(self, window: Window, task: DetectTask) -> bool:
        grid = task.imagery.grid
        window = window.intersection(grid.bounds)
        is_within_box = self.selection.window(grid).holds(window)
        return is_within_box and bool(self.selection.covers(grid, window).all())

    def _are_reproduced(self, kept: Sequence[Window], task: DetectTask, feedback: Feedback) -> bool:
        with closing(self.workers.map(task, kept[:_PROBES], feedback)) as again:
            return all(_agree(found.pieces, self._read(found.pieces.core).pieces) for found in again)


def _agree(one: Pieces, other: Pieces) -> bool:
    """Up to the odd pixel that rounding moves."""
    own, others = ({*map(tuple, pieces.runs[:, 1:].tolist())} for pieces in (one, other))
    corners, other_corners = (
        np.concatenate([np.zeros((0, 2)), *(ring for outline in pieces.outlines.values() for ring in outline)])
        for pieces in (one, other)
    )
    return (
        len(own ^ others) <= _ROUNDING * (len(own) + len(others))
        and one.score_sums.shape == other.score_sums.shape
        and np.abs(one.score_sums - other.score_sums).sum() <= _ROUNDING * one.score_sums.sum()
        and corners.shape == other_corners.shape
        and np.allclose(corners, other_corners, rtol=0, atol=0.01)
    )


def _write_whole(path: Path, content: bytes) -> None:
    """The file gets its name once it is complete."""
    unfinished = path.with_suffix(".part")
    try:
        unfinished.write_bytes(content)
        unfinished.replace(path)
    except OSError as error:
        raise OutputError(f"Cannot write {path} ({error.strerror}). Remove that cause, and resume.") from error


def _folder_for(output: str) -> Path:
    file, table, _ = locate(output)
    return Path(".".join(filter(None, [file, re.sub(r"[^\w-]", "_", table), "resume"])))


def _remove(folder: Path, *patterns: str) -> None:
    for pattern in patterns:
        for path in folder.glob(pattern):
            path.unlink()


class _NotedStaging(Staging):
    """Notes its hidden folders, which a killed run cannot remove, so that the next run can."""

    def __init__(self, inputs: Iterable[str], notes: Path, feedback: Feedback) -> None:
        super().__init__(inputs, feedback)
        self._notes = notes
        for line in notes.read_bytes().splitlines() if notes.exists() else ():
            if os.path.basename(left := os.fsdecode(line)).startswith(FOLDER_PREFIX):
                shutil.rmtree(left, ignore_errors=True)
        notes.write_bytes(b"")

    def new_folder(self, beside: str | Path, *, private: bool = False) -> Path:
        folder = super().new_folder(beside, private=private)
        with self._notes.open("ab") as notes:
            notes.write(os.fsencode(folder) + b"\n")
        return folder


def _locked(folder: Path) -> IO[bytes]:
    """Make the folder and hold it. The system lets go when the process ends, however it ends."""
    try:
        folder.mkdir(exist_ok=True)
        file = (folder / _LOCK).open("ab")
    except OSError as error:
        remedy = "Put the output in a folder that exists and that you may write to."
        raise OutputError(f"Cannot write {folder} ({error.strerror}). {remedy}") from error
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        file.close()
        raise OutputError(f"Another run is using {folder}. Wait for it, or choose another output.") from None
    except OSError:  # Some network file systems have no locks.
        pass
    return file


@contextmanager
def open_resumable(
    request: RasterRequest, method: Method, output: str, inputs: Iterable[str], feedback: Feedback, *, resume: bool
) -> Iterator[tuple[RasterRequest, Staging]]:
    """The request with its tiles kept in `<output>.resume` until the block ends well, and the staging to use."""
    folder = _folder_for(output)
    lock = _locked(folder)
    is_complete = False
    try:
        has_tiles = any(folder.glob(_TILES))
        earlier = EarlierRun(folder / _RECORD) if resume and has_tiles else None
        request = earlier.with_own_tile_size(request) if earlier else request
        choices = Choices.of(request, method)
        if earlier is not None:
            earlier.compare_choices(choices)  # So that a refusal comes before the imagery is read.
        elif resume:
            feedback.info(f"There are no finished tiles in {folder}, so the run starts at the beginning.")
        elif has_tiles:
            feedback.warn(f"Starting afresh, without the tiles in {folder}. With --resume they would have been used.")
        files = _TileFolder(folder, choices, earlier, request.runner.workers, request.selection)
        with _NotedStaging(inputs, folder / _STAGING, feedback) as staging:
            try:
                yield replace(request, resume_files=files), staging
            except BaseException:
                if any(folder.glob(_TILES)):
                    feedback.info(f"The finished tiles stay in {folder}, for --resume.")
                raise
        is_complete = True
    finally:
        lock.close()
        if is_complete or not any(folder.glob(_TILES)):
            # By name, since whatever else the folder holds is not ours.
            with suppress(OSError):
                _remove(folder, _TILES, "tile_*.part", "run.part", _RECORD, _STAGING, _LOCK)
                folder.rmdir()

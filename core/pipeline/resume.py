"""Finished tiles kept on disk, so that an interrupted run can carry on. help/python.md describes the files."""

from __future__ import annotations

import hashlib
import itertools
import json
import os
import shutil
import sys
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from enum import Enum
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..errors import InputError, OutputError
from ..feedback import Feedback
from ..io.raster.dataset import Raster
from ..io.raster.mosaic import file_stamps
from ..io.staging import FOLDER_PREFIX, Staging
from ..methods.base import Method
from ..methods.network import Network
from ..methods.network.description import describe, model_bytes
from ..runtime.version import __version__
from ..tiles.window import Window
from .run import Job
from .runner import TileRunner
from .tasks import DetectTask
from .tile_files import FORMAT_VERSION, read_tile, replacing, write_tile
from .workers import Workers

_RECORD, _LOCK, _STAGING = "run.json", "lock", "staging.txt"
_TILES = "tile_*.npz"
_AFRESH = "run without --resume to start afresh"
_VERSION, _NETWORK = "the version of Rooftrace", "the built-in network"
# The earliest records hold the built-in network as MODEL.
_FIRST_NETWORK = "c080a1ef3ff2627b09a1393d501122dc42413aead468d5a91b300899f721cb44"


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()


def _settings_record(job: Job, method: Method) -> dict[str, Any]:
    """All that the user chose and that bears on the result, by its public name."""
    area, samples = job.selection.area, getattr(method, "samples", None)
    record: dict[str, Any] = {
        _VERSION: __version__,
        "the method": type(method).__name__,
        "TILE_SIZE": job.runner.tiling.tile_px,
        "EXTENT": job.selection.extent,
        "AOI": area and _digest(area.geometries),
        "SAMPLES": samples
        and _digest([samples.xy.tobytes(), samples.classes.tobytes(), f"{samples.names}{samples.crs_wkt}".encode()]),
    }
    for settings in (method, job.reading, job.outlining):
        for field, declared in settings.declared().items():
            value = getattr(settings, field)
            record[declared.name] = value.name if isinstance(value, Enum) else value
    if isinstance(method, Network):
        record["MODEL" if method.model else _NETWORK] = _digest([model_bytes(method.model)])
    return record


def _input_record(task: DetectTask) -> dict[str, Any]:
    """The files, and how they were understood: sidecars and the order of sheets can change that too."""
    imagery = task.imagery
    understood = (imagery.raster.grid, imagery.raster.bands, imagery.grid, imagery.roles, imagery.scaling)
    stamps = file_stamps(imagery.raster)
    return {
        "the input": _digest([repr(understood).encode(), json.dumps(stamps).encode()]),
        "OUTPUT_PROBABILITY": task.keep_score,
    }


@dataclass(frozen=True)
class _KeepingRunner(TileRunner):
    """Has `inner` do the tiles that are not in `folder`, and adds them to it."""

    inner: TileRunner
    folder: Path
    settings: Mapping[str, Any]
    earlier: Mapping[str, Any] | None
    """The record of the run to carry on, if any."""

    @property
    def workers(self) -> Workers:
        return self.inner.workers

    def results(self, task: Any, tiles: Iterable[Window], feedback: Feedback) -> Generator[Any, None, None]:
        self._begin(_input_record(task), feedback)
        marked, ahead = itertools.tee((tile, self._path(tile).exists()) for tile in tiles)
        with closing(self.inner.results(task, (tile for tile, is_kept in ahead if not is_kept), feedback)) as fresh:
            for tile, is_kept in marked:
                feedback.check_cancelled()
                if is_kept:
                    yield read_tile(self._path(tile))
                else:
                    found = next(fresh)
                    write_tile(self._path(tile), found)
                    yield found

    def _path(self, tile: Window) -> Path:
        return self.folder / _TILES.replace("*", f"{tile.top}_{tile.left}")

    def _begin(self, input_record: Mapping[str, Any], feedback: Feedback) -> None:
        if self.earlier is None:
            _remove(self.folder, _TILES)
            record = {**self.settings, **input_record}
            with replacing(self.folder / _RECORD) as file:
                file.write(json.dumps({"format": FORMAT_VERSION, "run": record}, indent=1).encode())
            return
        _check_changes(self.earlier, input_record, self.folder, feedback)
        kept = 0
        for path in self.folder.glob(_TILES):
            feedback.check_cancelled()
            try:
                read_tile(path)
                kept += 1
            except InputError:  # A power cut can leave a file that has its name but not its content.
                feedback.warn(f"{path} is damaged, so that tile is done again.")
                path.unlink()
        feedback.info(f"Resuming after {kept:,} finished tiles.")


def _check_changes(earlier: Mapping[str, Any], record: Mapping[str, Any], folder: Path, feedback: Feedback) -> None:
    """What the user changed is refused. An update of Rooftrace must not cost the finished tiles."""
    if earlier.get("MODEL") == _FIRST_NETWORK and _NETWORK in record:
        earlier = {**earlier, "MODEL": "", _NETWORK: _FIRST_NETWORK}
    differing = [name for name, value in json.loads(json.dumps(record)).items() if earlier.get(name) != value]
    if changed := [name for name in differing if name not in (_VERSION, _NETWORK)]:
        what = "the method" if "the method" in changed else ", ".join(changed)
        raise InputError(
            f"Cannot resume: {what} changed since the run that {folder / _RECORD} records. Put that back, or {_AFRESH}."
        )
    if differing:
        feedback.warn(f"The finished tiles are from another release of Rooftrace. For an even result, {_AFRESH}.")


def _on_the_first_release_s_grid(job: Job, method: Method) -> Job:
    """The kept tiles lie on it, and its network enlarged imagery of 0.3 to 1 m less."""
    if not isinstance(method, Network) or job.reading.pixel_m or describe(method.model).pixel_m:
        return job
    with closing(Raster(job.source, Feedback(), pixel_m=job.reading.source_pixel_m)) as raster:
        source_m = raster.grid.pixel_m()
    working_m = round(float(np.interp(source_m, (0.3, 0.5, 1.0), (0.3, 0.4, 0.5))), 3)
    if working_m == method.working_pixel_m(source_m):
        return job
    reading = replace(job.reading, pixel_m=working_m, source_pixel_m=job.reading.source_pixel_m or source_m)
    return replace(job, reading=reading)


def _read_record(folder: Path) -> Mapping[str, Any]:
    try:
        document = json.loads((folder / _RECORD).read_bytes())
        if document["format"] == FORMAT_VERSION:
            return dict(document["run"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"Cannot resume: {folder / _RECORD} is damaged. Please {_AFRESH}.") from error
    raise InputError(
        f"Cannot resume: {folder} has format {document['format']!r}, and this Rooftrace reads format {FORMAT_VERSION}. "
        f"Use the version that wrote it, or {_AFRESH}."
    )


def _remove(folder: Path, *patterns: str) -> None:
    for pattern in patterns:
        for path in folder.glob(pattern):
            path.unlink()


class _NotedStaging(Staging):
    """Notes its hidden folders, which a killed run cannot remove, so that the next run can."""

    def __init__(self, inputs: Iterable[str], notes: Path) -> None:
        super().__init__(inputs)
        self._notes = notes
        for line in notes.read_bytes().splitlines() if notes.exists() else ():
            if os.path.basename(left := os.fsdecode(line)).startswith(FOLDER_PREFIX):
                shutil.rmtree(left, ignore_errors=True)
        notes.write_bytes(b"")

    def path_for(self, destination: str | os.PathLike[str], *, vector: bool = False) -> str:
        return self._noted(super().path_for(destination, vector=vector))

    def scratch(self, name: str) -> str:
        return self._noted(super().scratch(name))

    def _noted(self, path: str) -> str:
        folder = next(parent for parent in Path(path).parents if parent.name.startswith(FOLDER_PREFIX))
        with self._notes.open("ab") as notes:
            notes.write(os.fsencode(folder) + b"\n")
        return path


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
def open_resumable_job(
    job: Job, method: Method, output: str, inputs: Iterable[str], feedback: Feedback, *, resume: bool
) -> Iterator[tuple[Job, Staging]]:
    """The job with its tiles kept in `<output>.resume` until the block ends well, and the staging to write through."""
    folder, settings = Path(output + ".resume"), _settings_record(job, method)
    lock, is_complete = _locked(folder), False
    try:
        has_tiles = any(folder.glob(_TILES))
        earlier = _read_record(folder) if resume and has_tiles else None
        if earlier is not None:
            _check_changes(earlier, settings, folder, feedback)
            if earlier.get(_VERSION) == "0.1.0":
                job = _on_the_first_release_s_grid(job, method)
        elif resume:
            feedback.info(f"There are no finished tiles in {folder}, so the run starts at the beginning.")
        elif has_tiles:
            feedback.warn(f"Starting afresh, without the tiles in {folder}. With --resume they would have been used.")
        runner = _KeepingRunner(job.runner.tiling, job.runner, folder, settings, earlier)
        with _NotedStaging(inputs, folder / _STAGING) as staging:
            try:
                yield replace(job, runner=runner), staging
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

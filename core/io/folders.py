"""Hidden folders for unfinished files, and the check that a file was not cut off."""

from __future__ import annotations

import errno
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import OutputError
from ..runtime.translation import tr

FOLDER_PREFIX = ".rooftrace-unfinished-"

_PROBE_BYTES = 16 * 2**10
_FULL_DISK_BYTES = 16 * 2**20
_NO_SPACE = re.compile("no space left|disk is full|not enough space|quota|file too large|free disk space", re.I)


def write_error(path: str | os.PathLike[str], error: Exception) -> OutputError:
    """The error for a failed write. It blames the disk only if that is full."""
    cause = getattr(error, "strerror", None) or str(error)
    if isinstance(error, (PermissionError, FileNotFoundError, NotADirectoryError)):
        return OutputError(
            tr(
                "Cannot write {path} ({cause}). Choose a folder that exists and that you may write to.",
                path=os.fspath(path),
                cause=cause,
            )
        )
    remedy = tr("Choose another place or format.")
    with suppress(OSError):
        if _NO_SPACE.search(cause) or shutil.disk_usage(Path(path).parent).free < _FULL_DISK_BYTES:
            remedy = tr("The disk has no free space for it. Make room, or choose another place.")
    return OutputError(tr("Cannot write {name} ({cause}). {remedy}", name=Path(path).name, cause=cause, remedy=remedy))


@contextmanager
def hidden_folder(beside: str | os.PathLike[str], *, private: bool = False) -> Iterator[Path]:
    """A new folder next to the file `beside`, removed with all that is left in it when the block ends."""
    # Not `mkdtemp`: on Windows, files moved out of its folder stay private, and it retries for ever where refused.
    folder = Path(beside).parent / (FOLDER_PREFIX + secrets.token_hex(4))
    try:
        os.mkdir(folder, 0o700 if private else 0o777)
    except OSError as error:
        raise write_error(beside, error) from error
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def require_room(beside: str, size: int) -> None:
    """Raise OSError unless a file of that many bytes could be written next to the file `beside`."""
    with hidden_folder(beside) as folder, open(folder / "probe", "wb") as probe:
        if shutil.disk_usage(folder).free < size:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        probe.truncate(size)


def require_whole(folder: Path) -> None:
    """Raise unless every file in a hidden folder is on the disk, and could still grow.

    Many of GDAL's drivers pass over a failed write. A file that a full disk or a quota has cut off has no room left.
    """
    for path in filter(Path.is_file, list(folder.rglob("*"))):
        try:
            with path.open("r+b") as file:
                size = file.seek(0, os.SEEK_END)
                file.write(os.urandom(_PROBE_BYTES))  # Zeros take no room on a disk that compresses.
                file.flush()
                file.truncate(size)
                os.fsync(file.fileno())
        except OSError as error:
            raise write_error(path, error) from error


@contextmanager
def checked_files(path: str) -> Iterator[str]:
    """Yields where to write the file `path` and its sidecars. They get their place if they are whole."""
    with hidden_folder(path) as folder:
        yield str(folder / Path(path).name)
        require_whole(folder)
        for file in list(folder.iterdir()):
            os.replace(file, folder.parent / file.name)

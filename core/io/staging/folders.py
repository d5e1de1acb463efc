"""Asking the file system what may be written, in ways that hold on Windows too."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...errors import OutputError
from ...runtime.translation import tr

FOLDER_PREFIX = ".rooftrace-unfinished-"


def make_hidden_folder(parent: str | os.PathLike[str], *, private: bool = False) -> Path:
    """A new folder for unfinished files. Raises OSError.

    Not `mkdtemp`: on Windows, files moved out of its folder stay private, and it retries for ever where it is refused.
    """
    folder = Path(parent, FOLDER_PREFIX + secrets.token_hex(6))
    os.mkdir(folder, 0o700 if private else 0o777)
    return folder


@contextmanager
def hidden_folder(parent: str | os.PathLike[str]) -> Iterator[Path]:
    """As `make_hidden_folder`, and removed with all that is left in it when the block ends."""
    folder = make_hidden_folder(parent)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def require_replaceable(path: Path, *, in_place: bool = False) -> None:
    """Raise unless what is at `path`, if anything, can be replaced, or with `in_place` be changed."""
    if not path.exists() or (path.is_dir() and path.suffix.lower() == ".gdb"):
        return
    if not (path.is_file() and os.access(path, os.W_OK)):
        raise OutputError(
            tr("Cannot write {path}: it is not a file that may be replaced. Choose another name.", path=path)
        )
    # On Windows `os.access` sees neither locks nor access lists, and a file that is open cannot be renamed.
    try:
        with open(path, "r+b"):
            pass
        if not in_place:
            os.replace(path, path)
    except OSError as error:
        raise OutputError(
            tr(
                "Cannot replace {name} ({cause}). Close it wherever it is open, or choose another name.",
                name=path,
                cause=error.strerror,
            )
        ) from error

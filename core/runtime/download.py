"""Fetching a file whose checksum is known. It appears whole and right, or not at all."""

from __future__ import annotations

import hashlib
import http.client
import urllib.request
import uuid
from pathlib import Path
from typing import Callable

from ..errors import InputError
from .translation import tr

Report = Callable[[int], None]
"""Is told how many bytes have come. It raises to cancel."""
Fetch = Callable[[str, Path, Report], None]
"""Writes what is at an address into a file, or raises OSError."""

_PIECE_BYTES = 2**18
_TIMEOUT_SECONDS = 30


def _fetch_with_python(url: str, path: Path, report: Report) -> None:
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as reply, path.open("wb") as file:  # noqa: S310  # nosec B310
            while piece := reply.read1(_PIECE_BYTES):
                file.write(piece)
                report(file.tell())
    except (http.client.HTTPException, ValueError) as error:
        raise OSError(error) from error


_fetch: Fetch = _fetch_with_python


def fetch_with(fetch: Fetch = _fetch_with_python) -> None:
    """QGIS gives its own way, which knows the user's proxy and certificates."""
    global _fetch
    _fetch = fetch


def download(url: str, path: Path, *, sha256: str, report: Report, remedy: str) -> None:
    """Put the file at `url` at `path`. An error's message ends with `remedy`."""
    unfinished = path.with_name(f"{path.name}.{uuid.uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            _fetch(url, unfinished, report)
            if hashlib.sha256(unfinished.read_bytes()).hexdigest() != sha256:
                raise OSError(tr("what came is cut off, or is another file"))
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)
    except OSError as error:
        cause = tr("Cannot download {name} into {folder} ({cause}).", name=path.name, folder=path.parent, cause=error)
        raise InputError(f"{cause} {remedy}") from error

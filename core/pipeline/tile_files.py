"""What was found in one tile, as a file of plain arrays. help/python.md describes the format."""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..errors import InputError, OutputError
from ..footprints.pieces import Pieces
from ..tiles.window import Window
from .tasks import TileResult

FORMAT_VERSION = 1


def write_tile(path: Path, found: TileResult) -> None:
    pieces = found.pieces
    rings = [(piece, ring) for piece, polygon in pieces.outlines.items() for ring in polygon]
    arrays: dict[str, Any] = {
        "version": FORMAT_VERSION,
        "core": pieces.core,
        "runs": pieces.runs,
        "score_sums": pieces.score_sums,
        "rims": np.concatenate(pieces.rims, axis=1),
        "rings": np.array([(piece, len(ring)) for piece, ring in rings], np.int64).reshape(-1, 2),
        "vertices": np.concatenate([np.zeros((0, 2)), *(ring for _, ring in rings)]),
        **({} if found.score is None else {"score": found.score}),
    }
    with replacing(path) as file:
        np.savez_compressed(file, **arrays)


def read_tile(path: Path) -> TileResult:
    """Raises InputError if the file is damaged, or of another version."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            if arrays["version"] != FORMAT_VERSION:
                raise ValueError("another version")
            core, rings = Window(*arrays["core"].tolist()), arrays["rings"]
            rows, columns = core.shape
            rims = np.split(arrays["rims"], np.cumsum([columns, rows, columns]), axis=1)
            outlines: dict[int, list[np.ndarray]] = {}
            for piece, ring in zip(rings[:, 0].tolist(), np.split(arrays["vertices"], np.cumsum(rings[:, 1]))):
                outlines.setdefault(piece, []).append(ring)
            return TileResult(
                Pieces(core, arrays["runs"], arrays["score_sums"], tuple(rims), outlines), arrays.get("score")
            )
    except (OSError, EOFError, ValueError, KeyError, NotImplementedError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"Cannot read {path} ({error}). Resume again to have that tile redone.") from error


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that gets its name once it is complete."""
    unfinished = path.with_suffix(".part")
    try:
        with unfinished.open("wb") as file:
            yield file
        unfinished.replace(path)
    except OSError as error:
        raise OutputError(f"Cannot write {path} ({error.strerror}). Free some disk space, and resume.") from error

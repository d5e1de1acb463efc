"""What was found in one tile, as a file of plain arrays. help/reference/resume-files.md describes the format."""

from __future__ import annotations

import io
import zipfile
import zlib
from typing import Any, Protocol

import numpy as np

from ..errors import InputError
from ..feedback import Feedback
from ..footprints.pieces import Pieces
from ..tiles.coverage import Tiles
from ..tiles.window import Window
from .tasks import DetectTask, TileResult

FORMAT_VERSION = 2


class ResumeFiles(Protocol):
    """Holds what was found in each tile, for a later run to carry on from."""

    def begin(self, task: DetectTask, tiles: Tiles, feedback: Feedback) -> None:
        """Decide which of an earlier run's tiles still hold."""

    def load(self, tile: Window) -> bytes | None:
        """The content of the tile's file, if it has one."""

    def save(self, tile: Window, content: bytes) -> None:
        """Keep a finished tile."""


def encode_tile(found: TileResult) -> bytes:
    """The content of its file."""
    pieces = found.pieces
    rings = [(piece, ring) for piece, polygon in pieces.outlines.items() for ring in polygon]
    arrays: dict[str, Any] = {
        "version": FORMAT_VERSION,
        "core": pieces.core,
        "runs": pieces.runs,
        "score_sums": pieces.score_sums,
        "at_edge": pieces.at_edge,
        "rims": np.concatenate(pieces.rims, axis=1),
        "rings": np.array([(piece, len(ring)) for piece, ring in rings], np.int64).reshape(-1, 2),
        "vertices": np.concatenate([np.zeros((0, 2)), *(ring for _, ring in rings)]),
        **({} if found.score is None else {"score": found.score}),
    }
    content = io.BytesIO()
    # As np.savez_compressed, whose harder compression takes four times as long.
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, values)
    return content.getvalue()


def decode_tile(content: bytes) -> TileResult:
    """Raises InputError if the file is damaged, or of another version."""
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            version = arrays["version"].item()
            if version not in (1, FORMAT_VERSION):
                raise ValueError("another version")
            core = Window(*arrays["core"].tolist())
            rings = arrays["rings"]
            rows, columns = core.shape
            rims = np.split(arrays["rims"], np.cumsum([columns, rows, columns]), axis=1)
            outlines: dict[int, list[np.ndarray]] = {}
            for piece, ring in zip(rings[:, 0].tolist(), np.split(arrays["vertices"], np.cumsum(rings[:, 1]))):
                outlines.setdefault(piece, []).append(ring)
            score_sums = arrays["score_sums"]
            at_edge = np.zeros(len(score_sums), bool) if version == 1 else arrays["at_edge"]
            pieces = Pieces(core, arrays["runs"], score_sums, tuple(rims), outlines, at_edge)
            return TileResult(pieces, arrays.get("score"), is_format_1=version == 1)
    except (OSError, EOFError, ValueError, KeyError, NotImplementedError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"Cannot read a kept tile ({error}). Resume again to have that tile redone.") from error

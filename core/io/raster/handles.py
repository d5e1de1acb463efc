"""GDAL's datasets for one file: lent to one thread at a time, and kept from filling the shared block cache."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from osgeo import gdal

from ..gdal_calls import open_dataset, reading

USUAL_CACHE_BYTES = 24 * 2**20
_CLOSE_SECONDS = 1
_OWN_BLOCKS_ONLY = ("GTiff", "PNG", "JPEG")


@dataclass
class _Handle:
    dataset: Any
    cached_bytes: int = 0


class Handles:
    """Opens the file as it is needed, up to `limit` times. A copy in another process opens it again."""

    def __init__(
        self, path: str, options: tuple[str, ...], *, limit: int = 1, cache_bytes: int = USUAL_CACHE_BYTES
    ) -> None:
        self._path = path
        self._options = options
        self.limit = limit
        self.cache_bytes = cache_bytes
        self._idle: list[_Handle] = []
        self._lent = self._closings = 0
        self._change = threading.Condition()

    def __reduce__(self) -> tuple[Any, ...]:
        return Handles, (self._path, self._options), {"limit": self.limit, "cache_bytes": self.cache_bytes}

    def close(self) -> None:
        """Close every dataset. A read that goes on for long, as deep into a PNG, closes its own when it ends."""
        with self._change:
            self._closings += 1
            self._change.wait_for(lambda: not self._lent, _CLOSE_SECONDS)
            self._idle.clear()

    @contextmanager
    def borrow(self) -> Iterator[Any]:
        """A dataset for this thread alone. A failure of GDAL within the block becomes an InputError."""
        with self._change:
            self._change.wait_for(lambda: self._lent < self.limit)
            self._lent += 1
            allowance = self.cache_bytes / max(self._lent + len(self._idle) - 1, self._lent)
            handle = self._idle.pop() if self._idle else None
            closings = self._closings
        kept = None
        try:
            handle = handle or _Handle(open_dataset(self._path, options=self._options))
            before = gdal.GetCacheUsed()
            with reading(self._path):
                yield handle.dataset
                handle.cached_bytes += max(gdal.GetCacheUsed() - before, 0)
                if handle.cached_bytes <= allowance or _free_blocks(handle):
                    kept = handle
        finally:
            with self._change:
                if kept and closings == self._closings:
                    self._idle.append(kept)
                elif handle:
                    handle.dataset = None
                self._lent -= 1
                self._change.notify_all()


def _free_blocks(handle: _Handle) -> bool:
    """GDAL's cache grows to a twentieth of the machine's memory. Its limit belongs to QGIS, so we drop our own blocks.

    False if they belong to a file behind this one, such as the source of a warped VRT: then only closing frees them.
    """
    before = gdal.GetCacheUsed()
    dataset = handle.dataset
    for band in map(dataset.GetRasterBand, range(1, dataset.RasterCount + 1)):
        overviews = filter(None, map(band.GetOverview, range(band.GetOverviewCount())))
        for part in (band, band.GetMaskBand(), *overviews):
            part.FlushCache()
    expected = handle.cached_bytes
    handle.cached_bytes = 0
    return before - gdal.GetCacheUsed() >= expected / 2 or dataset.GetDriver().ShortName in _OWN_BLOCKS_ONLY

"""Signals of layers, which may go at any time."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from typing import Any, Callable


def connect(connections: ExitStack, signal: Any, slot: Callable[..., None]) -> None:
    """Until `connections` is closed, which must be before the signal's layer is deleted."""

    def disconnect() -> None:
        with suppress(RuntimeError, TypeError):  # QGIS is closing.
            signal.disconnect(slot)

    signal.connect(slot)
    connections.callback(disconnect)

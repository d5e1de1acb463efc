"""Rooftrace: building footprints from very-high-resolution imagery."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    """QGIS's entry point. The import is late so that `rooftrace.core` works without QGIS."""
    from .plugin import RooftracePlugin

    return RooftracePlugin(iface)

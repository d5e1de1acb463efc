"""The labelled benchmark, read in place, and its referee."""

from __future__ import annotations

import importlib.util
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

CHECKOUT = Path(__file__).resolve().parents[3]
SHARED = Path(os.environ.get("ROOFTRACE_SHARED", CHECKOUT.parent / "shared"))
"""Holds data/ and score.py. Neither is part of the repository."""
BENCH = SHARED / "data" / "bench"
SATELLITE = SHARED / "data" / "satellite"
HARD = SHARED / "data" / "hard"
RESULTS = CHECKOUT / "build" / "bench"


def scenes(regions: Collection[str] = (), benchmark: Path = BENCH) -> list[Path]:
    """The images that have a truth raster, as <region>/<scene>.tif."""
    truths = sorted(benchmark.glob("*/*.truth.tif"))
    if not truths:
        raise SystemExit(f"{benchmark} has no labelled scenes. Set ROOFTRACE_SHARED to the folder that has data/.")
    images = [truth.with_name(truth.name.replace(".truth", "")) for truth in truths]
    return [image for image in images if not regions or image.parent.name in regions]


def referee() -> Any:
    """The module score.py, which shares no code with the plugin."""
    spec: Any = importlib.util.spec_from_file_location("score", SHARED / "score.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module

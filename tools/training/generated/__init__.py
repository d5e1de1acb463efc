"""Generated scenes of what the labelled data lacks, drawn onto its real ground with its real roofs' textures."""

from __future__ import annotations

import numpy as np

from ..scenes import Collection, Scene
from .canvas import PIXEL_M, Canvas
from .districts import DISTRICTS
from .light import photograph
from .textures import Textures

_SCENE_COUNT = 240
_SHARE = 0.14


def generated_collection(real: list[Collection], *, count: int = _SCENE_COUNT) -> Collection:
    """Always the same scenes for the same real ones."""
    rng = np.random.default_rng(0)
    textures = Textures([collection for collection in real if collection.complete], rng)
    scenes = []
    for number in range(count):
        canvas = Canvas(textures, rng)
        DISTRICTS[number % len(DISTRICTS)](canvas)
        scenes.append(Scene(*photograph(canvas), PIXEL_M))
    return Collection(scenes, _SHARE, (0.27, 0.54))

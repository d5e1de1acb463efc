"""The learned decoder: one roof for a prompt. It looks again, in a crop that fits the roof, until the roof settles."""

from __future__ import annotations

from dataclasses import replace
from typing import Callable, cast

import numpy as np
from scipy.special import expit

from ....geometry.polygons import Polygon
from ....methods.network.graph.interpreter import Interpreter
from ....runtime.blas import single_threaded_blas
from ....tiles.window import Window
from ..prompts import Click, Evidence, Prompt
from .crops import CELLS, SIDE, Crop, Sketch, first_crop, next_crop
from .inputs import decoder_input, filled

_MAX_LOOKS = 5
_MAX_WIDENED_M = 200.0
# Earlier corrections are given all at once, so that a preview takes no longer with each click.
_REPLAYED_CLICKS = 3
_OBEYED_LOGIT = 2.0
_OBEYED_RADIUS_M = 1.5


class Decoder:
    """For prompts that lie near each other, in pixels of the working grid.

    `read` gives the evidence for a window. `window` is what has been read: it grows when a crop reaches beyond it.
    `mapped` gives the buildings in a window that are on the map already.
    """

    def __init__(
        self,
        network: Interpreter,
        window: Window,
        *,
        read: Callable[[Window], Evidence],
        mapped: Callable[[Window], list[Polygon]],
    ) -> None:
        self._network = network
        self._read = read
        self._mapped = mapped
        self.window = window
        self.evidence = read(window)

    def sketch(self, prompt: Prompt, neighbours: Callable[[Window], list[Prompt]]) -> tuple[Sketch, float]:
        """The prompt's roof, and the chance that there is one. `neighbours` gives the other prompts in a window."""
        finding_count = len(prompt.clicks) - len(prompt.corrections)
        finding = replace(prompt, clicks=prompt.clicks[:finding_count])
        crop = first_crop(finding, self._look, self.evidence.pixel_m)
        if prompt.is_exact:
            sketch = Sketch(crop, filled(crop, [prompt.rings]).astype(np.float32))
            chance = 1.0
        else:
            sketch, chance = self._settled(finding, neighbours, crop, None)
        for count in range(finding_count + 1, len(prompt.clicks) + 1)[-_REPLAYED_CLICKS:]:
            so_far = replace(prompt, clicks=prompt.clicks[:count])
            if not all(_obeys(sketch, click) for click in so_far.corrections):
                crop = next_crop(so_far, sketch, self._look(sketch.crop))
                sketch, _ = self._settled(so_far, neighbours, crop, sketch)
        return sketch, chance

    def _look(self, crop: Crop) -> Evidence:
        if not self.window.holds(crop.window):
            self.window = self.window.union(crop.window)
            self.evidence = self._read(self.window)
        return Evidence(crop.within(self.window).sample(self.evidence.maps), self.evidence.pixel_m * abs(crop.step))

    def _settled(
        self, prompt: Prompt, neighbours: Callable[[Window], list[Prompt]], crop: Crop, sketch: Sketch | None
    ) -> tuple[Sketch, float]:
        """Look until the crop holds all of the roof. The first sketch of a roof is never the last."""
        chances = []
        for _ in range(_MAX_LOOKS):
            is_first = sketch is None
            seen = self._look(crop)
            taken = filled(crop, self._mapped(crop.window))
            planes = decoder_input(crop, seen, prompt, neighbours=neighbours(crop.window), taken=taken, previous=sketch)
            with single_threaded_blas():
                logits, roof_logit = self._network.run(planes[None])
            chances.append(expit(roof_logit.item()))
            sketch = Sketch(crop, expit(_obeying(logits[0, 0], crop, prompt, seen.pixel_m)))
            if not (is_first or sketch.is_cut) or seen.pixel_m * SIDE > _MAX_WIDENED_M:
                break
            crop = next_crop(prompt, sketch, seen)
        return cast(Sketch, sketch), float(np.mean(chances))


def _obeys(sketch: Sketch, click: Click) -> bool:
    return bool(sketch.at(np.array([click.point]))[0] > 0.5) == click.is_inside


def _obeying(logits: np.ndarray, crop: Crop, prompt: Prompt, cell_m: float) -> np.ndarray:
    """Raised until they show some roof, and bent about each correcting click that they go against."""
    logits = logits + max(_OBEYED_LOGIT - logits.max(), 0)
    for click in prompt.corrections:
        distances = np.abs(CELLS - crop.to_cells(np.array(click.point)))
        sign = 1 if click.is_inside else -1
        shortfall = _OBEYED_LOGIT - sign * logits.flat[distances.argmin()]
        logits = logits + sign * max(shortfall, 0) * np.exp(-0.5 * (distances * cell_m / _OBEYED_RADIUS_M) ** 2)
    return logits

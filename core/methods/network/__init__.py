"""The default extractor: the built-in network, or the user's own ONNX segmentation model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...feedback import Feedback
from ...runtime.translation import tr
from ...settings.fields import setting
from ..base import Detector, Method, Scene
from .description import BUILT_IN_FAST, describe, model_bytes

# The network draws at half its input's resolution, so coarse imagery gains by being enlarged.
_SOURCE_PIXELS_M = (0.3, 0.5, 1.0)
_WORKING_PIXELS_M = (0.3, 0.35, 0.5)
# A multiple of every network's strides, and of the cells that its windows are centred on.
_ANCHOR_PX = 256


@dataclass(frozen=True)
class Network(Method):
    packages: ClassVar[tuple[str, ...]] = ()
    largest_m2: ClassVar[float] = 1e6

    threshold: float | None = setting(
        None,
        "THRESHOLD",
        "Probability threshold",
        "Lower finds more buildings and more false ones. Leave empty for the model's own, which is 0.5 if it has none.",
        minimum=0.01,
        maximum=0.99,
        advanced=False,
    )
    thorough: bool = setting(
        False,
        "THOROUGH",
        "Thorough (four times slower)",
        "Averages the network's answers for four mirrored views of the image.",
        advanced=False,
    )
    model: str = setting(
        "",
        "MODEL",
        "Your own ONNX model",
        "Leave empty for the built-in network. Takes a fine-tuned copy of it, or a segmentation model that follows "
        "the convention of the Deepness plugin.",
        file_extension="onnx",
    )
    model_class: int | None = setting(
        None,
        "MODEL_CLASS",
        "Building class of your model",
        "The output channel, from 0, that shows buildings. Needed only where the model's class names do not tell.",
        minimum=0,
        kind=int,
    )
    fast: bool = setting(
        False,
        "FAST",
        "Fast (smaller network, less accurate)",
        "Uses the small built-in network, which takes about a third of the time. It has no effect on your own model.",
        advanced=False,
    )

    @property
    def model_path(self) -> str:
        """The file that runs; empty for the large built-in network."""
        return self.model or (str(BUILT_IN_FAST) if self.fast else "")

    def weights(self) -> bytes:
        """The content of the file that runs."""
        return model_bytes(self.model_path)

    def working_pixel_m(self, source_pixel_m: float) -> float:
        own = self.model and describe(self.model).pixel_m
        return own or round(float(np.interp(source_pixel_m, _SOURCE_PIXELS_M, _WORKING_PIXELS_M)), 3)

    def anchor_px(self) -> int:
        return 0 if self.model and not describe(self.model).is_own else _ANCHOR_PX

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        from .detector import Model, NetworkDetector
        from .engine import Engine
        from .foreign import fit_foreign
        from .own import OwnModel, WindowedModel

        description, engine = describe(self.model_path), Engine(self.model_path)
        model: Model
        tile_step_px = 1
        if not description.is_own:
            model = fit_foreign(engine, description, self.model_class, scene, feedback)
        elif window_px := description.input_shape[-1]:
            model = WindowedModel(engine, scene.bounds, window_px)
            tile_step_px = model.step_px
        else:
            model = OwnModel(engine, scene.bounds)
        threshold = self.threshold or description.default_threshold
        feedback.info(
            tr(
                "Model: {model}, run by {engine}. Threshold: {threshold:g}.",
                model=self.model or (tr("built in, small") if self.fast else tr("built in")),
                engine=engine.name,
                threshold=threshold,
            )
        )
        if engine.advice:
            feedback.info(engine.advice)
        return NetworkDetector(model, threshold, self.thorough, description.calibration, tile_step_px)

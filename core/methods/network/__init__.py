"""The default extractor: the built-in network, or the user's own ONNX segmentation model."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...runtime.translation import tr, translatable
from ...settings.fields import setting
from ..base import Detector, Method, Scene
from .description import BUILT_IN_FAST, BUILT_IN_LARGE, Description, describe, model_bytes

if TYPE_CHECKING:
    from .engine import Engine

# The network draws at half its input's resolution, so coarse imagery gains by being enlarged.
_SOURCE_PIXELS_M = (0.3, 0.5, 1.0)
_WORKING_PIXELS_M = (0.3, 0.35, 0.5)
# A multiple of every network's strides, and of the cells that its windows are centred on.
_ANCHOR_PX = 256
_BUILT_IN_NAMES = {
    "": translatable("built in"),
    str(BUILT_IN_FAST): translatable("built in, small"),
    str(BUILT_IN_LARGE): translatable("built in, large"),
}


@dataclass(frozen=True)
class Network(Method):
    packages: ClassVar[tuple[str, ...]] = ()
    largest_m2: ClassVar[float] = 1e6
    logs_threshold: ClassVar[bool] = True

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
        "Thorough (about three times slower)",
        "Averages two looks, for slightly closer outlines: through shifted windows, or for the small network at the "
        "image enlarged. Another tool's model sees four mirrored views.",
        advanced=False,
    )
    model: str = setting(
        "",
        "MODEL",
        "Trained model",
        "Leave empty for the built-in network. Takes a file from Train a model, or an ONNX segmentation model that "
        "follows the convention of the Deepness plugin.",
        advanced=False,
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
        "Uses the small built-in network, which takes about a third of the time in a town, and saves little on open "
        "land. It has no effect on your own model.",
        advanced=False,
    )
    large: bool = setting(
        False,
        "LARGE",
        "Large network (slower; downloads 346 MB once)",
        "Uses the most accurate network, which takes about four times as long. Its first use downloads its encoder, "
        "DINOv2-base, from Hugging Face. With a trained model, it only allows that download.",
        advanced=False,
    )
    encoder: str = setting(
        "",
        "ENCODER",
        "Your copy of the large network's encoder",
        "For a computer without internet: the file model.safetensors of facebook/dinov2-base. "
        "Leave empty for the downloaded one.",
        file_extension="safetensors",
    )
    may_skip_empty_land: bool = field(default=False, compare=False)
    """Extraction sets it. Jobs that weigh faint evidence, such as updating a map, need the network everywhere."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.fast and self.large and not self.model:
            raise InputError(tr("FAST and LARGE choose different networks. Tick only one of them."))

    @property
    def model_path(self) -> str:
        """The file that runs; empty for the default network."""
        if self.model or not (self.fast or self.large):
            return self.model
        return str(BUILT_IN_LARGE if self.large else BUILT_IN_FAST)

    @cached_property
    def description(self) -> Description:
        """Of the file that runs."""
        return describe(self.model_path)

    def weights(self) -> bytes:
        """The content of the file that runs."""
        return model_bytes(self.model_path)

    def working_pixel_m(self, source_pixel_m: float) -> float:
        own = self.model and self.description.pixel_m
        return own or round(float(np.interp(source_pixel_m, _SOURCE_PIXELS_M, _WORKING_PIXELS_M)), 3)

    def anchor_px(self) -> int:
        # A model from an earlier release keeps the windows that it was trained and judged with.
        return _ANCHOR_PX if self.description.is_anchored else 0

    def engine(self, feedback: Feedback) -> Engine:
        """What runs the chosen model. A missing encoder is downloaded, but only if LARGE asks for that."""
        from .engine import Engine

        engine = Engine(self.model_path, encoder_file=self.encoder, description=self.description, log=feedback.info)
        if encoder := engine.description.encoder:
            if self.large and not encoder.find(self.encoder):
                encoder.download(feedback)
            encoder.require(self.encoder)
        return engine

    @property
    def _skips_empty_land(self) -> bool:
        """Not where more is asked for than the scout would notice: doubtful roofs, or newly learned ones."""
        wants_doubtful = self.thorough or (self.threshold or 1) < self.description.default_threshold
        return self.may_skip_empty_land and not (wants_doubtful or self.model)

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        from .detector import Model, NetworkDetector
        from .foreign_fitting import fit_foreign
        from .own import OwnModel
        from .scout import Scout
        from .windowed import WindowedModel

        engine = self.engine(feedback)
        description = engine.description
        model: Model
        tile_step_px = 1
        if not description.is_own:
            foreign = fit_foreign(engine, description, self.model_class, scene, feedback)
            model = replace(foreign, is_thorough=self.thorough)
        elif window_px := description.input_shape[-1]:
            scout = Scout(scene.pixel_m) if self._skips_empty_land else None
            model = WindowedModel(engine, scene.bounds, window_px, scene.read, scout, is_thorough=self.thorough)
            tile_step_px = model.step_px
        else:
            model = OwnModel(engine, scene.bounds, is_thorough=self.thorough)
        threshold = self.threshold or description.default_threshold
        name = self.model or tr(_BUILT_IN_NAMES[self.model_path])
        chosen = tr("Model: {model}, run by {engine}.", model=name, engine=engine.name)
        if self.logs_threshold:
            chosen += " " + tr("Threshold: {threshold:g}.", threshold=threshold)
        feedback.info(chosen)
        if engine.advice:
            feedback.info(engine.advice)
        return NetworkDetector(model, threshold, description.calibration, tile_step_px)

"""Other people's segmentation models, fed as the Deepness plugin feeds them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...errors import InputError
from ...feedback import Feedback
from ...runtime.translation import tr
from ...settings.class_names import building_classes, names_ground
from ...tiles.tile import RGB, Role, Tile
from ...tiles.window import Window
from ..base import Scene
from .description import Description
from .engine import Engine

_USUAL_TILE_PX = 512
_USUAL_OVERLAP = 0.15
_MAX_CLASSES, _MAX_PROBES = 32, 4


@dataclass(frozen=True)
class ForeignModel:
    """Runs windows of `window` pixels, and keeps each one's result from `margin` pixels in."""

    engine: Engine
    roles: tuple[Role, ...]
    is_photograph: bool
    mean: tuple[float, ...]
    deviation: tuple[float, ...]
    window: tuple[int, int]
    margin: int = 0
    building_class: int = 0
    gives_logits: bool = False
    certain: float = 1.0
    """The output that stands for certainty; 0 where the output is a map of class numbers."""

    @property
    def halo_px(self) -> int:
        return self.margin + 16

    def input_window(self, tile: Tile) -> Window:
        return tile.window

    def prepare(self, tile: Tile) -> np.ndarray:
        if self.roles == (Role.PAN,):
            bands = [np.mean([tile.raw(role) for role in RGB], axis=0) / 255 if self.is_photograph else tile.grey()]
        else:
            bands = [tile.raw(role) / 255 if self.is_photograph else tile.band(role) for role in self.roles]
        mean, deviation = (np.array(each, np.float32)[:, None, None] for each in (self.mean, self.deviation))
        return (np.stack(bands) - mean) / deviation

    def classes(self, image: np.ndarray) -> np.ndarray:
        """The raw result for one window, shaped (classes, rows, columns)."""
        result = self.engine(image[None])
        sides = list(zip(result.shape[-2:], self.window))
        fits = 2 <= result.ndim <= 4 and all(given <= 4 * got <= 4 * given for got, given in sides)
        if not fits or (result.ndim == 4 and len(result) != 1) or not np.isfinite(result).all():
            raise InputError(
                tr(
                    "MODEL turns {rows} x {columns} pixels into an array shaped {shape}, which is no map of "
                    "probabilities. Choose a segmentation model whose output is N x classes x H x W.",
                    rows=self.window[0],
                    columns=self.window[1],
                    shape=result.shape,
                )
            )
        return result.reshape(-1, *result.shape[-2:])

    def _probability(self, image: np.ndarray) -> np.ndarray:
        result = self.classes(image)
        if not self.certain:
            return result[0] == self.building_class
        if self.gives_logits:
            result = special.expit(result) if len(result) == 1 else special.softmax(result, axis=0)
        return np.clip(result[self.building_class] / self.certain, 0, 1)

    def predict(self, image: np.ndarray) -> np.ndarray:
        (height, width), margin, shape = self.window, self.margin, image.shape[1:]
        down, across = height - 2 * margin, width - 2 * margin
        padding = [(margin, margin + -side % step) for side, step in zip(shape, (down, across))]
        padded = np.pad(image, [(0, 0), *padding], mode="symmetric")
        result = np.empty([side - 2 * margin for side in padded.shape[1:]], np.float32)
        for top in range(0, shape[0], down):
            for left in range(0, shape[1], across):
                found = self._probability(padded[:, top : top + height, left : left + width])
                row, column = (found.shape[0] - down) // 2, (found.shape[1] - across) // 2
                result[top : top + down, left : left + across] = found[row : row + down, column : column + across]
        return result[None, : shape[0], : shape[1]]


def _input_roles(channels: int, scene: Scene) -> tuple[Role, ...]:
    if channels in (1, 3):
        return (Role.PAN,) if channels == 1 else RGB
    if channels == 4 and Role.NIR in scene.roles:
        return (*RGB, Role.NIR)
    if channels == len(scene.roles):
        return scene.roles
    raise InputError(
        tr(
            "MODEL takes {wanted} bands (its input is read as N x C x H x W), but the image has {count}. "
            "Choose a model made for this imagery, or set BANDS.",
            wanted=channels,
            count=len(scene.roles),
        )
    )


def _certain_value(probe: np.ndarray, names: dict[int, str]) -> float | None:
    """What stands for certainty in a model's outputs: 0 if they are class numbers, and None if they are logits."""
    highest, is_whole = float(probe.max()), bool((probe % 1 == 0).all())
    if probe.min() < -1e-3:
        return None
    scale = 1.0 if highest <= 1.001 else 100.0 if highest <= 100.1 else 255.0
    if len(probe) > 1:
        sums = probe.sum(axis=0, dtype=float)
        adds_up = np.ptp(sums) < 0.05 * sums.max()
        if scale > 1 and adds_up:
            return float(np.median(sums))
        return scale if scale == 1 or is_whole else None
    if _MAX_CLASSES < highest <= 255.1 and len(names) <= 2:
        return scale
    if is_whole and (probe.dtype.kind != "f" or highest > 1 or len(names) > 2):
        return 0.0
    return scale if scale == 1 else None


def _building_class(
    given: int | None, names: dict[int, str], probe: np.ndarray, is_class_map: bool, feedback: Feedback
) -> int:
    if given is not None:
        if given >= len(probe) and not is_class_map:
            raise InputError(
                tr(
                    "MODEL_CLASS is {given}, but the model's classes are 0 to {last}. Choose one.",
                    given=given,
                    last=len(probe) - 1,
                )
            )
        return given
    if len(probe) == 1 and not is_class_map:
        return 0
    labels = {index: name for index, name in names.items() if is_class_map or index < len(probe)}
    named = building_classes(labels)
    if len(named) == 1:
        return named[0]
    if len(probe) <= 2 and len(names) <= 2 and not (is_class_map and probe.max() > 1):
        chosen = 0 if names_ground(names.get(1, "")) else 1
        if chosen in names and not named:
            feedback.warn(
                tr(
                    "The model's class {name!r} is taken for building. If it is not, set MODEL_CLASS.",
                    name=names[chosen],
                )
            )
        return chosen
    listed = ", ".join(f"{index} {name}" for index, name in names.items()) or tr("unnamed")
    raise InputError(
        tr(
            "Which of the model's classes ({names}) is building is not clear. Set MODEL_CLASS to its number.",
            names=listed,
        )
    )


def _probe(model: ForeignModel, scene: Scene, feedback: Feedback) -> np.ndarray:
    """The raw result for a window of the scene. Where one band of it shows nothing, a few more windows are tried."""
    (height, width), results = model.window, []
    for tile in scene.sample(_MAX_PROBES, max(height, width)):
        feedback.check_cancelled()
        image = model.prepare(tile)[:, :height, :width]
        padding = [(0, 0), (0, height - image.shape[1]), (0, width - image.shape[2])]
        results.append(model.classes(np.pad(image, padding, "symmetric")))
        if len(results[-1]) > 1 or results[-1].max() >= 0.5:
            break
    return results[-1] if results[-1].max() >= 0.5 else results[0]


def fit_foreign(
    engine: Engine, description: Description, building_class: int | None, scene: Scene, feedback: Feedback
) -> ForeignModel:
    """Find out, by running it on one window of the scene, what the model gives."""
    _, channels, *sides = description.input_shape
    roles = _input_roles(channels or 3, scene)
    if not {len(description.mean), len(description.deviation)} <= {1, len(roles)}:
        raise InputError(
            tr("MODEL's standardisation is not for its {count} bands. Correct its metadata.", count=len(roles))
        )
    height, width = (side or description.tile_px or _USUAL_TILE_PX for side in sides)
    model = ForeignModel(engine, roles, scene.is_photograph, description.mean, description.deviation, (height, width))
    probe = _probe(model, scene, feedback)
    certain = _certain_value(probe, description.class_names)
    gives_logits = certain is None
    if certain and certain != 1:
        feedback.info(tr("The model's output is taken as probabilities from 0 to {certain:.3g}.", certain=certain))
    if gives_logits:
        feedback.warn(tr("The model's output goes beyond 0 to 1, so it is taken as logits."))
    overlap = min(_USUAL_OVERLAP if description.overlap is None else description.overlap, 0.5)
    cropped = -(-max(height - probe.shape[1], width - probe.shape[2]) // 2)
    chosen = _building_class(building_class, description.class_names, probe, certain == 0, feedback)
    bands = ", ".join(role.value for role in roles)
    feedback.info(tr("The model is given {bands}; its class {number} is building.", bands=bands, number=chosen))
    margin = max(round(min(height, width) * overlap / 2), cropped)
    return replace(
        model,
        margin=margin,
        building_class=chosen,
        gives_logits=gives_logits,
        certain=1.0 if certain is None else certain,
    )

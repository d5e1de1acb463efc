"""Finding out how another tool's model is fed and what it gives, from its description and a few trial runs."""

from __future__ import annotations

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...runtime.translation import tr
from ...settings.class_names import building_classes, names_ground
from ...tiles.tile import RGB, Role
from ..base import Scene
from .description import Description
from .engine import Engine
from .foreign import Feeding, ForeignModel

_USUAL_TILE_PX = 512
_USUAL_OVERLAP = 0.15
_MAX_BANDS = 16
_MAX_CLASSES = 32
_MAX_PROBES = 4
# A multiple of every usual stride, so that the answer moves with the image and hardly changes.
_TRIAL_SHIFT_PX = 32


def _input_roles(channels: int, scene: Scene) -> tuple[Role, ...]:
    if channels in (1, 3):
        return (Role.PAN,) if channels == 1 else RGB
    if channels == 4 and Role.NIR in scene.roles:
        return (*RGB, Role.NIR)
    if channels == len(scene.roles):
        return scene.roles
    raise InputError(
        tr(
            "MODEL takes {wanted} bands, but the image has {count}. "
            "Choose a model made for this imagery, or set BANDS.",
            wanted=channels,
            count=len(scene.roles),
        )
    )


def _certain_value(probe: np.ndarray, names: dict[int, str]) -> float | None:
    """What stands for certainty in a model's outputs: 0 if they are class numbers, and None if they are logits."""
    highest = float(probe.max())
    is_whole = bool((probe % 1 == 0).all())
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
    given: int | None, names: dict[int, str], probe: np.ndarray, feedback: Feedback, *, is_class_map: bool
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


def _feeding(engine: Engine, description: Description, scene: Scene) -> Feeding:
    batch_size, *axes = description.input_shape
    may_be_bands = [length is not None and length <= _MAX_BANDS for length in axes]
    has_bands_last = may_be_bands[2] and not may_be_bands[0]
    roles = _input_roles(axes.pop(2 if has_bands_last else 0) or 3, scene)
    if not {len(description.mean), len(description.deviation)} <= {1, len(roles)}:
        raise InputError(
            tr("MODEL's standardisation is not for its {count} bands. Correct its metadata.", count=len(roles))
        )
    height, width = (side or description.tile_px or _USUAL_TILE_PX for side in axes)
    return Feeding(
        engine,
        roles=roles,
        is_photograph=scene.is_photograph,
        mean=description.mean,
        deviation=description.deviation,
        window=(height, width),
        batch_size=batch_size or 1,
        takes_bytes=np.dtype(description.input_type) == np.uint8,
        has_bands_last=has_bands_last,
    )


def _probe(feeding: Feeding, scene: Scene, feedback: Feedback) -> tuple[np.ndarray, np.ndarray]:
    """A window of the scene and its raw result. While the results show nothing, a few more windows are tried."""
    height, width = feeding.window
    trials = []
    for tile in scene.sample(_MAX_PROBES, max(height, width)):
        feedback.check_cancelled()
        image = feeding.prepare(tile)[:, :height, :width]
        image = np.pad(image, [(0, 0), (0, height - image.shape[1]), (0, width - image.shape[2])], "symmetric")
        (result,) = feeding.run([image])
        trials.append((image, result))
        if result.max() >= 0.5 and (result != result[:, :1, :1]).any():
            break
    return max(trials[::-1], key=lambda trial: trial[1].max() >= 0.5)


def _is_coarser(feeding: Feeding, image: np.ndarray, result: np.ndarray) -> bool:
    """Whether an output smaller than its input is the whole window shrunk, as SegFormer's, or its middle.

    The image is moved. A middle part moves just as far, and a shrunken window less far.
    """
    if result.shape[1:] == feeding.window:
        return False
    rows = result.shape[1]
    scale = rows / feeding.window[0]
    shift = min(_TRIAL_SHIFT_PX, rows // 2)
    (moved,) = feeding.run([np.roll(image, shift, axis=1)])

    def mismatch(step: int) -> float:
        return float(np.abs(moved[:, shift:].astype(np.float32) - result[:, shift - step : rows - step]).mean())

    if_middle = mismatch(shift)
    if_shrunk = mismatch(round(shift * scale))
    if min(if_middle, if_shrunk) < 0.7 * max(if_middle, if_shrunk):
        return if_shrunk < if_middle
    # Networks shrink by half or more.
    if scale > 0.55:
        return False
    raise InputError(
        tr(
            "MODEL gives {got} rows for {given}, and this image does not show whether they are the whole window or "
            "its middle. Run it on an image with buildings, or export it with an output as large as its input.",
            got=rows,
            given=feeding.window[0],
        )
    )


def fit_foreign(
    engine: Engine, description: Description, building_class: int | None, scene: Scene, feedback: Feedback
) -> ForeignModel:
    """Find out, by running it on a window of the scene, what the model gives."""
    feeding = _feeding(engine, description, scene)
    image, probe = _probe(feeding, scene, feedback)
    certain = _certain_value(probe, description.class_names)
    if certain is None:
        feedback.warn(tr("The model's output goes beyond 0 to 1, so it is taken as logits."))
    elif certain not in (0, 1):
        feedback.info(tr("The model's output is taken as probabilities from 0 to {certain:.3g}.", certain=certain))
    chosen = _building_class(building_class, description.class_names, probe, feedback, is_class_map=certain == 0)
    feedback.info(
        tr(
            "The model is given {bands}. Class {number} of its output {output!r} is building.",
            bands=", ".join(role.value for role in feeding.roles),
            number=chosen,
            output=description.output,
        )
    )
    is_coarser = _is_coarser(feeding, image, probe)
    cropped_px = 0 if is_coarser else int(np.ceil(np.subtract(feeding.window, probe.shape[1:]).max() / 2))
    overlap = min(_USUAL_OVERLAP if description.overlap is None else description.overlap, 0.5)
    margin = max(round(min(feeding.window) * overlap / 2), cropped_px)
    return ForeignModel(feeding, margin=margin, building_class=chosen, certain=certain, is_coarser=is_coarser)

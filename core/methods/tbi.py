"""The Transformed Building Index for eight-band WorldView imagery, and the two indices that its paper compares."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from functools import partial, reduce
from typing import Any, Callable, ClassVar

import numpy as np

from ..errors import InputError
from ..features.thresholds import neighbourhood_valley_emphasis
from ..features.vegetation import is_vegetation, normalised_difference
from ..feedback import Feedback
from ..runtime.translation import tr, translatable
from ..settings.fields import setting
from ..settings.variants import Paper
from ..tiles.scaling import clip_to_unit
from ..tiles.strips import by_strips
from ..tiles.tile import Role, Tile, nearest_role
from .base import Detection, Detector, Filter, Fitted, Method, Scene, Stage, sampled_values
from .checking import ShapeCheck
from .cleaning import clean_up, clean_up_setting, cleaning_halo_px

_INTENSITY_ROLES = (Role.GREEN, Role.YELLOW, Role.RED_EDGE)
_INFRARED_ROLES = (Role.RED_EDGE, Role.NIR, Role.NIR2)
# The paper normalises by the extremes, which one glint would set.
_NORMALISING_PERCENTILES = (0.1, 99.9)
_STRETCH_PERCENTILES = (25, 75)
# In open country the quartiles all but coincide, and between them lies only noise.
_MIN_STRETCH = 20
_MOSTLY = 0.5
# How much more the first component's correlation with NDVI says of its sign than that with brightness.
_PLANT_WEIGHT = 3
_FLAT = 1e-3
_LOW_BUILDINGS = translatable(
    "{index}: stretch from MIN {low:.1f} to MAX {high:.1f}; buildings are up to level {level} of the stretched index."
)
_HIGH_BUILDINGS = translatable(
    "{index}: stretch from MIN {low:.1f} to MAX {high:.1f}; buildings are above level {level} of the stretched index."
)


class Index(Enum):
    """The index that is stretched and thresholded."""

    TBI = "TBI (Transformed Building Index)"
    WVBI = "WV-BI (WorldView Building Index)"
    BSI = "BSI (Building Spectral Index)"


_NAMES = {Index.TBI: "TBI", Index.WVBI: "WV-BI", Index.BSI: "BSI"}


def intensity(green: np.ndarray, yellow: np.ndarray, red_edge: np.ndarray) -> np.ndarray:
    """Equation 1."""
    return (np.maximum(np.maximum(green, yellow), red_edge) + np.minimum(np.minimum(green, yellow), red_edge)) / 2


def first_component(samples: np.ndarray, roles: tuple[Role, ...]) -> np.ndarray:
    """The weights of the first principal component of (bands, pixels), signed so that roofs are high.

    It rises with visible brightness, unless it follows vegetation. In a green scene it is little else than infrared,
    and then it must fall with NDVI, whatever its slight tie to brightness says.
    """
    centred = samples - samples.mean(axis=1, keepdims=True, dtype=float)
    weights = np.linalg.eigh(centred @ centred.T)[1][:, -1]
    is_visible = np.array([role not in _INFRARED_ROLES for role in roles])
    visible = samples[is_visible] if is_visible.any() else samples
    built = _standardised(visible.sum(axis=0))
    infrared = nearest_role(Role.NIR, roles)
    if infrared in _INFRARED_ROLES:
        red = samples[roles.index(nearest_role(Role.RED, roles))]
        built -= _PLANT_WEIGHT * _standardised(normalised_difference(samples[roles.index(infrared)], red))
    return weights if weights @ (centred @ built) >= 0 else -weights


def _standardised(values: np.ndarray) -> np.ndarray:
    """With a deviation of 1, unless they vary by no more than rounding."""
    return values / max(values.std(), _FLAT * np.abs(values).max(), 1e-12)


def stretch(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """`low` to `high` as 0 to 1, clipped. Times 255, it is the special contrast stretch of equation 3."""
    return clip_to_unit((values - np.float32(low)) / np.float32(max(high - low, 1e-12)))


def _transformed(
    tile: Tile, *, weights: np.ndarray, intensity_range: tuple[float, float], component_range: tuple[float, float]
) -> np.ndarray:
    """Equation 2, in 0..1. Buildings are low."""
    bright = stretch(intensity(*map(tile.raw, _INTENSITY_ROLES)), *intensity_range)
    component = reduce(np.add, (np.float32(weight) * band for weight, band in zip(weights, tile.values)))
    return 1 - bright * stretch(component, *component_range) ** 2


def _ratio(a: Role, b: Role, k: float, tile: Tile) -> np.ndarray:
    """(a - k b) / (a + k b), in -1..1."""
    return normalised_difference(tile.raw(a), np.float32(k) * tile.raw(b))


def _range_of(values: np.ndarray) -> tuple[float, float]:
    """It leaves the values in another order."""
    low, high = np.percentile(values, _NORMALISING_PERCENTILES, overwrite_input=True).tolist()
    return low, high


def _note_stand_ins(name: str, wanted: tuple[Role, ...], scene: Scene, feedback: Feedback) -> None:
    used = {role: nearest_role(role, scene.roles) for role in wanted if role not in scene.roles}
    if used:
        # Roles are named as they are typed in BANDS, in every language.
        swaps = (tr("{stand_in} for {band}", stand_in=other.value, band=role.value) for role, other in used.items())
        feedback.warn(
            tr(
                "{index} is defined on WorldView's eight bands. Here it is only an approximation: {swaps}.",
                index=name,
                swaps=", ".join(swaps),
            )
        )


def _fit_ratio(name: str, a: Role, b: Role, scene: Scene, feedback: Feedback, *, k: float) -> Filter:
    if nearest_role(a, scene.roles) is nearest_role(b, scene.roles):
        raise InputError(
            tr(
                "{index} compares the {one} and {other} bands, which this image does not tell apart. "
                "Choose TBI, or set BANDS.",
                index=name,
                one=a.value,
                other=b.value,
            )
        )
    _note_stand_ins(name, (a, b), scene, feedback)
    return Fitted(partial(_ratio, a, b, k))


@dataclass(frozen=True)
class TbiIndex(Stage):
    """TBI by itself, in 0..1. Buildings are low."""

    pixel_range_m: ClassVar[tuple[float, float]] = (0.25, 3.0)

    def fit(self, scene: Scene, feedback: Feedback) -> Filter:
        _note_stand_ins("TBI", _INTENSITY_ROLES, scene, feedback)
        samples = sampled_values(scene, lambda tile: tile.values, feedback)
        weights = first_component(samples, scene.roles)
        bands = [samples[scene.roles.index(nearest_role(role, scene.roles))] for role in _INTENSITY_ROLES]
        component = np.einsum("b,bn->n", weights, samples)
        return Fitted(
            partial(
                _transformed,
                weights=weights,
                intensity_range=_range_of(intensity(*bands)),
                component_range=_range_of(component),
            )
        )


@dataclass(frozen=True)
class WorldViewIndex(TbiIndex):
    """Wolf's WV-BI, equation 4. Buildings are low."""

    def fit(self, scene: Scene, feedback: Feedback) -> Filter:
        return _fit_ratio("WV-BI", Role.COASTAL, Role.RED_EDGE, scene, feedback, k=1)


@dataclass(frozen=True)
class SpectralIndex(TbiIndex):
    """Sameen and Pradhan's BSI, equation 5. Buildings are high."""

    def fit(self, scene: Scene, feedback: Feedback) -> Filter:
        return _fit_ratio("BSI", Role.YELLOW, Role.NIR, scene, feedback, k=2)


@dataclass(frozen=True)
class Tbi(ShapeCheck, Paper, Method):
    """The whole method: an index, its stretch, and the valley-emphasis threshold."""

    published: ClassVar[Mapping[str, Any]] = {"clean_up_m": 0, "check_shapes": False}
    min_plausibility: ClassVar[float] = 0.75

    index: Index = setting(
        Index.TBI,
        "INDEX",
        "Index",
        "TBI is the paper's own; it compares the other two with it. CHECK_SHAPES acts on TBI only.",
        advanced=False,
    )
    stretch_min: float | None = setting(
        None,
        "STRETCH_MIN",
        "Stretch MIN (0 to 255)",
        "The level of the index, over its whole range as 0 to 255, that becomes black. Leave empty to have it chosen.",
        minimum=0,
        maximum=255,
    )
    stretch_max: float | None = setting(
        None,
        "STRETCH_MAX",
        "Stretch MAX (0 to 255)",
        "The level that becomes white. Leave empty to have it chosen.",
        minimum=0,
        maximum=255,
    )
    valley_window: int = setting(
        11, "VALLEY_WINDOW", "Valley width (levels)", "The neighbourhood of the threshold; odd.", minimum=1, maximum=101
    )
    clean_up_m: float = clean_up_setting(2.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.valley_window % 2 == 0:
            raise InputError(tr("VALLEY_WINDOW cannot be {value}. Give an odd number.", value=self.valley_window))

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        stage = {Index.TBI: TbiIndex, Index.WVBI: WorldViewIndex, Index.BSI: SpectralIndex}[self.index]
        levels = partial(self._levels, stage().fit(scene, feedback))
        sample, plants = sampled_values(scene, lambda tile: np.stack([levels(tile), is_vegetation(tile)]), feedback)
        low, high = self._stretch_limits(sample)
        counts = np.bincount(np.rint(255 * stretch(sample, low, high)).astype(int), minlength=256)
        threshold = neighbourhood_valley_emphasis(counts, window=self.valley_window)
        feedback.info(
            tr(
                _HIGH_BUILDINGS if self.index is Index.BSI else _LOW_BUILDINGS,
                index=_NAMES[self.index],
                low=low,
                high=high,
                level=threshold,
            )
        )
        is_flat = sample.min() == sample.max()
        cut = -1.0 if is_flat else (threshold + 0.5) / 255
        marks = partial(_marks, low=low, high=high, cut=cut, are_low=self.index is not Index.BSI or is_flat)
        self._warn_of_vegetation(plants[marks(sample)[0]], feedback)
        detector = Fitted(partial(self._detect, levels, marks), cleaning_halo_px(self.clean_up_m / scene.pixel_m))
        # The other two indices join roofs to gardens or roads, so the check would drop the roofs too.
        return self.add_check(detector, scene, feedback) if self.index is Index.TBI else detector

    def _levels(self, index: Filter, tile: Tile) -> np.ndarray:
        """The index, from its least possible value to 1, as the paper's 0 to 255."""
        return 255 * stretch(index.apply(tile), 0.0 if self.index is Index.TBI else -1.0, 1)

    def _detect(self, levels: Callable[[Tile], np.ndarray], marks: Callable[..., Any], tile: Tile) -> Detection:
        mask, score = marks(by_strips(levels, tile))
        return Detection(clean_up(mask, self.clean_up_m / tile.pixel_m), score)

    def _warn_of_vegetation(self, marked_plants: np.ndarray, feedback: Feedback) -> None:
        """The side on which WV-BI has its buildings holds in a desert. Among plants neither side does."""
        if marked_plants.size and marked_plants.mean() > _MOSTLY:
            feedback.warn(
                tr(
                    "{share:.0%} of what {index} marks here is vegetation, so it does not suit this image. "
                    "Choose another index or method.",
                    share=marked_plants.mean(),
                    index=_NAMES[self.index],
                )
            )

    def _stretch_limits(self, sample: np.ndarray) -> tuple[float, float]:
        low, high = np.percentile(sample, _STRETCH_PERCENTILES).tolist()
        if high - low < _MIN_STRETCH:
            high = min(max((low + high + _MIN_STRETCH) / 2, _MIN_STRETCH), 255)
            low = high - _MIN_STRETCH
        low = low if self.stretch_min is None else self.stretch_min
        high = high if self.stretch_max is None else self.stretch_max
        if low >= high and (self.stretch_min, self.stretch_max) != (None, None):
            raise InputError(
                tr(
                    "STRETCH_MIN ({low:.0f}) is not below STRETCH_MAX ({high:.0f}). Correct or empty them.",
                    low=low,
                    high=high,
                )
            )
        return low, high


def _marks(levels: np.ndarray, *, low: float, high: float, cut: float, are_low: bool) -> tuple[np.ndarray, np.ndarray]:
    """Which levels are buildings, and their scores."""
    stretched = stretch(levels, low, high)
    return (stretched < cut, 1 - stretched) if are_low else (stretched > cut, stretched)

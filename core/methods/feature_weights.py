"""The weights of the spectral feature space, which the Markov and the visual attention papers share."""

from __future__ import annotations

from dataclasses import dataclass

from ..settings.fields import Settings, setting


@dataclass(frozen=True)
class FeatureWeights(Settings):
    """The weight k1 of the building feature F1, and the form of the vegetation feature F2."""

    k1: float | None = setting(
        None,
        "ROOF_WEIGHT",
        "Weight of red in roofs (k1)",
        "Above 0.5 for red roofs, below for blue ones, 0.5 for grey. Leave empty for mixed or unknown colours.",
        minimum=0,
        maximum=1,
    )
    k2: float = setting(
        0.5,
        "VEGETATION_WEIGHT",
        "Weight of red against blue in vegetation (k2)",
        "Green is compared with this mixture of red and blue. Not used where NDVI is.",
        minimum=0,
        maximum=1,
    )
    ndvi: bool = setting(
        True,
        "USE_NDVI",
        "Use NDVI as the vegetation feature",
        "Where there is a near-infrared band. Otherwise green is compared with red and blue, as the Markov paper "
        "always does.",
    )

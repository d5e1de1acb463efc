"""The Markov method against its baselines, without each of its stages, and for speed.

python -m rooftrace.tools.bench.markov [baselines] [samples] [stages] [normalisation] [speed]
"""

from __future__ import annotations

from contextlib import nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from osgeo import gdal

from rooftrace.core.features import spectral
from rooftrace.core.geometry.labelled_points import Samples
from rooftrace.core.methods.base import Method
from rooftrace.core.methods.markov import Markov, classifier
from rooftrace.core.methods.pixels import Pixels
from rooftrace.core.methods.threshold import GreyThreshold
from rooftrace.core.segmentation import clustering, markov, markov_objects
from rooftrace.core.settings.variants import Variant

from .accuracy import ABLATION_REGIONS, measure, summary
from .support.data import referee
from .support.parts import run_parts
from .support.timing import compare_speed

_POINTS_PER_CLASS, _SEED = 20, 0


def drawn_samples(image: Path) -> Samples | None:
    """Random building pixels of the scene's truth, and as many others. None for a scene without buildings."""
    dataset = gdal.Open(str(image.with_suffix(".truth.tif")))
    truth, random = dataset.ReadAsArray(), np.random.default_rng(_SEED)
    kinds = [np.flatnonzero(kind) for kind in ((truth > 0) & (truth != referee().IGNORE), truth == 0)]
    if not len(kinds[0]):
        return None
    rows, columns = np.divmod(np.ravel([random.choice(kind, _POINTS_PER_CLASS) for kind in kinds]), truth.shape[1])
    xy = [gdal.ApplyGeoTransform(dataset.GetGeoTransform(), x + 0.5, y + 0.5) for x, y in zip(columns, rows)]
    return Samples(np.array(xy), np.repeat([0, 1], _POINTS_PER_CLASS), ("building", "other"), dataset.GetProjection())


def _show(name: str, method: Any, regions: tuple[str, ...] = ()) -> None:
    print(summary(name, measure(method, f"markov/{name.replace(' ', '-')}", regions)), flush=True)


def baselines() -> None:
    for method in (Markov(), Pixels(), GreyThreshold()):
        _show(type(method).__name__, method)


def samples() -> None:
    for kind in (Markov, Pixels):
        _show(f"{kind.__name__} with samples", lambda image, kind=kind: kind(samples=drawn_samples(image)))


def _plain_k_means(points: np.ndarray, *, count: int) -> clustering.Clusters:
    centres, _ = clustering._k_means(points[:: len(points) // 6000 + 1], count)
    return clustering.Clusters(centres, np.arange(len(centres), dtype=np.uint8))


def _unrefined(pyramids: list[markov.Pyramid], **options: Any) -> tuple[markov.MarkovModel, list[np.ndarray]]:
    model = markov.fit_markov(pyramids, **options)[0]._replace(levels=())
    return model, [model.classify(each) for each in pyramids]


def _no_texture(bands: list[np.ndarray], rows: int, columns: int) -> np.ndarray:
    return np.zeros((rows, columns, len(bands)), np.float32)


def _all_buildings(self: Any, votes: np.ndarray) -> np.ndarray:
    return np.ones(len(votes))


def stages() -> None:
    """Stages that no setting turns off are replaced for the length of a run."""
    replaced: dict[str, Any] = {
        "no smoothing or sharpening": patch.object(markov_objects, "smooth_and_sharpen", lambda image, sigma: image),
        "no directional bands": patch.object(markov, "_texture", _no_texture),
        "k-means for spectral clustering": patch.object(markov, "spectral_clusters", _plain_k_means),
        "no Markov refinement": patch.object(markov_objects, "fit_markov", _unrefined),
        "no nearest neighbours": patch.object(classifier.NearestSamples, "building_share", _all_buildings),
    }
    settings: dict[str, Method] = {
        "no spectral index": Markov(index_threshold=-1),
        "no closing or opening": Markov(cleaning_m=0),
        "no pooling or separating": Markov(pooling_m=0, separate=False),
    }
    for name in ("whole method", *replaced, *settings):
        with replaced.get(name, nullcontext()):
            _show(name, settings.get(name, Markov()), ABLATION_REGIONS)


def normalisation() -> None:
    """The published variant, with the vegetation and the shadow feature divided by other ranges."""
    for vegetation, shadow in ((0.25, 4.0), (1.0, 1.0), (1.0, 100.0)):
        with patch.multiple(spectral, _FULL_GREENNESS=vegetation, _FULL_SHADOW=shadow):
            _show(f"F2 over {vegetation:g} and F3 over {shadow:g}", Markov(variant=Variant.PUBLISHED), ABLATION_REGIONS)


def speed() -> None:
    compare_speed(Markov())


if __name__ == "__main__":
    run_parts(__doc__, baselines, samples, stages, normalisation, speed)

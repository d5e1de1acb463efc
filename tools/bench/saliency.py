"""The saliency method on generated shadows and haze, across tile sizes, without each stage, and for speed.

python -m rooftrace.tools.bench.saliency [shadows] [speed] [tiles] [haze] [ablations]
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from rooftrace.core.feedback import Feedback
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.io.staging import Staging
from rooftrace.core.methods import saliency
from rooftrace.core.methods.base import Analysis
from rooftrace.core.methods.saliency import Saliency, indices, segments
from rooftrace.core.pipeline.run import RasterRequest, open_and_fit
from rooftrace.core.segmentation.multiresolution import multiresolution
from rooftrace.core.tiles.tile import Tile
from rooftrace.tools.town import generate_town, write_raster

from .accuracy import ABLATION_REGIONS, measure, summary
from .support.parts import run_parts
from .support.tile_sizes import compare_tile_sizes
from .support.timing import compare_speed, mosaic

_PUBLISHED: dict[str, dict[str, Any]] = {
    "published indices": {"literal_indices": True},
    "published segmentation space": {"segment_features": True},
    "published merging": {"always_mutual": True},
    "published built-up areas": {"literal_areas": True},
    "published shadow criteria": {"literal_shadows": True},
    "published adjacency rule": {"shadow_rule": "required", "adjacency_ratio": 1},
}
_ABLATIONS: dict[str, dict[str, Any]] = {
    "defaults": {},
    "with dodging": {"dodge": True},
    "no convexity constraint": {"convexity": False},
    "no built-up areas": {"built_up_only": False},
    "no shadows": {"shadow_rule": "ignored"},
    "sun fixed in the south": {"sun_azimuth_deg": 180},
    "no closing and opening": {"smoothing_m": 0},
    **_PUBLISHED,
}


def _overlap(one: np.ndarray, other: np.ndarray) -> float:
    return float((one & other).sum() / (one | other).sum())


@contextmanager
def _fitted_to(image: np.ndarray, analysis: Analysis) -> Iterator[tuple[Any, Tile]]:
    with tempfile.TemporaryDirectory() as folder, Staging() as staging:
        path = write_raster(Path(folder) / "town.tif", image.transpose(2, 0, 1))
        with open_and_fit(RasterRequest(Source(str(path))), analysis, staging, Feedback()) as (imagery, window, model):
            yield model, imagery.read(window)


def shadows() -> None:
    stages = saliency.ObjectShadows(), saliency.TsaiShadows(), saliency.ChungShadows()
    scores, errors = np.zeros((24, len(stages))), []
    for number, azimuth in enumerate(range(7, 360, 15)):
        town = generate_town(320, pixel_m=0.5, seed=1000 + number, sun_azimuth_deg=azimuth)
        for column, stage in enumerate(stages):
            with _fitted_to(town.image, stage) as (model, tile):
                scores[number, column] = _overlap(model.apply(tile) > 0, town.shadow)
        with _fitted_to(town.image, Saliency(check_shapes=False)) as (model, _):
            errors.append(abs((model.rule.azimuth_deg - azimuth + 180) % 360 - 180))
    for stage, each in zip(stages, scores.T):
        print(f"{type(stage).__name__}: IoU {each.mean():.2f} ({each.min():.2f} to {each.max():.2f})")
    print(f"azimuth error: mean {np.mean(errors):.1f}, worst {max(errors):.1f} degrees")


def speed() -> None:
    compare_speed(Saliency())


def tiles() -> None:
    compare_tile_sizes(Saliency(), mosaic())


def haze() -> None:
    town = generate_town(800, pixel_m=0.5)
    cloud = np.linspace(0, 0.6, 800)[:, None]
    for dodge in (False, True):
        hazy = (town.image * (1 - cloud) + 255 * cloud).astype(np.uint8)
        with _fitted_to(hazy, Saliency(dodge=dodge)) as (model, tile):
            print(f"thin cloud, dodging {dodge}: IoU {_overlap(model.apply(tile).ids > 0, town.ids > 0):.2f}")


def ablations() -> None:
    segmented: dict[tuple[int, str], list[np.ndarray]] = {}

    def segment_once(bands: np.ndarray, *scales: Any, **options: Any) -> list[np.ndarray]:
        key = hash(bands.tobytes()), repr((bands.shape, scales, options))
        if key not in segmented:
            segmented[key] = multiresolution(bands, *scales, **options)
        return segmented[key]

    def show(name: str, **settings: Any) -> None:
        report = measure(Saliency(check_shapes=False, **settings), "saliency-ablation", ABLATION_REGIONS)
        print(summary(name, report), flush=True)

    with mock.patch.object(segments, "multiresolution", segment_once):
        for name, settings in _ABLATIONS.items():
            show(name, **settings)
        for name, factor in (("no BASI in the index", "spectral"), ("no IF in the index", "basi")):
            with mock.patch.object(indices.Maps, "saliency", getattr(indices.Maps, factor)):
                show(name)


if __name__ == "__main__":
    run_parts(__doc__, shadows, speed, tiles, haze, ablations)

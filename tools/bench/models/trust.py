"""Whether the built-in networks can be believed: their confidence, and what they mark where nothing is built."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from osgeo import gdal, ogr
from scipy import ndimage, special

from rooftrace.core import extract
from rooftrace.core.footprints.attributes import Measures
from rooftrace.core.methods.network.confidence import predictors
from rooftrace.core.methods.network.detector import NetworkDetector
from rooftrace.tools.training.scenes import kept_back_empty_tiles

from ..support.data import BENCH, SATELLITE, SHARED, referee, scenes
from ..support.networks import NETWORKS
from ..support.parts import run_parts

_BINS = (0, 0.3, 0.5, 0.7, 0.85, 0.95, 1.001)


def _matches(output: Path, truth_file: Path) -> tuple[np.ndarray, np.ndarray]:
    """For each footprint, whether the referee counts it, and whether it matches a real building."""
    score, dataset = referee(), gdal.Open(str(truth_file))
    (found, vertices, _), truth = score.burn(output, dataset), dataset.ReadAsArray()
    found, truth = (ids[truth != score.IGNORE].astype(np.int64) for ids in (found, truth))
    found_px, truth_px = np.bincount(found, minlength=len(vertices) + 1), np.bincount(truth)
    pairs, shared = np.unique((found * score.IGNORE + truth)[(found > 0) & (truth > 0)], return_counts=True)
    ours, theirs = np.divmod(pairs, score.IGNORE)
    is_match = np.isin(np.arange(len(found_px)), ours[3 * shared > found_px[ours] + truth_px[theirs]])
    return (found_px * score.pixel_area_m2(dataset) >= score.SMALLEST_M2)[1:], is_match[1:]


def _judged_buildings(image: Path, network: dict[str, Any]) -> np.ndarray:
    """A row for each footprint: whether it matches, its confidence, and its predictors."""
    seen, usual = [np.empty((0, 7))], NetworkDetector.confidence

    def recorded(detector: NetworkDetector, measures: Measures) -> np.ndarray:
        seen.append(np.column_stack([measures.area_m2, usual(detector, measures), predictors(measures)]))
        return usual(detector, measures)

    with tempfile.TemporaryDirectory() as folder, mock.patch.object(NetworkDetector, "confidence", recorded):
        output = Path(folder, "buildings.gpkg")
        extract(image, output, **network)
        is_counted, is_match = _matches(output, image.with_suffix(".truth.tif"))
        source = ogr.Open(str(output))
        written = [(row["area_m2"], row["confidence"]) for row in source.GetLayer()]
    known = np.vstack(seen)
    rows = known[[np.abs(known[:, :2] / np.maximum(each, 1e-3) - 1).sum(axis=1).argmin() for each in written]]
    return np.column_stack([is_match, rows[:, 1:]])[is_counted]


def _fit(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Logistic regression by Newton's method, with a slight pull towards zero."""
    values, coefficients = rows[:, 2:], np.zeros(rows.shape[1] - 2)
    for _ in range(25):
        chance = special.expit(values @ coefficients)
        slope = values.T @ (weights * (rows[:, 0] - chance)) - 0.1 * coefficients
        curvature = (values.T * weights * chance * (1 - chance)) @ values + 0.1 * np.eye(len(slope))
        coefficients += np.linalg.solve(curvature, slope)
    return coefficients


def _print_reliability(title: str, chances: np.ndarray, is_match: np.ndarray) -> None:
    bins = np.digitize(chances, _BINS)
    groups = [bins == number for number in np.unique(bins)]
    print(
        f"  {title}:", *(f"{chances[g].mean():.2f} -> {is_match[g].mean():.2f} ({g.sum()})" for g in groups), sep="  "
    )


def confidence() -> None:
    """Mean confidence against the share of matches, and the calibration that fits these weights."""
    for name, network in NETWORKS.items():
        images = [*scenes(benchmark=BENCH), *scenes(benchmark=SATELLITE)]
        by_image = [_judged_buildings(image, network) for image in images]
        rows = np.vstack(by_image)
        places = np.repeat([image.parent.name for image in images], [len(each) for each in by_image])
        _, place, counts = np.unique(places, return_inverse=True, return_counts=True)
        # The largest region must not decide alone.
        weights = np.minimum(1, 250 / counts[place])
        unseen = np.zeros(len(rows))
        for is_here in (place == number for number in range(len(counts))):
            unseen[is_here] = special.expit(rows[is_here, 2:] @ _fit(rows[~is_here], weights[~is_here]))
        print(f"{name}: the best calibration is {_fit(rows, weights).round(3).tolist()}")
        _print_reliability("as shipped", rows[:, 1], rows[:, 0])
        _print_reliability("each place by a fit on the others", unseen, rows[:, 0])


def empty_land() -> None:
    """The share that is marked of building-free tiles that were kept out of training."""
    tiles = kept_back_empty_tiles(SHARED / "data" / "train")
    for name, network in NETWORKS.items():
        marked = {}
        for tile in tiles:
            pixel_m = 0.2 if tile.parent.name == "forest" else 0.3
            image = gdal.Open(str(tile)).ReadAsArray().transpose(1, 2, 0)
            marked[tile] = np.mean(extract(image, source_pixel_size=pixel_m, **network).mask == 1)
        worst = ", ".join(f"{tile.stem} {marked[tile]:.1%}" for tile in sorted(tiles, key=marked.__getitem__)[-4:])
        print(f"{name}: {np.mean(list(marked.values())):.3%} of {len(tiles)} tiles is marked; most in {worst}")


def _cloud(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """The opacity of a cloud over about a fifth of the image. It is made in another way than those of training."""
    rows, columns = np.indices(shape) / np.array(shape)[:, None, None] - rng.uniform(0.3, 0.7, (2, 1, 1))
    lumps = ndimage.gaussian_filter(rng.standard_normal(shape), 14)
    return np.clip((0.27 - np.hypot(rows, columns) + 0.025 * lumps / lumps.std()) / rng.uniform(0.01, 0.1), 0, 1)


def cloud() -> None:
    """A white cloud is laid over real scenes."""
    for name, network in NETWORKS.items():
        rng, counts = np.random.default_rng(0), np.zeros(4)
        for path in scenes(["brazil", "christchurch"])[::2]:
            dataset = gdal.Open(str(path))
            image, pixel_m = dataset.ReadAsArray()[:3].transpose(1, 2, 0), dataset.GetGeoTransform()[1]
            opacity = _cloud(image.shape[:2], rng)
            clouded = (image + opacity[..., None] * (252.0 - image)).astype(np.uint8)
            results = (extract(each, source_pixel_size=pixel_m, **network) for each in (image, clouded))
            before, after = (np.asarray(result.mask) == 1 for result in results)
            hidden, clear = opacity > 0.95, opacity == 0
            counts += after[hidden].sum(), hidden.sum(), (before & after)[clear].sum(), (before | after)[clear].sum()
        print(f"{name}: {counts[0] / counts[1]:.2%} of the cloud is marked; clear ground agrees at IoU", end=" ")
        print(f"{counts[2] / counts[3]:.3f}")


if __name__ == "__main__":
    run_parts(__doc__, confidence, empty_land, cloud)

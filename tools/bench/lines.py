"""Measure the line method: against OpenCV's EDLines, in noise, on generated towns, across tiles, and stage by stage.

python -m rooftrace.tools.bench.lines [peer] [noise] [towns] [tiles] [speed] [stages]
"""

from __future__ import annotations

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from scipy.spatial import cKDTree

from rooftrace.core.features.edlines import detect_lines
from rooftrace.core.features.equalisation import grey_levels
from rooftrace.core.feedback import Feedback
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.io.raster.imagery import Imagery
from rooftrace.core.methods.lines import Lines
from rooftrace.core.methods.lines.linking import lengths
from rooftrace.core.pipeline.run import RasterRequest
from rooftrace.core.settings.shared import Reading
from rooftrace.core.tiles.window import Window
from rooftrace.tools.town import generate_town

from .accuracy import ABLATION_REGIONS, measure
from .support.data import referee, scenes
from .support.extracting import Files, extract
from .support.parts import run_parts
from .support.peers import run_apart
from .support.tile_sizes import compare_tile_sizes
from .support.timing import compare_speed, cpu_seconds, mosaic

_PEER = "opencv-contrib-python-headless"
_SAME_LINE_PX = 1.5
_VARIANTS: dict[str, dict[str, Any]] = {
    "defaults": {},
    "no equalisation": {"largest_gain": 1},
    "plain equalisation": {"largest_gain": 256},
    "no noise filter": {"denoising": "none"},
    "non-local means": {"denoising": "non_local_means"},
    "EDLines' own limits": {"shortest_line_px": 9, "false_alarms": 1},
    "no Helmholtz validation": {"false_alarms": 1e12},
    "no collinear linking": {"link_gap_m": 0},
    "closed contours only": {"completion": "closed"},
    "U shapes": {"completion": "u_shapes"},
    "U and L shapes": {"completion": "l_shapes"},
    "U and L shapes from their shape alone": {"completion": "l_shapes", "from_shape": True},
    "no shadow rule": {"shadow_grey": 0},
    "no verification": {"verify": False, "min_score": 0.45},
    "no merging": {"merging": "none"},
    "merge all": {"merging": "all"},
}


def _peer_lines(images: list[np.ndarray]) -> tuple[list[np.ndarray], float]:
    """The contrib wheel would replace the plugin's OpenCV, so it is kept apart."""
    script = Path(__file__).parent / "support" / "edge_drawing_peer.py"
    with tempfile.TemporaryDirectory() as folder:
        np.savez(f"{folder}/images.npz", *images)
        run_apart("edge-drawing", _PEER, [str(script), f"{folder}/images.npz", f"{folder}/lines.npz"])
        with np.load(f"{folder}/lines.npz") as found:
            return [found[f"arr_{n}"] for n in range(len(images))], float(found["seconds"])


def _points(segments: np.ndarray) -> np.ndarray:
    """One (x, y, cos 2a, sin 2a) per pixel of length, so that lines that merely cross are not near each other."""
    steps = np.maximum(np.rint(lengths(segments)).astype(int), 1)
    owner = np.repeat(np.arange(len(segments)), steps)
    share = (np.arange(len(owner)) - (steps.cumsum() - steps)[owner] + 0.5) / steps[owner]
    start, step = segments[owner, :2], (segments[:, 2:] - segments[:, :2])[owner]
    doubled = 2 * np.arctan2(step[:, 1], step[:, 0])
    return np.column_stack([start + share[:, None] * step, np.cos(doubled), np.sin(doubled)])


def peer() -> None:
    images = []
    for path in scenes():
        imagery = Imagery(Source(str(path)), Reading(), lambda pixel_m: pixel_m, Feedback())
        images.append(grey_levels(imagery.read(Window(0, 0, 512, 512)).grey()))
    theirs, their_seconds = _peer_lines(images)
    ours = [detect_lines(image) for image in images]
    seconds = sum(cpu_seconds(partial(detect_lines, image), 3) for image in images)
    found, their_length, our_length = 0, 0, 0
    for own, other in zip(map(_points, ours), map(_points, theirs)):
        found += np.count_nonzero(cKDTree(own).query(other)[0] <= _SAME_LINE_PX)
        their_length, our_length = their_length + len(other), our_length + len(own)
    print(
        f"peer: {found / their_length:.1%} of its line length found, {our_length / their_length:.2f} times its length "
        f"in all, in {seconds / their_seconds:.2f} times its time ({len(images)} tiles)"
    )


def noise() -> None:
    rng = np.random.default_rng(0)
    images = [np.clip(rng.normal(128, sigma, (512, 512)), 0, 255).astype(np.uint8) for sigma in (10, 20, 40, 80) * 5]
    print(f"noise: {sum(len(detect_lines(image)) for image in images)} lines in {len(images)} images of 512 x 512")


def towns() -> None:
    total = np.zeros(5, int)
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(10, 16):
            town = generate_town(
                512, pixel_m=(0.3, 0.5)[seed % 2], seed=seed, sun_azimuth_deg=60 * seed, rectangular=True
            )
            image, path = town.write_image(Path(folder) / "town.tif"), f"{folder}/labels.tif"
            extract(RasterRequest(Source(str(image))), Lines(), Files(labels=path), Feedback())
            labels = gdal.Open(path).ReadAsArray()
            total += referee().counts(labels, town.ids, 10 / town.pixel_m**2)
    matched, false, missed = total[2:]
    print(f"towns: {matched} of {matched + missed} rectangular roofs found, and {false} false ones")


def tiles() -> None:
    compare_tile_sizes(Lines(), mosaic())


def speed() -> None:
    compare_speed(Lines())


def stages() -> None:
    for name, settings in _VARIANTS.items():
        mean = measure(Lines(**settings), "lines-variant", ABLATION_REGIONS)["mean"]
        print(f"{name:26} IoU {mean['iou']:.3f}  F1 {mean['f1']:.3f}", flush=True)


if __name__ == "__main__":
    run_parts(__doc__, peer, noise, towns, tiles, speed, stages)

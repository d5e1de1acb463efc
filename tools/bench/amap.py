"""AMAP-OBC without each of its stages, across tile sizes, and for speed.

python -m rooftrace.tools.bench.amap [stages] [tiles] [speed]
"""

from __future__ import annotations

import tempfile

import higra
import numpy as np
from osgeo import gdal

from rooftrace.core.features.component_trees import max_tree
from rooftrace.core.feedback import Feedback
from rooftrace.core.io.imagery import Source
from rooftrace.core.methods.amap import Amap, Identification, PixelRule
from rooftrace.core.options import Outlining, Tiling
from rooftrace.core.pipeline import Destinations, Job, extract
from rooftrace.core.tiling import TileRunner

from .accuracy import measure, summary
from .parts import run_parts
from .timing import cpu_seconds, extraction_seconds, felzenszwalb_seconds, mosaic

_VARIANTS = {
    "defaults": Amap(),
    "unconstrained at fixed scales": Amap(constrained=False, adaptive=False),
    "unconstrained at fixed scales with contrast 0.5": Amap(constrained=False, adaptive=False, contrast=0.5),
    "fixed scales": Amap(adaptive=False),
    "one wavelet scale": Amap(scales=1),
    "no region merging": Amap(merge_threshold=0),
    "no screening": Amap(screening=False),
    "majority for distances": Amap(identification=Identification.MAJORITY),
    "no identification": Amap(identification=Identification.NONE),
    "faces not joined": Amap(join_faces=False),
    "summed distances": Amap(identification=Identification.SUMMED_DISTANCE),
    "as printed": Amap(
        pixel_rule=PixelRule.ANY_ATTRIBUTE, identification=Identification.SUMMED_DISTANCE, join_faces=False
    ),
}


def stages() -> None:
    for name, method in _VARIANTS.items():
        print(summary(name, measure(method, f"amap/{name.replace(' ', '-')}")), flush=True)


def _parted_at_seams(labels: np.ndarray) -> np.ndarray:
    """Whether the two pixels differ, for each pair that faces each other across a seam of 512 pixel tiles."""
    return np.array([each[511:-1:512] != each[512::512] for each in (labels, labels.T)])


def tiles() -> None:
    found = []
    with tempfile.TemporaryDirectory() as folder:
        # The mosaic's own joints must not lie on the seams.
        image = f"{folder}/shifted.tif"
        gdal.Translate(image, str(mosaic()), srcWin=[100, 100, 1948, 1948])
        for tile_px in (512, 2048):
            job = Job(Source(image), outlining=Outlining(regularize=False), runner=TileRunner(Tiling(tile_px)))
            extract(job, Amap(), Destinations(labels=f"{folder}/{tile_px}.tif"), Feedback())
            found.append(gdal.Open(f"{folder}/{tile_px}.tif").ReadAsArray())
    small, whole = (labels > 0 for labels in found)
    print(f"tiles of 512 and 2048 agree at IoU {np.sum(small & whole) / np.sum(small | whole):.4f}")
    print("pixel edges of outline along the seams: {} and {}".format(*(_parted_at_seams(each).sum() for each in found)))


def speed() -> None:
    grey = gdal.Open(str(mosaic(1024))).ReadAsArray()[1]
    graph = higra.get_4_adjacency_graph(grey.shape)
    own = cpu_seconds(lambda: max_tree(grey).area, 3)
    peer = cpu_seconds(lambda: higra.attribute_area(higra.component_tree_max_tree(graph, grey)[0]), 3)
    print(f"max-tree with area, 1 megapixel: {own:.3f} CPU s, higra {peer:.3f} CPU s, {peer / own:.1f} times as fast")
    own, peer = extraction_seconds(Amap(), mosaic()), felzenszwalb_seconds(mosaic())
    print(f"extractamap, 4 megapixels: {own:.1f} CPU s, felzenszwalb {peer:.1f} CPU s, {peer / own:.1f} times as fast")


if __name__ == "__main__":
    run_parts(__doc__, stages, tiles, speed)

"""AMAP-OBC without each of its stages, across tile sizes, and for speed.

python -m rooftrace.tools.bench.amap [stages] [tiles] [speed]
"""

from __future__ import annotations

import tempfile
from dataclasses import replace
from pathlib import Path

import higra
import numpy as np
from osgeo import gdal

from rooftrace.core.features.component_trees import max_tree
from rooftrace.core.methods.amap import Amap
from rooftrace.core.methods.amap.settings import Identification

from .accuracy import ABLATION_REGIONS, measure, summary
from .support.parts import run_parts
from .support.tile_sizes import SMALL_PX, compare_tile_sizes
from .support.timing import compare_speed, cpu_seconds, mosaic

_VARIANTS = {
    "defaults": Amap(),
    "unconstrained at fixed scales": Amap(constrained=False, adaptive=False),
    "unconstrained at fixed scales with contrast 0.5": Amap(constrained=False, adaptive=False, contrast=0.5),
    "fixed scales": Amap(adaptive=False),
    "one wavelet scale": Amap(scales=1),
    "growth to the end": Amap(grows_to_the_end=True),
    "no region merging": Amap(merge_threshold=0),
    "no screening": Amap(screening=False),
    "majority for distances": Amap(identification=Identification.MAJORITY),
    "no identification": Amap(identification=Identification.NONE),
    "faces not joined": Amap(join_faces=False),
    "summed distances": Amap(identification=Identification.SUMMED_DISTANCE),
}


def stages() -> None:
    for name, method in _VARIANTS.items():
        report = measure(replace(method, check_shapes=False), f"amap/{name.replace(' ', '-')}", ABLATION_REGIONS)
        print(summary(name, report), flush=True)


def _parted_at_seams(labels: np.ndarray) -> int:
    """How many pairs of pixels that face each other across a seam of the small tiles differ."""
    return sum(np.sum(each[SMALL_PX - 1 : -1 : SMALL_PX] != each[SMALL_PX::SMALL_PX]) for each in (labels, labels.T))


def tiles() -> None:
    with tempfile.TemporaryDirectory() as folder:
        # The mosaic's own joints must not lie on the seams.
        image = Path(folder, "shifted.tif")
        gdal.Translate(str(image), str(mosaic()), srcWin=[100, 100, 1948, 1948])
        small, large = map(_parted_at_seams, compare_tile_sizes(Amap(), image, regularize=False))
    print(f"pixel edges of outline along the seams: {small} and {large}")


def speed() -> None:
    grey = gdal.Open(str(mosaic(1024))).ReadAsArray()[1]
    graph = higra.get_4_adjacency_graph(grey.shape)
    own = cpu_seconds(lambda: max_tree(grey).area, 3)
    peer = cpu_seconds(lambda: higra.attribute_area(higra.component_tree_max_tree(graph, grey)[0]), 3)
    print(f"max-tree with area, 1 megapixel: {own:.3f} CPU s, higra {peer:.3f} CPU s, {peer / own:.1f} times as fast")
    compare_speed(Amap())


if __name__ == "__main__":
    run_parts(__doc__, stages, tiles, speed)

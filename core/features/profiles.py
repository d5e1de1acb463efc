"""Differential attribute profiles, and the choice of their scales (Wang et al. 2019, doi 10.3390/s19173737)."""

from __future__ import annotations

import numpy as np

from ..runtime.jit import kernel
from .component_trees import ComponentTree


def adaptive_scales(counts: np.ndarray, edges: np.ndarray, *, change: float) -> np.ndarray:
    """The rising thresholds that enclose each subinterval with far more components than its neighbour.

    `counts` are the components between `edges`. Two neighbouring counts differ enough when their difference exceeds
    `change` times their sum; the start of the first subinterval and the end of the second are then kept.
    """
    abrupt = np.abs(np.diff(counts.astype(np.int64))) > change * (counts[1:] + counts[:-1])
    return np.union1d(edges[:-2][abrupt], edges[2:][abrupt])


def strongest_difference(
    tree: ComponentTree, attribute: np.ndarray, scales: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """For each component, the highest value that its own pixels have in any layer of the differential profile.

    A layer is the difference between the filterings at two neighbouring `scales`: the sum of the integer `steps` of
    the components over a pixel whose `attribute` is at least the first scale and below the second. For attributes that
    do not rise towards the root this is the subtractive rule. The layers are never formed, so their number is free.
    """
    bounds = np.array(scales, np.float32)
    return _strongest(tree.parent, np.asarray(attribute, np.float32), bounds, np.asarray(steps, np.int32))


@kernel
def _strongest(parent: np.ndarray, attribute: np.ndarray, scales: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Walk the tree depth first, keeping each layer's sum over the path from the root."""
    outside = len(parent) - 1
    strongest, totals = np.zeros(len(parent), np.int32), np.zeros(len(scales) + 1, np.int32)
    path, layers = np.empty(257, np.int32), np.empty(257, np.int32)
    path[0], depth, layer = outside, 0, 0
    for each in range(outside - 1, -1, -1):
        while path[depth] != parent[each]:
            totals[layers[depth]] -= steps[path[depth]]
            depth -= 1
        while layer > 0 and attribute[each] < scales[layer - 1]:
            layer -= 1
        while layer < len(scales) and attribute[each] >= scales[layer]:
            layer += 1
        depth += 1
        path[depth], layers[depth] = each, layer
        totals[layer] += steps[each]
        strongest[each] = max(strongest[parent[each]], totals[layer] if 0 < layer < len(scales) else 0)
    return strongest

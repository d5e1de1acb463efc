"""Disjoint sets for compiled loops. `parent` starts as 0, 1, 2 ..., and `unite` keeps the lowest member as the root.

Kernels in other files compile these in, and numba's cache does not notice a change here: edit those files too.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..geometry import disjoint_sets
from ..runtime.jit import kernel

root_of = kernel(disjoint_sets.root_of)


@kernel
def unite(parent: np.ndarray, one: Any, other: Any) -> int:
    """Join the sets of two members, and return the root of the union.

    >>> parent = np.arange(4)
    >>> unite(parent, 3, 2), unite(parent, 3, 1), [root_of(parent, member) for member in range(4)]
    (2, 1, [0, 1, 1, 1])
    """
    one_root, other_root = root_of(parent, one), root_of(parent, other)
    parent[max(one_root, other_root)] = min(one_root, other_root)
    return min(one_root, other_root)

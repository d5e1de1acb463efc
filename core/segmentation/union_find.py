"""Disjoint sets for compiled loops. `parent` starts as 0, 1, 2 ..., and `unite` keeps the lowest member as the root.

Kernels in other files compile these in, and numba's cache does not notice a change here: edit those files too.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..runtime.jit import kernel


@kernel
def root_of(parent: np.ndarray, member: Any) -> int:
    """The representative of the set that holds `member`."""
    # An unsigned index spares the test for a negative one.
    at = np.uint32(member)
    while parent[at] != at:
        parent[at] = parent[np.uint32(parent[at])]
        at = np.uint32(parent[at])
    return int(at)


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

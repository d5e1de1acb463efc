"""Disjoint sets, for joins that depend on each other. Where all links are known beforehand, `group_linked` is quicker.

`parent` starts as 0, 1, 2 ... This is plain Python, which `segmentation.union_find` also compiles.
"""

from __future__ import annotations

from typing import Any

import numpy as np


def root_of(parent: Any, member: Any) -> int:
    """The representative of the set that holds `member`."""
    # An unsigned index spares the test for a negative one.
    at = np.uint32(member)
    while parent[at] != at:
        parent[at] = parent[np.uint32(parent[at])]
        at = np.uint32(parent[at])
    return int(at)

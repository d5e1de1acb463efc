"""Max- and min-trees whose components stay inside objects, their attributes, and attribute filters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..runtime.jit import kernel

_WHITE = 255


class Attributes(NamedTuple):
    """One float32 per component, lengths in pixels."""

    area: np.ndarray
    diagonal: np.ndarray
    """Of the bounding box, measured over whole pixels."""
    deviation: np.ndarray
    """The standard deviation of the grey levels."""
    inertia: np.ndarray
    """The normalised moment of inertia, (mu20 + mu02) / mu00^2: 0.159 for a disc, 0.167 for a square, more if long."""


@dataclass(frozen=True, eq=False)
class ComponentTree:
    """The 4-connected components of every threshold of an image: one tree for each patch of an object.

    A component is numbered straight after all that it holds. The last node is no component: it is the parent of every
    root and holds the pixels outside all objects. Its level is 0 (255 in a min-tree), and its attributes are 0.
    """

    node: np.ndarray
    """Each pixel's smallest component, shaped (rows, columns)."""
    parent: np.ndarray
    level: np.ndarray
    area: np.ndarray

    def steps(self) -> np.ndarray:
        """How many grey levels each component stands out from its parent, as int32."""
        return np.abs(self.level.astype(np.int32) - self.level[self.parent])

    def attributes(self) -> Attributes:
        """Measure every component."""
        # Large arrays come from numpy, which gets fresh memory from the system in larger and so cheaper pages.
        scratch = np.zeros((len(self.area), 5)), np.zeros((len(self.area), 4), np.int32)
        measured = _measure(self.node.view(np.uint32), self.parent.view(np.uint32), self.level, self.area, *scratch)
        return Attributes(self.area.astype(np.float32), *measured)

    def prune(self, keep: np.ndarray) -> tuple[ComponentTree, np.ndarray]:
        """The tree of the kept components, which take over the pixels of the others, and their numbers in this one."""
        keep = np.append(keep[:-1], True)
        nearest = _nearest_kept(self.parent, np.cumsum(keep, dtype=np.int32) - np.int32(1), keep)
        kept = np.flatnonzero(keep)
        return ComponentTree(nearest[self.node], nearest[self.parent[kept]], self.level[kept], self.area[kept]), kept


def max_tree(image: np.ndarray, objects: np.ndarray | None = None) -> ComponentTree:
    """The tree of the bright components of a uint8 `image`, shaped (rows, columns).

    No component holds two labels of `objects`, nor any pixel labelled 0. Without `objects` the image is one object.
    """
    if image.dtype != np.uint8 or image.ndim != 2:
        raise ValueError(f"image is {image.ndim}-dimensional {image.dtype}. Give one band of uint8.")
    if objects is not None and objects.shape != image.shape:
        raise ValueError(f"objects is shaped {objects.shape}. Give it the image's shape, {image.shape}.")
    # A frame that belongs to no object spares the flood all bounds checks.
    pending = np.zeros((image.shape[0] + 2, image.shape[1] + 2), np.int32)
    pending[1:-1, 1:-1] = 1 if objects is None else objects
    node = np.full(pending.shape, -1, np.int32)
    links = _flood(np.pad(image, 1).ravel(), pending.ravel(), pending.shape[1], node.ravel())
    del pending
    number, parent, level, area = _children_first(*links)
    return ComponentTree(number[node[1:-1, 1:-1]], parent, level, area)


def min_tree(image: np.ndarray, objects: np.ndarray | None = None) -> ComponentTree:
    """The tree of the dark components, under the terms of `max_tree`."""
    tree = max_tree(_WHITE - image, objects)
    return ComponentTree(tree.node, tree.parent, _WHITE - tree.level, tree.area)


def _children_first(
    closed: np.ndarray, parent: np.ndarray, level: np.ndarray, area: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Renumber nodes in the order in which the flood closed them. Node -1 becomes the last."""
    order = np.append(closed, len(closed))
    number = np.empty(len(order), np.int32)
    number[order] = np.arange(len(order), dtype=np.int32)
    return number, number[parent[order]], level[order], area[order]


@kernel
def _flood(
    image: np.ndarray, pending: np.ndarray, width: int, node: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Salembier's flooding without recursion: always step to the brightest pixel that borders the flooded ones."""
    size = np.count_nonzero(pending) + 1
    parent = np.empty(size, np.int32)
    area = np.zeros(size, np.int32)
    closed = np.empty(size, np.int32)
    levels = np.empty(size, np.uint8)
    # The waiting pixels of each level are a linked list.
    first = np.empty(256, np.int32)
    following = np.empty(len(image), np.int32)
    first[:] = -1
    stack = np.empty(256, np.int32)
    steps = (1, -1, width, -width)
    opened = done = 0
    for start in range(len(image)):
        label = pending[start]
        if label == 0:
            continue
        pending[start] = 0
        pixel = start
        level = np.int64(image[start])
        top = 0
        stack[0] = opened
        levels[opened] = level
        opened += 1
        while True:
            climbed = False
            for step in steps:
                beside = pixel + step
                if pending[beside] != label:
                    continue
                pending[beside] = 0
                value = np.int64(image[beside])
                if value > level:
                    following[pixel] = first[level]
                    first[level] = pixel
                    pixel = beside
                    level = value
                    top = top + 1
                    climbed = True
                    stack[top] = opened
                    levels[opened] = level
                    opened += 1
                    break
                following[beside] = first[value]
                first[value] = beside
            if climbed:
                continue
            current = stack[top]
            node[pixel] = current
            area[current] += 1
            if first[level] < 0:
                closed[done] = current
                done += 1
                while level >= 0 and first[level] < 0:
                    level -= 1
                if level < 0:
                    parent[current] = -1
                    break
                if top > 0 and levels[stack[top - 1]] == level:
                    top -= 1
                else:
                    stack[top] = opened
                    levels[opened] = level
                    opened += 1
                parent[current] = stack[top]
                area[stack[top]] += area[current]
            pixel = int(first[level])
            first[level] = following[pixel]
    parent[opened] = -1
    levels[opened] = 0
    return closed[:opened], parent, levels, area


@kernel
def _measure(
    node: np.ndarray, parent: np.ndarray, level: np.ndarray, area: np.ndarray, sums: np.ndarray, reach: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    count = len(parent)
    rows, columns = node.shape
    # Sums of row, column, squared distance, grey and squared grey; and how far the box reaches towards each side.
    for row in range(rows):
        for column in range(columns):
            each = node[row, column]
            if each == count - 1:
                continue
            grey = np.int64(level[each])
            sums[each, 0] += row
            sums[each, 1] += column
            sums[each, 2] += row * row + column * column
            sums[each, 3] += grey
            sums[each, 4] += grey * grey
            reach[each, 0] = max(reach[each, 0], rows - row)
            reach[each, 1] = row + 1
            reach[each, 2], reach[each, 3] = max(reach[each, 2], columns - column), max(reach[each, 3], column + 1)
    found = np.zeros((3, count), np.float32)
    for each in range(count - 1):
        for index in range(5):
            sums[parent[each], index] += sums[each, index]
        for index in range(4):
            reach[parent[each], index] = max(reach[parent[each], index], reach[each, index])
        height = reach[each, 0] + reach[each, 1] - rows
        width = reach[each, 2] + reach[each, 3] - columns
        share = 1.0 / area[each]
        down = sums[each, 0] * share
        across = sums[each, 1] * share
        mean = sums[each, 3] * share
        found[0, each] = np.sqrt(height * height + width * width)
        found[1, each] = np.sqrt(max(sums[each, 4] * share - mean * mean, 0.0))
        found[2, each] = max(sums[each, 2] * share - down * down - across * across, 0.0) * share
    return found[0], found[1], found[2]


@kernel
def _nearest_kept(parent: np.ndarray, level: np.ndarray, keep: np.ndarray) -> np.ndarray:
    result = level.copy()
    for each in range(len(parent) - 2, -1, -1):
        if not keep[each]:
            result[each] = result[parent[each]]
    return result

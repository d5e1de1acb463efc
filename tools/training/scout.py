"""Make the scout, which tells empty land from all that might be built on. It takes two minutes, and no PyTorch.

python -m rooftrace.tools.training.scout FOLDER core/methods/network/scout.onnx
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator
from scipy import ndimage, special

from rooftrace.core.jobs.training.fitting import Adam
from rooftrace.core.methods.network.description import BUILT_IN_FAST, CALIBRATION_KEY
from rooftrace.core.methods.network.engine import Engine
from rooftrace.core.methods.network.graph.building import GraphBuilder
from rooftrace.core.methods.network.graph.editing import edit_model
from rooftrace.core.methods.network.graph.model import Node
from rooftrace.core.methods.network.own import NEUTRAL
from rooftrace.core.methods.network.scout import LOGITS, coarser

from .crops import draw_crop
from .scenes import IGNORE, Collection, Scene, kept_back_empty_tiles, training_collections

_WINDOW_PX = 288
_PATCH_PX = 16
_PIXEL_M = 0.3
_PIXEL_RANGE_M = (0.28, 0.4)
_OPEN_LAND = ("forest/", *(f"usa/{kind}" for kind in ("agricultural", "beach", "chaparral", "forest", "golf", "river")))
_LAND_PX = 256
_YARD_PX = 6
_ROOFS_PER_PATCHWORK = 12
_CROPS_PER_PATCHWORK = 3
_LEAST_COVER = 0.25
_MOST_ROOF_PATCHES = 5
_HALL_SHARE = 0.5
_WHITE = 0.9
_WINDOWS = 3000
_HIDDEN_CHANNELS = 128
_STEPS = 4000
_RATE = 0.003
_PULL = 0.3
_DROPPED_SHARE = 0.15
_MINING_INTERVAL = 500
# Not the very hardest: open land has a few real huts and cars.
_HARD_RANKS = slice(600, 20_000)
_BATCH = {"roofs": 96, "land": 64, "hard land": 96, "ground": 32}


class Examples(NamedTuple):
    """The features of patches, shaped (count, channels)."""

    roofs: np.ndarray
    land: np.ndarray
    """Far from any town, where nothing should stir the scout."""
    ground: np.ndarray
    """Between buildings. It may have cars and unlabelled sheds, so its hardest patches are not sought out."""


def _cut_roofs(collection: Collection, rng: Generator) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The colours around some small buildings, and which of those pixels are roof."""
    for number in rng.choice(len(collection.scenes), round(400 * collection.share), p=collection.chances):
        scene = collection.scenes[number]
        top, left = rng.integers(np.maximum(np.subtract(scene.ids.shape, _WINDOW_PX), 1))
        part = np.s_[top : top + _WINDOW_PX, left : left + _WINDOW_PX]
        ids = np.where(scene.ids[part] == IGNORE, 0, scene.ids[part])
        for own, box in enumerate(ndimage.find_objects(ids), 1):
            if box and all(side.start > _YARD_PX and side.stop - side.start < 60 for side in box):
                around = tuple(slice(side.start - _YARD_PX, side.stop + _YARD_PX) for side in box)
                roof = ids[around] == own
                if roof.sum() > 100:
                    yield scene.image[part][around], roof


def _open_land(folder: Path) -> list[np.ndarray]:
    kept_back = kept_back_empty_tiles(folder)
    paths = [path for pattern in _OPEN_LAND for path in sorted(folder.glob(f"empty/{pattern}*.jpg"))]
    images = (cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_COLOR) for path in paths if path not in kept_back)
    return [cv2.resize(image, (_LAND_PX, _LAND_PX), interpolation=cv2.INTER_AREA)[..., ::-1] for image in images]


def _draw_hall(image: np.ndarray, ids: np.ndarray, rng: Generator) -> None:
    """A large plain roof, often white. A window may show no more of one than a corner."""
    box = (rng.uniform(-50, len(ids) + 50, 2).tolist(), rng.uniform(50, 220, 2).tolist(), rng.uniform(0, 180))
    corners = cv2.boxPoints(box).astype(np.int32)
    shadow = cv2.fillConvexPoly(np.zeros_like(ids), corners + rng.integers(-12, 13, 2, np.int32), 1) > 0
    image[shadow] = image[shadow] * rng.uniform(0.3, 1)
    roof = cv2.fillConvexPoly(np.zeros_like(ids), corners, 1) > 0
    rows, columns = np.nonzero(roof)
    angle = np.radians(box[2])
    ribs = np.sin((columns * np.cos(angle) + rows * np.sin(angle)) * rng.uniform(0.3, 1.5)) * rng.uniform(0, 6)
    colour = rng.uniform(rng.choice([50, 210]), 265) + rng.normal(0, rng.choice([3, 20]), 3)
    image[roof] = np.clip(colour + ribs[:, None], 0, 255)
    ids[roof] = _ROOFS_PER_PATCHWORK + 1


def _patchwork(land: list[np.ndarray], roofs: list[tuple[np.ndarray, np.ndarray]], rng: Generator) -> Scene:
    """Four pieces of open land with lone roofs set into them, since the labelled scenes have few such."""
    pieces = [land[number] for number in rng.choice(len(land), 4)]
    image = np.vstack([np.hstack(pieces[:2]), np.hstack(pieces[2:])])
    ids = np.zeros(image.shape[:2], np.uint16)
    if rng.random() < _HALL_SHARE:
        _draw_hall(image, ids, rng)
    for own in range(1, _ROOFS_PER_PATCHWORK + 1):
        colours, roof = min((roofs[number] for number in rng.choice(len(roofs), 2)), key=lambda each: each[1].size)
        weight = (1 + (rng.uniform(0, 3) - ndimage.distance_transform_edt(~roof)) / 3).clip(0, 1)[..., None]
        top, left = rng.integers(np.subtract(ids.shape, roof.shape))
        place = np.s_[top : top + roof.shape[0], left : left + roof.shape[1]]
        image[place] = weight * colours + (1 - weight) * image[place]
        ids[place][roof] = own
    return Scene(image, ids, _PIXEL_M)


def _by_patch(values: np.ndarray) -> np.ndarray:
    side = _WINDOW_PX // _PATCH_PX
    return cv2.resize(values.astype(np.float32), (side, side), interpolation=cv2.INTER_AREA)


def _look(collection: Collection, engine: Engine, rng: Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of one crop's patches: the features, those of some on roofs, and how many patches each is from any building."""
    image, ids, _ = draw_crop(replace(collection, pixel_range_m=_PIXEL_RANGE_M), _WINDOW_PX, rng)
    image = np.stack([cv2.GaussianBlur(band, (0, 0), 0.7) for band in image])
    if rng.random() < 0.2:
        margin = np.rot90(np.indices(ids.shape)[0] < rng.integers(_WINDOW_PX - _PATCH_PX), rng.integers(4))
        image[:, margin] = NEUTRAL
        ids = ids * ~margin
    fine, coarse = (each[0] for each in engine.tensors(coarser(image, _PIXEL_M), ["detail4", "detail8"]))
    pooled = np.max([fine[:, row::2, column::2] for row, column in np.ndindex(2, 2)], axis=0)
    features = np.concatenate([pooled, coarse]).transpose(1, 2, 0)
    cover = _by_patch((ids > 0) & (ids != IGNORE))
    is_whole = cover > 0.99
    middles = ~is_whole & (cover >= np.maximum(ndimage.maximum_filter(cover, 3), _LEAST_COVER))
    rims = ~is_whole & (cover > 0.4) & ndimage.maximum_filter(is_whole, 3)
    kinds = ((middles, _MOST_ROOF_PATCHES), (rims, _MOST_ROOF_PATCHES), (is_whole, 2))
    on_roofs = np.concatenate([rng.permutation(features[kind])[:count] for kind, count in kinds])
    distance = ndimage.distance_transform_cdt(_by_patch(ids > 0) == 0).astype(np.uint32)
    # Glare, cloud and sand cannot be told from a white roof so cheaply, and must not teach that white is empty.
    distance[_by_patch(image.min(0) > _WHITE) > _LEAST_COVER] = 0
    return features, on_roofs, distance


def gather_examples(folder: Path, rng: Generator) -> Examples:
    """Two thirds of the windows show open land, and the others the labelled scenes."""
    engine = Engine(str(BUILT_IN_FAST))
    built = [each for each in training_collections(folder) if each.complete and each.disguised_share == 1]
    land = _open_land(folder)
    roofs = [roof for collection in built for roof in _cut_roofs(collection, rng)]
    shares = np.array([collection.share for collection in built])
    found: dict[str, list[np.ndarray]] = {name: [] for name in Examples._fields}
    for _ in range(2 * _WINDOWS // 3 // _CROPS_PER_PATCHWORK):
        collection = Collection([_patchwork(land, roofs, rng)], 1, _PIXEL_RANGE_M, disguised_share=0.7)
        for _ in range(_CROPS_PER_PATCHWORK):
            features, on_roofs, distance = _look(collection, engine, rng)
            found["roofs"].append(on_roofs)
            found["land"].append(features[distance > 1])
    for number in rng.choice(len(built), _WINDOWS // 3, p=shares / shares.sum()):
        features, on_roofs, distance = _look(built[number], engine, rng)
        found["roofs"].append(on_roofs)
        found["ground"].append(features[distance > 3])
    return Examples(*map(np.concatenate, found.values()))


def _logits(features: np.ndarray, head: dict[str, np.ndarray]) -> np.ndarray:
    return np.maximum(features @ head["matrix"] + head["bias"], 0) @ head["vector"] + head["offset"]


def _gradients(features: np.ndarray, is_roof: np.ndarray, head: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Of the mean cross-entropy."""
    hidden = np.maximum(features @ head["matrix"] + head["bias"], 0)
    errors = (special.expit(hidden @ head["vector"] + head["offset"]) - is_roof) / len(features)
    inner = np.outer(errors, head["vector"]) * (hidden > 0)
    return {"matrix": features.T @ inner, "bias": inner.sum(0), "vector": errors @ hidden, "offset": errors.sum()}


def fit_head(examples: Examples, rng: Generator) -> dict[str, np.ndarray]:
    """One hidden layer. A window is kept for its worst patch, so the land that looks most like roof is shown most."""
    mean = examples.land.mean(0)
    deviation = examples.roofs.std(0) + 0.01
    start = {
        "matrix": rng.normal(0, 0.05, (len(mean), _HIDDEN_CHANNELS)),
        "bias": np.zeros(_HIDDEN_CHANNELS),
        "vector": rng.normal(0, 0.1, _HIDDEN_CHANNELS),
        "offset": np.zeros(1),
    }
    adam = Adam({name: each.astype(np.float32) for name, each in start.items()}, dict.fromkeys(start, 1.0), pull=_PULL)

    def unscaled() -> dict[str, np.ndarray]:
        matrix = adam.weights["matrix"] / deviation[:, None]
        return adam.weights | {"matrix": matrix, "bias": adam.weights["bias"] - mean @ matrix}

    pools = examples._asdict()
    is_roof = np.arange(sum(_BATCH.values())) < _BATCH["roofs"]
    for step in range(_STEPS):
        if step % _MINING_INTERVAL == 0:
            pools["hard land"] = examples.land[np.argsort(-_logits(examples.land, unscaled()))[_HARD_RANKS]]
        features = np.vstack([rng.choice(pools[name], count) for name, count in _BATCH.items()])
        kept = (rng.random(features.shape, np.float32) > _DROPPED_SHARE) / np.float32(1 - _DROPPED_SHARE)
        adam.step(_gradients((features - mean) / deviation * kept, is_roof, adam.weights), _RATE * (1 - step / _STEPS))
    return unscaled()


def as_onnx(head: dict[str, np.ndarray]) -> bytes:
    """The small network's first layers with the head. Its output has the form that all our models have."""
    graph = GraphBuilder("scout")
    pooled = graph.node("MaxPool", "detail4", kernel_shape=[2, 2], strides=[2, 2])
    features = graph.node("Concat", pooled, "detail8", axis=1)
    first = (graph.constant(head["matrix"].T[:, :, None, None]), graph.constant(head["bias"]))
    hidden = graph.node("Relu", graph.node("Conv", features, *first, strides=[1, 1], pads=[0] * 4))
    last = (graph.constant(head["vector"][None, :, None, None]), graph.constant(head["offset"]))
    graph.nodes.append(Node("Conv", [hidden, *last], [LOGITS], {"strides": [1, 1], "pads": [0] * 4}))
    enlarged = graph.node("Resize", LOGITS, "", graph.constant([1, 1, 8, 8]), mode="linear")
    with_no_edges = graph.node("Mul", graph.node("Sigmoid", enlarged), graph.constant([[[1]], [[0]]]))
    graph.nodes.append(Node("Identity", [with_no_edges], ["building_and_edge"]))
    small = BUILT_IN_FAST.read_bytes()
    return edit_model(small, nodes=graph.nodes, weights=graph.weights, metadata={CALIBRATION_KEY: "[]"})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the training data's folder")
    parser.add_argument("output", type=Path)
    options = parser.parse_args()
    rng = np.random.default_rng(0)
    options.output.write_bytes(as_onnx(fit_head(gather_examples(options.data, rng), rng)))


if __name__ == "__main__":
    main()

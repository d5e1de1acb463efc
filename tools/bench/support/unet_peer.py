"""A U-Net on a ResNet-34, the usual model for building segmentation. Its weights are random: it is only timed."""

from __future__ import annotations

import numpy as np

from rooftrace.core.methods.network import Network
from rooftrace.core.methods.network.graph.building import GraphBuilder
from rooftrace.core.methods.network.graph.editing import edit_model

WINDOW_PX = 512
_BLOCKS_BY_WIDTH = {64: 3, 128: 4, 256: 6, 512: 3}
_DECODER_WIDTHS = (256, 128, 64, 32, 16)


def resnet34_unet() -> bytes:
    """As segmentation_models_pytorch lays it out, with each normalisation folded away: 24.4 million weights."""
    graph = GraphBuilder()
    random = np.random.default_rng(0)

    def convolve(image: str, inputs: int, outputs: int, *, size: int = 3, stride: int = 1) -> str:
        kernel = random.standard_normal((outputs, inputs, size, size), np.float32) / (size * inputs**0.5)
        weights = (graph.constant(kernel), graph.constant(np.zeros(outputs)))
        return graph.node("Conv", image, *weights, strides=[stride] * 2, pads=[size // 2] * 4)

    width = 64
    stem = graph.node("Relu", convolve("image", 3, width, size=7, stride=2))
    skips = [(stem, width)]
    image = graph.node("MaxPool", stem, kernel_shape=[3, 3], strides=[2, 2], pads=[1] * 4)
    for outputs, blocks in _BLOCKS_BY_WIDTH.items():
        for _ in range(blocks):
            stride = outputs // width
            change = convolve(graph.node("Relu", convolve(image, width, outputs, stride=stride)), outputs, outputs)
            kept = convolve(image, width, outputs, size=1, stride=stride) if stride > 1 else image
            image = graph.node("Relu", graph.node("Add", change, kept))
            width = outputs
        skips.append((image, width))
    skips.pop()
    nearest = {"coordinate_transformation_mode": "asymmetric", "nearest_mode": "floor"}
    for outputs in _DECODER_WIDTHS:
        image = graph.node("Resize", image, "", graph.constant([1, 1, 2, 2]), **nearest)
        if skips:
            skip, skip_width = skips.pop()
            image = graph.node("Concat", image, skip, axis=1)
            width += skip_width
        for _ in range(2):
            image = graph.node("Relu", convolve(image, width, outputs))
            width = outputs
    result = graph.node("Sigmoid", convolve(image, width, 1))
    shape = (1, 3, WINDOW_PX, WINDOW_PX)
    frame = Network(fast=True).weights()
    return edit_model(frame, nodes=graph.nodes, weights=graph.weights, input_shape=shape, outputs=[result])

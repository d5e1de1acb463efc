"""The large network's encoder as ONNX nodes that compute our form of each weight from the published file."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Callable

import numpy as np
from onnx import TensorProto

from .transformer import (
    PUBLISHED_LAYERS,
    PUBLISHED_QKV,
    PUBLISHED_SIDE,
    Transformer,
    patch_shrinking,
    position_shrinking,
)

_LENGTH_BYTES = 8


class PublishedEncoder:
    """The published tensors are ONNX's external data: each is an offset into the unchanged safetensors file.

    It adds to a graph's `tensors`, and through that graph's `node` and `constant`.
    """

    def __init__(
        self,
        transformer: Transformer,
        tensors: list[TensorProto],
        node: Callable[..., str],
        constant: Callable[..., str],
    ) -> None:
        self._size = transformer.size
        self._tensors = tensors
        self._node = node
        self._constant = constant
        with Path(transformer.published_file()).open("rb") as file:
            header_bytes = int.from_bytes(file.read(_LENGTH_BYTES), "little")
            self._header = json.loads(file.read(header_bytes))
        self._start = _LENGTH_BYTES + header_bytes

    def weight(self, name: str) -> str:
        """The transformer's weight `name`, as `Transformer.load_pretrained` makes it. A matrix is transposed."""
        if name.startswith("blocks."):
            return self._of_block(*name.split(".")[1:])
        if name == "patches.bias":
            return self._external("embeddings.patch_embeddings.projection.bias")
        if name == "patches.weight":
            return self._resampled(self._external("embeddings.patch_embeddings.projection.weight"), patch_shrinking())
        positions = self._external("embeddings.position_embeddings")
        if name == "summary":
            return self._node("Add", self._external("embeddings.cls_token"), self._rows(positions, 0, 1))
        shape = self._constant((PUBLISHED_SIDE, PUBLISHED_SIDE, self._size.width), np.int64)
        table = self._node("Reshape", self._rows(positions, 1, 1 + PUBLISHED_SIDE**2), shape)
        table = self._resampled(self._node("Transpose", table, perm=(2, 0, 1)), position_shrinking(self._size.side))
        return self._node("Transpose", table, perm=(1, 2, 0))

    def _of_block(self, index: str, layer: str, part: str = "") -> str:
        block = f"encoder.layer.{index}"
        if layer.startswith("gain"):
            return self._external(f"{block}.layer_scale{layer[-1]}.lambda1")
        if layer == "qkv":
            values = self._node("Concat", *(self._external(f"{block}.{role}.{part}") for role in PUBLISHED_QKV), axis=0)
        else:
            values = self._external(f"{block}.{PUBLISHED_LAYERS[layer]}.{part}")
        is_matrix = part == "weight" and not layer.startswith("norm")
        return self._node("Transpose", values, perm=(1, 0)) if is_matrix else values

    def _resampled(self, squares: str, matrix: np.ndarray) -> str:
        along_rows = self._node("MatMul", self._constant(matrix), squares)
        return self._node("MatMul", along_rows, self._constant(matrix.T))

    def _rows(self, tokens: str, start: int, end: int) -> str:
        return self._node("Slice", tokens, *(self._constant([each], np.int64) for each in (start, end, 1)))

    def _external(self, name: str) -> str:
        if all(tensor.name != name for tensor in self._tensors):
            start, end = self._header[name]["data_offsets"]
            place = {"location": "model.safetensors", "offset": self._start + start, "length": end - start}
            tensor = TensorProto(
                name=name,
                dims=self._header[name]["shape"],
                data_type=TensorProto.FLOAT,
                data_location=TensorProto.EXTERNAL,
                external_data=[{"key": key, "value": str(value)} for key, value in place.items()],
            )
            self._tensors.append(tensor)
        return name

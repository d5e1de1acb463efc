"""Sessions of onnxruntime. Importing this module does not import it."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from .description import BUILT_IN_FAST, model_bytes
from .graph.building import GraphBuilder
from .graph.editing import edit_model
from .graph.schema import FLOAT32

PROCESSOR = "CPUExecutionProvider"


def open_session(
    model: str | bytes, *, provider: str = PROCESSOR, external_weights: Mapping[str, np.ndarray] | None = None
) -> Any:
    """For a model's path or content. Each pass uses the calling thread alone, and no other provider stands in."""
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.inter_op_num_threads = 1
    # Planning one block per input shape makes memory grow with the variety of edge tiles, and DirectML forbids it.
    options.enable_mem_pattern = False
    options.log_severity_level = 4
    values = [onnxruntime.OrtValue.ortvalue_from_numpy(each) for each in (external_weights or {}).values()]
    if external_weights:
        options.add_external_initializers(list(external_weights), values)
    session = onnxruntime.InferenceSession(model, options, providers=[provider], enable_fallback=False)
    session.disable_fallback()
    if provider not in session.get_providers():
        raise RuntimeError(f"{provider} does not load")
    return session


def run_session(session: Any, batch: np.ndarray, names: list[str]) -> list[np.ndarray]:
    """The outputs `names`."""
    return session.run(names, {session.get_inputs()[0].name: batch})


@functools.cache
def products_saturate() -> bool:
    """Whether onnxruntime's sums of products of bytes are cut off on this processor, as on x86 without VNNI."""
    side = 16
    graph = GraphBuilder()
    given = graph.node("QuantizeLinear", "image", graph.constant(1))
    sums = graph.node("MatMulInteger", given, graph.constant(np.full((side, side), 127), np.int8))
    outputs = [graph.node("Cast", sums, to=FLOAT32)]
    brightest = np.full((1, 1, side, side), 255, np.float32)
    frame = model_bytes(str(BUILT_IN_FAST))
    trial = edit_model(frame, nodes=graph.nodes, weights=graph.weights, input_shape=brightest.shape, outputs=outputs)
    return bool((run_session(open_session(trial), brightest, outputs)[0] != side * 255 * 127).any())

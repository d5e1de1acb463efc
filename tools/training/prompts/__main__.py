"""Train the prompt decoder of the map tools, and add it to one of our models.

  python -m rooftrace.tools.training.prompts --data FOLDER --model default.onnx --output roofnet.onnx

An interrupted run goes on from its checkpoint when the same command is given again.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import cv2

from rooftrace.core.errors import RooftraceError
from rooftrace.core.jobs.outline_roofs.decoder.stored import with_decoder
from rooftrace.core.methods.network.description import BUILT_IN, BUILT_IN_FAST, model_bytes

from .. import weights
from .loop import train
from .network import to_onnx
from .windows import prepare_windows

_STEPS = 3_400
_WINDOW_COUNT = 2_000


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--output", type=Path, required=True, help="the ONNX file to write")
    parser.add_argument("--data", type=Path, required=True, help="the public training data")
    parser.add_argument("--model", type=Path, default=BUILT_IN, help="one that the training command wrote")
    parser.add_argument("--steps", type=int, default=_STEPS, help="default: %(default)s")
    parser.add_argument("--window-count", type=int, default=_WINDOW_COUNT, help="default: %(default)s, of 0.7 MB each")
    parser.add_argument("--windows", type=Path, help="the folder that keeps them; by default, one beside the output")
    options = parser.parse_args()
    if not options.output.parent.is_dir() or options.output.suffix != ".onnx":
        parser.error("--output must end in .onnx and lie in a folder that exists")
    if min(options.steps, options.window_count) < 1:
        parser.error("--steps and --window-count must be at least 1")
    return options


def main() -> None:
    options = _options()
    cv2.setNumThreads(1)
    content = model_bytes(str(options.model))
    network = weights.load(options.model)
    folder = options.windows or options.output.with_suffix(".windows")
    # The decoder serves other networks too, so it also meets the answers of a weaker one.
    networks = [network, weights.load(BUILT_IN_FAST)]
    windows = prepare_windows(networks, options.data, folder, count=options.window_count)
    checkpoint = options.output.with_suffix(".prompts.checkpoint")
    decoder = train(network, windows, steps=options.steps, checkpoint=checkpoint)
    unfinished = options.output.with_suffix(".part")
    unfinished.write_bytes(with_decoder(content, to_onnx(decoder)))
    unfinished.replace(options.output)
    checkpoint.unlink()
    print(f"Wrote {options.output}. The folder {folder} is no longer needed.")


if __name__ == "__main__":
    try:
        main()
    except RooftraceError as error:
        raise SystemExit(str(error)) from None

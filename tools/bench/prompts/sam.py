"""Run as a script, by a Python that has PyTorch and transformers: SAM 2.1 tiny on the views in a folder.

Each view is an .npz of `image`, `ids`, `numbers` and `pixel_m`. It prints a line of JSON for each building, and one
with the time of its encoder. That is taken in float32, as ours is. The rest is in bfloat16 where the processor has it.
"""

from __future__ import annotations

import importlib
import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

_MODEL = "facebook/sam2.1-hiera-tiny"
_SIDE_PX = 1024
_MEAN = np.array([0.485, 0.456, 0.406], np.float32)[:, None, None]
_SPREAD = np.array([0.229, 0.224, 0.225], np.float32)[:, None, None]


class _View:
    def __init__(self, torch: Any, model: Any, image: np.ndarray) -> None:
        self._torch = torch
        self._model = model
        self._shape = image.shape[1:]
        self._scale = _SIDE_PX / image.shape[1]
        started = time.process_time()
        pixels = self._resized(torch.from_numpy((image - _MEAN) / _SPREAD)[None], (_SIDE_PX, _SIDE_PX))
        self._embeddings = model.get_image_embeddings(pixels)
        self.seconds = time.process_time() - started

    def _resized(self, batch: Any, shape: tuple[int, ...]) -> Any:
        return self._torch.nn.functional.interpolate(batch, shape, mode="bilinear")

    def _mask(self, *, is_ambiguous: bool, **prompt: Any) -> np.ndarray:
        answer = self._model(image_embeddings=self._embeddings, multimask_output=is_ambiguous, **prompt)
        masks = self._resized(answer.pred_masks[0].float(), self._shape)[0]
        return masks[answer.iou_scores.argmax()].numpy() > 0

    def from_clicks(self, clicks: list[tuple[float, float, bool]]) -> np.ndarray:
        points = self._torch.tensor([[[[float(x), float(y)] for x, y, _ in clicks]]]) * self._scale
        labels = self._torch.tensor([[[int(is_inside) for *_, is_inside in clicks]]])
        return self._mask(is_ambiguous=len(clicks) == 1, input_points=points, input_labels=labels)

    def from_box(self, box: np.ndarray) -> np.ndarray:
        return self._mask(is_ambiguous=False, input_boxes=self._torch.tensor([[box.tolist()]]) * self._scale)


def main() -> None:
    torch, transformers, mapper = map(importlib.import_module, ("torch", "transformers", "mapper"))
    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    model = transformers.Sam2Model.from_pretrained(_MODEL).eval()
    paths = sorted(Path(sys.argv[1]).glob("*.npz"))
    print(
        json.dumps({"encoder_seconds": min(_View(torch, model, np.load(paths[0])["image"]).seconds for _ in range(2))})
    )
    with torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported()):
        for path in paths:
            stored = np.load(path)
            view = _View(torch, model, stored["image"])
            for number in stored["numbers"]:
                truth = stored["ids"] == number
                one, three = mapper.click_until_good(truth, view.from_clicks)
                box = mapper.iou(view.from_box(mapper.loose_box(truth, float(stored["pixel_m"]))), truth)
                print(json.dumps({"region": path.name.partition(".")[0], "one": one, "three": three, "box": box}))


if __name__ == "__main__":
    main()

"""Make the models with which the tests stand in for other people's: a small U-Net and a small SegFormer.

  python -m rooftrace.tools.training.foreign_models test/core/methods/network/exports

Both learn the generated town for a moment, and PyTorch exports them in the ways that people do.
"""

from __future__ import annotations

import argparse
import copy
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from torch import Tensor, nn
from torch.nn import functional
from transformers import SegformerConfig, SegformerForSemanticSegmentation

from ..town import generate_town

_WINDOW_PX = 128
_CROP_PX = 64
_STEPS = 1000


def _block(inputs: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Conv2d(inputs, outputs, 3, padding=1), nn.BatchNorm2d(outputs), nn.ReLU())


class UNet(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.fine = _block(3, 8)
        self.coarse = nn.Sequential(nn.MaxPool2d(2), _block(8, 12), _block(12, 12), nn.ConvTranspose2d(12, 8, 2, 2))
        self.head = nn.Sequential(_block(16, 8), nn.Conv2d(8, 2, 1))

    def forward(self, image: Tensor) -> Tensor:
        fine = self.fine(image)
        return self.head(torch.cat([fine, self.coarse(fine)], 1))


class SegFormer(nn.Module):
    """Its logits have a quarter of the input's rows and columns."""

    def __init__(self) -> None:
        super().__init__()
        two_stages: dict[str, Any] = {
            "num_encoder_blocks": 2,
            "depths": [1, 1],
            "sr_ratios": [4, 2],
            "hidden_sizes": [16, 16],
            "patch_sizes": [7, 3],
            "strides": [4, 2],
            "num_attention_heads": [1, 2],
            "mlp_ratios": [2, 2],
        }
        self.model = SegformerForSemanticSegmentation(SegformerConfig(decoder_hidden_size=16, **two_stages))

    def forward(self, image: Tensor) -> Tensor:
        return self.model(pixel_values=(image - 0.45) / 0.2).logits


class FromPhotograph(nn.Module):
    """Takes bytes and gives probabilities, both with the bands last, as models from Keras do."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, image: Tensor) -> Tensor:
        return self.network((image.float() / 255).permute(0, 3, 1, 2)).softmax(1).permute(0, 2, 3, 1)


class GroundFirst(nn.Module):
    """Has an output for each class."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, image: Tensor) -> tuple[Tensor, Tensor]:
        classes = self.network(image).softmax(1)
        return classes[:, :1], classes[:, 1:]


def _trained(network: nn.Module) -> nn.Module:
    town = generate_town(400)
    image = torch.from_numpy(town.image).permute(2, 0, 1) / 255
    roofs = torch.from_numpy(town.ids > 0).long()
    optimiser = torch.optim.Adam(network.parameters(), 5e-3)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, _STEPS)
    for corners in np.random.default_rng(0).integers(len(roofs) - _CROP_PX, size=(_STEPS, 4, 2)):
        crops = [np.s_[..., top : top + _CROP_PX, left : left + _CROP_PX] for top, left in corners]
        logits = network(torch.stack([image[crop] for crop in crops]))
        logits = functional.interpolate(logits, _CROP_PX, mode="bilinear")
        optimiser.zero_grad()
        functional.cross_entropy(logits, torch.stack([roofs[crop] for crop in crops])).backward()
        optimiser.step()
        schedule.step()
    return network.eval()


def _export(network: nn.Module, example: Tensor, path: Path, *, class_names: str = "", **options: Any) -> None:
    torch.onnx.export(network.eval(), (example,), path, input_names=["image"], verbose=False, **options)
    model = onnx.load(path, load_external_data=False)
    # The exporter notes the source lines behind each node, with this computer's paths.
    for part in (model.graph, *model.graph.node, *model.graph.value_info, *model.graph.initializer):
        del part.metadata_props[:]
    onnx.helper.set_model_props(model, {"resolution": "50"} | ({"class_names": class_names} if class_names else {}))
    onnx.save(model, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(exist_ok=True)
    torch.manual_seed(0)
    unet = _trained(UNet())
    segformer = _trained(SegFormer())
    image = torch.zeros(1, 3, _WINDOW_PX, _WINDOW_PX)
    traced: dict[str, Any] = {"dynamo": False, "opset_version": 13}
    any_size = {"image": {0: "count", 2: "rows", 3: "columns"}}
    _export(unet, image, folder / "unet.onnx", external_data=False)
    _export(unet, image, folder / "unet_weights_beside.onnx")
    _export(unet, image, folder / "unet_any_size.onnx", dynamic_axes=any_size, **traced)
    _export(unet, image.repeat(3, 1, 1, 1), folder / "unet_batch_of_3.onnx", **traced)
    _export(copy.deepcopy(unet).half(), image.half(), folder / "unet_half.onnx", **traced)
    _export(FromPhotograph(unet), image.permute(0, 2, 3, 1).byte(), folder / "unet_bytes_bands_last.onnx", **traced)
    names = '[{"0": "ground"}, {"0": "building"}]'
    _export(GroundFirst(unet), image, folder / "unet_second_output.onnx", class_names=names, **traced)
    _export(segformer, image, folder / "segformer.onnx", external_data=False)
    _export(segformer, image, folder / "segformer_any_size.onnx", dynamic_axes=any_size, dynamo=False, opset_version=17)


if __name__ == "__main__":
    main()

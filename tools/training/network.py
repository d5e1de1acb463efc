"""The three networks. All see detail through the start of ResNet-18, and draw with a light additive U-Net decoder.

They differ in where the decoder gets its context: from ResNet's third stage, DINOv2-small or DINOv2-base.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from .transformer import BASE, SMALL, Size, Transformer

WINDOW_PX = 288
"""256 pixels and a margin. A wider margin costs more time than it gains accuracy."""
_IMAGENET_MEAN = (0.485, 0.456, 0.406)
_IMAGENET_DEVIATION = (0.229, 0.224, 0.225)


def _unit(inputs: int, outputs: int, size: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, size, padding=size // 2, bias=False), nn.BatchNorm2d(outputs), nn.ReLU(inplace=True)
    )


def doubled(features: Tensor) -> Tensor:
    return functional.interpolate(features, scale_factor=2.0, mode="bilinear")


class Smoothing(nn.Module):
    """A binomial filter before each halving, or the result would depend on where the pixel grid starts."""

    def __init__(self, channels: int, stride: int = 1) -> None:
        super().__init__()
        taps = torch.tensor((0.25, 0.5, 0.25))
        self.channels, self.stride = channels, stride
        self.kernel = nn.Buffer(torch.outer(taps, taps).repeat(channels, 1, 1, 1), persistent=False)

    def forward(self, features: Tensor) -> Tensor:
        return functional.conv2d(features, self.kernel, stride=self.stride, padding=1, groups=self.channels)


class Residual(nn.Module):
    """ResNet's basic block, with the attribute names of the published weights."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        stride = outputs // inputs
        self.conv1 = nn.Conv2d(inputs, outputs, 3, stride, 1, bias=False)
        self.bn1 = nn.BatchNorm2d(outputs)
        self.conv2 = nn.Conv2d(outputs, outputs, 3, 1, 1, bias=False)
        self.bn2 = nn.BatchNorm2d(outputs)
        self.smoothing: nn.Module = nn.Identity()
        self.downsample: nn.Module = nn.Identity()
        if stride > 1:
            self.smoothing = Smoothing(inputs)
            self.downsample = nn.Sequential(nn.Conv2d(inputs, outputs, 1, stride, bias=False), nn.BatchNorm2d(outputs))

    def forward(self, features: Tensor) -> Tensor:
        features = self.smoothing(features)
        change = self.bn2(self.conv2(self.bn1(self.conv1(features)).relu_()))
        return (change + self.downsample(features)).relu_()


class Stages(NamedTuple):
    """What a network computes on the way to its answer. The numbers are strides in pixels."""

    patches16: Tensor
    decoded8: Tensor
    logits2: Tensor


class RoofNet(nn.Module):
    """Scaled RGB in 0..1, sides divisible by 16, to the logits of building and of building edge."""

    def __init__(self) -> None:
        super().__init__()
        self.conv1 = nn.Conv2d(3, 64, 7, 2, 3, bias=False)
        self.bn1 = nn.BatchNorm2d(64)
        self.halving = Smoothing(64, stride=2)
        self.layer1 = nn.Sequential(Residual(64, 64), Residual(64, 64))
        self.layer2 = nn.Sequential(Residual(64, 128), Residual(128, 128))
        self.from8, self.from4, self.from2 = _unit(128, 96, 1), _unit(64, 48, 1), _unit(64, 16, 1)
        self.merge8 = _unit(96, 48, 3)
        self.merge4 = nn.Sequential(_unit(48, 48, 3), _unit(48, 16, 1))
        self.merge2 = _unit(16, 16, 3)
        self.head = nn.Conv2d(16, 2, 3, padding=1)
        self.mean = nn.Buffer(torch.tensor(_IMAGENET_MEAN).view(1, 3, 1, 1))
        self.gain = nn.Buffer(1 / torch.tensor(_IMAGENET_DEVIATION).view(1, 3, 1, 1))
        # The first filters are generic, and the dearest to train on a CPU.
        for frozen in self._frozen():
            frozen.requires_grad_(False)

    def _frozen(self) -> list[nn.Module]:
        return [self.conv1, self.bn1, self.layer1]

    def train(self, mode: bool = True) -> RoofNet:
        super().train(mode)
        for frozen in self._frozen():
            frozen.eval()
        return self

    def patch_features(self, image: Tensor, at8: Tensor) -> Tensor:
        """Features at a sixteenth of the resolution, which know the surroundings."""
        raise NotImplementedError

    def in_context(self, patches: Tensor, at8: Tensor) -> Tensor:
        """The two joined: 96 channels at an eighth of the resolution."""
        raise NotImplementedError

    def stages(self, image: Tensor) -> Stages:
        image = (image - self.mean) * self.gain
        at2 = self.bn1(self.conv1(image)).relu_()
        at4 = self.layer1(self.halving(functional.max_pool2d(at2, 3, 1, 1)))
        at8 = self.layer2(at4)
        patches = self.patch_features(image, at8)
        decoded = self.merge8(self.in_context(patches, at8))
        merged = self.merge4(doubled(decoded) + self.from4(at4))
        merged = self.merge2(doubled(merged) + self.from2(at2))
        return Stages(patches, decoded, self.head(merged).float())

    def forward(self, image: Tensor) -> Tensor:
        return doubled(self.stages(image).logits2)


class FastRoofNet(RoofNet):
    """Takes images of any size."""

    def __init__(self) -> None:
        super().__init__()
        self.layer3 = nn.Sequential(Residual(128, 256), Residual(256, 256))
        self.from16 = _unit(256, 96, 1)

    def patch_features(self, image: Tensor, at8: Tensor) -> Tensor:
        return self.layer3(at8)

    def in_context(self, patches: Tensor, at8: Tensor) -> Tensor:
        return doubled(self.from16(patches)) + self.from8(at8)


class WindowedRoofNet(RoofNet):
    """Takes windows no larger than its transformer's."""

    def __init__(self, size: Size, *, tapped_blocks: tuple[int, ...], squeezed_channels: int = 0) -> None:
        super().__init__()
        self.transformer = Transformer(size)
        self.tapped_blocks = tapped_blocks
        self.taps = nn.ModuleList(nn.LayerNorm(size.width, eps=1e-6) for _ in tapped_blocks)
        joined_channels = size.width * len(tapped_blocks)
        channels = squeezed_channels or joined_channels
        self.squeeze = nn.Linear(joined_channels, channels) if squeezed_channels else nn.Identity()
        self.from_patches = _unit(channels, 96, 1)
        # A patch also knows in which of its quarters things lie.
        self.from_quarters = nn.Conv2d(channels, 4 * 96, 1, bias=False)
        self.blend = nn.Sequential(_unit(96, 96, 3), nn.Conv2d(96, 96, 3, padding=1, bias=False), nn.BatchNorm2d(96))
        nn.init.zeros_(self.from_quarters.weight)
        nn.init.constant_(self.blend[2].weight, 0.1)  # type: ignore[arg-type]

    def tapped(self, image: Tensor) -> Tensor:
        """The tokens after the tapped blocks, side by side."""
        tokens = self.transformer(image)
        return torch.cat([norm(tokens[block]) for norm, block in zip(self.taps, self.tapped_blocks)], 2)

    def patch_features(self, image: Tensor, at8: Tensor) -> Tensor:
        return self.squeeze(self.tapped(image)).unflatten(1, (at8.shape[2] // 2, -1)).permute(0, 3, 1, 2)

    def in_context(self, patches: Tensor, at8: Tensor) -> Tensor:
        quarters = functional.pixel_shuffle(self.from_quarters(patches), 2)
        merged = doubled(self.from_patches(patches)) + quarters + self.from8(at8)
        return merged + self.blend(merged)


class DefaultRoofNet(WindowedRoofNet):
    """Its blocks begin whole, and are then pruned."""

    def __init__(self) -> None:
        super().__init__(SMALL, tapped_blocks=(2, 5, 8, 11), squeezed_channels=256)


class ShallowRoofNet(WindowedRoofNet):
    """The default of releases up to 0.3, and so of the models that users fine-tuned from it."""

    def __init__(self) -> None:
        super().__init__(replace(SMALL, depth=8), tapped_blocks=(4, 7))


class LargeRoofNet(WindowedRoofNet):
    def __init__(self) -> None:
        super().__init__(BASE, tapped_blocks=(2, 5, 8, 11), squeezed_channels=256)


def quick_stages(network: RoofNet, images: Tensor) -> Stages:
    """In bfloat16 where the processor has it, which is about twice as fast."""
    with torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported()):
        return network.stages(images.contiguous(memory_format=torch.channels_last))


def load_pretrained(network: RoofNet, earlier: RoofNet | None = None) -> RoofNet:
    """Give the encoders their published weights. An `earlier` network hands on the other layers that both have."""
    from huggingface_hub import hf_hub_download
    from safetensors.torch import load_file

    if isinstance(network, WindowedRoofNet):
        network.transformer.load_pretrained()
    state = (
        earlier.state_dict() if earlier else load_file(hf_hub_download("timm/resnet18.a1_in1k", "model.safetensors"))
    )
    own = {name: values for name, values in network.state_dict().items() if not name.startswith("transformer.")}
    shared = {name: values for name, values in state.items() if name in own and own[name].shape == values.shape}
    network.load_state_dict(shared, strict=False)
    return network

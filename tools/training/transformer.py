"""DINOv2's vision transformers (Oquab et al. 2023), on patches of 16 pixels."""

from __future__ import annotations

from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional

PATCH_PX = 16
HEAD_WIDTH = 64
ADAPTER_ENDINGS = (".down.weight", ".up.weight")
PUBLISHED_PATCH_PX = 14
PUBLISHED_SIDE = 37
PUBLISHED_LAYERS = {
    "norm1": "norm1",
    "norm2": "norm2",
    "mix": "attention.output.dense",
    "widen": "mlp.fc1",
    "narrow": "mlp.fc2",
}
"""Our name for each layer of a block, and the published one."""
PUBLISHED_QKV = tuple(f"attention.attention.{role}" for role in ("query", "key", "value"))


@dataclass(frozen=True)
class Size:
    repository: str
    width: int
    depth: int
    side: int
    """The most patches along a side of the image."""
    frozen_blocks: int
    adapter_rank: int = 0
    """Above 0, the published weights never change, and the blocks that learn do so through adapters."""


SMALL = Size("facebook/dinov2-small", width=384, depth=12, side=20, frozen_blocks=4)
BASE = Size("facebook/dinov2-base", width=768, depth=12, side=18, frozen_blocks=4, adapter_rank=12)


class AdaptedLinear(nn.Linear):
    """A fixed matrix plus a learned one of low rank (Hu et al. 2021)."""

    def __init__(self, inputs: int, outputs: int, rank: int) -> None:
        super().__init__(inputs, outputs)
        self.down = nn.Linear(inputs, rank, bias=False)
        self.up = nn.Linear(rank, outputs, bias=False)
        nn.init.zeros_(self.up.weight)

    def forward(self, tokens: Tensor) -> Tensor:
        rows = tokens.flatten(0, 1)
        adapted = torch.addmm(super().forward(rows), self.down(rows), self.up.weight.T)
        return adapted.unflatten(0, tokens.shape[:2])


class _Block(nn.Module):
    def __init__(self, width: int, adapter_rank: int) -> None:
        super().__init__()

        def linear(inputs: int, outputs: int) -> nn.Linear:
            return AdaptedLinear(inputs, outputs, adapter_rank) if adapter_rank else nn.Linear(inputs, outputs)

        self.norm1 = nn.LayerNorm(width, eps=1e-6)
        self.qkv = linear(width, 3 * width)
        self.mix = linear(width, width)
        self.gain1 = nn.Parameter(torch.ones(width))
        self.norm2 = nn.LayerNorm(width, eps=1e-6)
        self.widen = linear(width, 4 * width)
        self.narrow = linear(4 * width, width)
        self.gain2 = nn.Parameter(torch.ones(width))

    def keep(self, *, attended: Tensor, neurons: Tensor) -> None:
        """Drop all but these inputs of `mix`, which make up whole heads, and of `narrow`, with what computes them."""
        roles = torch.arange(self.qkv.out_features).view(3, -1)[:, attended].flatten()
        for maker, made, reader, read in (
            (self.qkv, roles, self.mix, attended),
            (self.widen, neurons, self.narrow, neurons),
        ):
            maker.weight = nn.Parameter(maker.weight[made], maker.weight.requires_grad)
            maker.bias = nn.Parameter(maker.bias[made], maker.bias.requires_grad)
            maker.out_features = len(made)
            reader.weight = nn.Parameter(reader.weight[:, read].contiguous(), reader.weight.requires_grad)
            reader.in_features = len(read)

    def forward(self, tokens: Tensor) -> Tensor:
        queries, keys, values = self.qkv(self.norm1(tokens)).unflatten(2, (3, -1, HEAD_WIDTH)).permute(2, 0, 3, 1, 4)
        # Written out: on so few tokens that is faster than PyTorch's own attention.
        attention = ((queries * HEAD_WIDTH**-0.5) @ keys.transpose(2, 3)).softmax(3)
        attended = (attention @ values).transpose(1, 2).flatten(2)
        tokens = torch.addcmul(tokens, self.gain1, self.mix(attended))
        return torch.addcmul(tokens, self.gain2, self.narrow(functional.gelu(self.widen(self.norm2(tokens)))))


def patch_shrinking() -> Tensor:
    """The matrix (16, 14) that turns a published kernel into one for a patch of 16 that is first shrunk to 14."""
    return functional.interpolate(torch.eye(PATCH_PX)[None], PUBLISHED_PATCH_PX, mode="linear")[0]


def position_shrinking(side: int) -> Tensor:
    """The matrix (side, 37) that resamples the published table of positions along one axis."""
    return functional.interpolate(torch.eye(PUBLISHED_SIDE)[None, None], (side, PUBLISHED_SIDE), mode="bicubic")[0, 0]


class Transformer(nn.Module):
    """Standardised RGB to the tokens after each block: (count, patches, width)."""

    def __init__(self, size: Size) -> None:
        super().__init__()
        self.size = size
        self.patches = nn.Conv2d(3, size.width, PATCH_PX, PATCH_PX)
        self.positions = nn.Buffer(torch.zeros(size.side, size.side, size.width))
        self.summary = nn.Buffer(torch.zeros(1, 1, size.width))
        ranks = (size.adapter_rank * (index >= size.frozen_blocks) for index in range(size.depth))
        self.blocks = nn.ModuleList(_Block(size.width, rank) for rank in ranks)
        self.patches.requires_grad_(False)
        self.blocks[: size.frozen_blocks].requires_grad_(False)
        if size.adapter_rank:
            for name, values in self.named_parameters():
                values.requires_grad_(name.endswith(ADAPTER_ENDINGS))

    def forward(self, image: Tensor) -> list[Tensor]:
        patches = self.patches(image).permute(0, 2, 3, 1)
        count, rows, columns, _ = patches.shape
        # A small crop stands for any part of a window, so positions mean in training what they mean in use.
        top, left = (int(torch.randint(self.size.side - side + 1, ())) * self.training for side in (rows, columns))
        patches = patches + self.positions[top : top + rows, left : left + columns]
        tokens = torch.cat([self.summary.expand(count, -1, -1), patches.flatten(1, 2)], 1)
        outputs = []
        for block in self.blocks:
            tokens = block(tokens)
            outputs.append(tokens[:, 1:])
        return outputs

    def published_file(self) -> str:
        from huggingface_hub import hf_hub_download

        return hf_hub_download(self.size.repository, "model.safetensors")

    def load_pretrained(self) -> None:
        from safetensors.torch import load_file

        published = load_file(self.published_file())
        positions = published["embeddings.position_embeddings"][0]
        table = positions[1:].T.reshape(-1, PUBLISHED_SIDE, PUBLISHED_SIDE)
        resampling = position_shrinking(self.size.side)
        kernels = published["embeddings.patch_embeddings.projection.weight"]
        state = {
            "patches.weight": patch_shrinking() @ kernels @ patch_shrinking().T,
            "patches.bias": published["embeddings.patch_embeddings.projection.bias"],
            "positions": (resampling @ table @ resampling.T).permute(1, 2, 0),
            "summary": published["embeddings.cls_token"] + positions[0],
        }
        for index in range(len(self.blocks)):
            ours, theirs = f"blocks.{index}", f"encoder.layer.{index}"
            for part in ("weight", "bias"):
                for new, old in PUBLISHED_LAYERS.items():
                    state[f"{ours}.{new}.{part}"] = published[f"{theirs}.{old}.{part}"]
                state[f"{ours}.qkv.{part}"] = torch.cat([published[f"{theirs}.{old}.{part}"] for old in PUBLISHED_QKV])
            state |= {f"{ours}.gain{number}": published[f"{theirs}.layer_scale{number}.lambda1"] for number in (1, 2)}
        self.load_state_dict(self.state_dict() | state)

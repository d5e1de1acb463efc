"""The first blocks of DINOv2's small vision transformer (Oquab et al. 2023), on patches of 16 pixels."""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional

WIDTH, PATCH_PX, WINDOW_PX = 384, 16, 320
HEADS = 6
_SIDE = WINDOW_PX // PATCH_PX


class _Block(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.norm1, self.norm2 = nn.LayerNorm(WIDTH, eps=1e-6), nn.LayerNorm(WIDTH, eps=1e-6)
        self.qkv, self.mix = nn.Linear(WIDTH, 3 * WIDTH), nn.Linear(WIDTH, WIDTH)
        self.widen, self.narrow = nn.Linear(WIDTH, 4 * WIDTH), nn.Linear(4 * WIDTH, WIDTH)
        self.gain1, self.gain2 = nn.Parameter(torch.ones(WIDTH)), nn.Parameter(torch.ones(WIDTH))

    def forward(self, tokens: Tensor) -> Tensor:
        queries, keys, values = self.qkv(self.norm1(tokens)).unflatten(2, (3, HEADS, -1)).permute(2, 0, 3, 1, 4)
        # Written out: on so few tokens that is faster than PyTorch's own attention.
        attention = ((queries * (WIDTH // HEADS) ** -0.5) @ keys.transpose(2, 3)).softmax(3)
        attended = (attention @ values).transpose(1, 2).flatten(2)
        tokens = torch.addcmul(tokens, self.gain1, self.mix(attended))
        return torch.addcmul(tokens, self.gain2, self.narrow(functional.gelu(self.widen(self.norm2(tokens)))))


class Transformer(nn.Module):
    """Standardised RGB of at most `WINDOW_PX` a side, to the tokens after each block: (count, patches, WIDTH)."""

    def __init__(self, depth: int) -> None:
        super().__init__()
        self.patches = nn.Conv2d(3, WIDTH, PATCH_PX, PATCH_PX)
        self.positions = nn.Buffer(torch.zeros(_SIDE, _SIDE, WIDTH))
        self.summary = nn.Buffer(torch.zeros(1, 1, WIDTH))
        self.blocks = nn.ModuleList(_Block() for _ in range(depth))

    def forward(self, image: Tensor) -> list[Tensor]:
        patches = self.patches(image).permute(0, 2, 3, 1)
        count, rows, columns, _ = patches.shape
        # A small crop stands for any part of a window, so positions mean in training what they mean in use.
        top, left = (int(torch.randint(_SIDE - side + 1, ())) if self.training else 0 for side in (rows, columns))
        patches = patches + self.positions[top : top + rows, left : left + columns]
        tokens, outputs = torch.cat([self.summary.expand(count, -1, -1), patches.flatten(1, 2)], 1), []
        for block in self.blocks:
            tokens = block(tokens)
            outputs.append(tokens[:, 1:])
        return outputs

    def load_pretrained(self) -> None:
        from huggingface_hub import hf_hub_download
        from safetensors.torch import load_file

        published = load_file(hf_hub_download("facebook/dinov2-small", "model.safetensors"))
        positions = published["embeddings.position_embeddings"][0]
        table = functional.interpolate(positions[1:].T.reshape(1, WIDTH, 37, 37), (_SIDE, _SIDE), mode="bicubic")
        # The kernels of 14 pixels, applied to a patch of 16 that was first shrunk to 14.
        shrinking = functional.interpolate(torch.eye(PATCH_PX)[None], 14, mode="linear")[0]
        kernels = published["embeddings.patch_embeddings.projection.weight"]
        state = {
            "patches.weight": shrinking @ kernels @ shrinking.T,
            "patches.bias": published["embeddings.patch_embeddings.projection.bias"],
            "positions": table[0].permute(1, 2, 0),
            "summary": published["embeddings.cls_token"] + positions[0],
        }
        names = {
            "norm1": "norm1",
            "norm2": "norm2",
            "mix": "attention.output.dense",
            "widen": "mlp.fc1",
            "narrow": "mlp.fc2",
        }
        for index in range(len(self.blocks)):
            ours, theirs = f"blocks.{index}", f"encoder.layer.{index}"
            for part in ("weight", "bias"):
                state |= {f"{ours}.{new}.{part}": published[f"{theirs}.{old}.{part}"] for new, old in names.items()}
                roles = [published[f"{theirs}.attention.attention.{role}.{part}"] for role in ("query", "key", "value")]
                state[f"{ours}.qkv.{part}"] = torch.cat(roles)
            state |= {f"{ours}.gain{number}": published[f"{theirs}.layer_scale{number}.lambda1"] for number in (1, 2)}
        self.load_state_dict(state)

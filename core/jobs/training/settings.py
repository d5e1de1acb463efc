"""What the user may choose about learning."""

from __future__ import annotations

from dataclasses import dataclass

from ...settings.fields import Settings, setting


@dataclass(frozen=True)
class Learning(Settings):
    """Where learning starts, and how long it goes on."""

    model: str = setting(
        "",
        "MODEL",
        "Earlier model to go on from",
        "A model that this algorithm wrote. Leave empty to start from the built-in network.",
        file_extension="onnx",
    )
    fast: bool = setting(
        False,
        "FAST",
        "Start from the smaller network (faster, less accurate)",
        "The model then learns and runs as quickly as Extract buildings does with FAST. "
        "It has no effect with an earlier model.",
    )
    large: bool = setting(
        False,
        "LARGE",
        "Start from the large network (most accurate, slower; downloads 346 MB once)",
        "The model then needs the large network's encoder, as Extract buildings does with LARGE. "
        "With an earlier model, it only allows that download.",
    )
    encoder: str = setting(
        "",
        "ENCODER",
        "Your copy of the large network's encoder",
        "For a computer without internet: the file model.safetensors of facebook/dinov2-base. "
        "Leave empty for the downloaded one.",
        file_extension="safetensors",
    )
    max_shift_m: float = setting(
        8.0,
        "MAX_SHIFT",
        "Largest shift of the map (m)",
        "A constant shift against the image is found and undone up to this size. 0 takes the map as it lies.",
        minimum=0,
        maximum=15,
    )
    effort: float = setting(
        1.0,
        "EFFORT",
        "Effort",
        "Multiplies the ground that is sampled, the number of steps and the time taken.",
        minimum=0.05,
        maximum=10,
    )

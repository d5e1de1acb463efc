"""Begin the default network where its teacher stands: with its decoder, and with features made to look like its."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor, nn

from .network import DefaultRoofNet, RoofNet

_LESSONS_TO_FIT = 192
_LESSONS_IN_A_BATCH = 4
_RIDGE = 0.01


def least_squares(inputs: Tensor, outputs: Tensor) -> nn.Linear:
    """The layer that best gives the one from the other. Both have their channels last."""
    inputs = inputs.flatten(0, -2)
    outputs = outputs.flatten(0, -2)
    mean = inputs.mean(0)
    centred = inputs - mean
    products = centred.T @ centred
    products.diagonal().add_(_RIDGE * products.diag().mean())
    layer = nn.Linear(inputs.shape[1], outputs.shape[1])
    layer.weight.data.copy_(torch.linalg.solve(products, centred.T @ outputs).T)
    layer.bias.data.copy_(outputs.mean(0) - layer.weight.data @ mean)
    return layer


@torch.no_grad()
def inherit_decoder(student: DefaultRoofNet, teacher: RoofNet, lessons: list[np.void]) -> None:
    """Copy all that lies outside the transformer, and fit the layer between the two."""
    own = ("transformer.", "taps.", "squeeze.")
    copied = {name: values for name, values in teacher.state_dict().items() if not name.startswith(own)}
    student.eval().load_state_dict(copied, strict=False)
    shown = lessons[:_LESSONS_TO_FIT]
    images = (torch.from_numpy(np.stack([lesson["image"] for lesson in shown])) / 255 - student.mean) * student.gain
    tapped = torch.cat([student.tapped(batch) for batch in images.split(_LESSONS_IN_A_BATCH)])
    taught = torch.from_numpy(np.stack([lesson["patches16"] for lesson in shown])).movedim(1, -1)
    student.squeeze = least_squares(tapped, taught.float())

"""A drawn terrace and its neighbours, with a stand-in for the network that knows red roofs and no party walls."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.special import expit

from rooftrace.core.methods.network import Network
from rooftrace.core.methods.network.detector import NetworkDetector
from rooftrace.core.tiles.tile import Role
from rooftrace.test.drawn_suburb import write_image

# As (left, top, width, height) in metres. The houses differ in shade and width; the network misses the blue roof.
HOUSES = [(9, 9, 6, 12), (15, 9, 9, 12), (24, 9, 7.5, 12)]
TERRACE = (9, 9, 22.5, 12)
DETACHED = (45, 9, 12, 9)
BLUE = (12, 36, 12, 9)
LAWN = (48, 42)
_SHADES = [(215, 100, 80), (160, 55, 45), (215, 100, 80)]


@dataclass(frozen=True)
class _RedModel:
    halo_px: int = 16

    def probabilities(self, tile):
        is_red = (tile.raw(Role.RED) - tile.raw(Role.GREEN) > 50).astype(np.float32)
        smooth = ndimage.gaussian_filter(is_red, 0.7)
        return np.array([expit(16 * smooth - 8), 3 * smooth * (1 - smooth)], np.float32)


def use_red_model(monkeypatch):
    monkeypatch.setattr(Network, "fit", lambda *_: NetworkDetector(_RedModel(), 0.5))


def write_terrace(path):
    return write_image(path, [DETACHED], (66, 72), covers=[*zip(HOUSES, _SHADES), (BLUE, (40, 60, 200))])

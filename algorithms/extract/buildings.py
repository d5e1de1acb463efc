from __future__ import annotations

from ..framework.algorithm import Group
from ..framework.extractor import Extractor


class ExtractBuildings(Extractor):
    identifier = "extractbuildings"
    title = "Extract buildings"
    summary = (
        "Finds buildings with a built-in network, offline. "
        "Choose this one first: it is by far the most accurate, and needs nothing but the image.\n\n"
        "It outlines roofs, which on tall buildings and slanted views lie beside the ground plan. "
        "Check the result before it goes into a map."
    )
    toolbox_group = Group.EXTRACT
    keywords = "deep learning,neural network,onnx,segmentation,detect,ai"
    page = "model-card"

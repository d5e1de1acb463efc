"""The simple methods that the papers compare themselves with."""

from __future__ import annotations

from ..framework.algorithm import Group
from ..framework.extractor import Extractor


class ExtractThreshold(Extractor):
    identifier = "extractthreshold"
    title = "Grey-level threshold"
    summary = (
        "Calls every bright (or dark) pixel a building. "
        "Choose it as the simplest baseline, or where roofs differ plainly from all else. It takes roads and sand too."
    )
    toolbox_group = Group.BASELINES
    keywords = "otsu,threshold,grey,gray,baseline"
    page = "baselines"


class ExtractMbi(Extractor):
    identifier = "extractmbi"
    title = "MBI (morphological building index)"
    summary = (
        "Finds compact things that are brighter than their surroundings and not green. "
        "Choose it as the usual training-free baseline to compare a method with. It misses dark roofs."
    )
    toolbox_group = Group.BASELINES
    keywords = "mbi,morphology,top-hat,baseline"
    page = "baselines"


class ExtractPixels(Extractor):
    identifier = "extractpixels"
    title = "Per-pixel classification"
    summary = (
        "Gives each pixel the class of the samples that its bands fit best (maximum likelihood). "
        "Choose it as the baseline for the Markov method, with the same samples. "
        "It cannot tell a roof from a road of the same colour."
    )
    toolbox_group = Group.BASELINES
    keywords = "maximum likelihood,pixel,classifier,supervised,samples,baseline"
    page = "baselines"

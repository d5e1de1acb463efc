"""What a comparison runs: extractors of the user's choice, or the methods that one paper sets side by side."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ...feedback import Feedback
from ...methods.base import Detection, Detector, Filter, Fitted, Method, Scene, Stage
from ...methods.catalogue import EXTRACTORS
from ...methods.saliency import ChungShadows, ObjectShadows, TsaiShadows
from ...methods.tbi import Index, Tbi
from ...methods.threshold import GreyThreshold
from ...runtime.dependencies import require
from ...runtime.translation import tr, translatable
from ...settings.shared import Outlining
from ...settings.variants import AS_TRACED, Paper, Variant, outlining_for
from ...tiles.tile import Tile

# The papers to cite. help/methods/variants.md names the same.
_TBI = translatable(
    "TBI: the paper that proposes the Transformed Building Index for eight-band WorldView-2 imagery. We have not "
    "identified its authors or title. Its threshold is that of Fan and Lei 2012."
)
_MARKOV = translatable(
    "Markov model: a paper on building extraction with a contourlet-domain multiscale Markov model. We have not "
    "identified its authors or title. The contourlet transform is that of Do and Vetterli 2005."
)
_SALIENCY = translatable(
    "Saliency and shadows: object-oriented building extraction under a visual attention mechanism, PeerJ Computer "
    "Science, doi 10.7717/peerj-cs.1566."
)
_BY_NAME = {
    "tbi": [_TBI],
    "wvbi": [_TBI, translatable("WV-BI: Wolf 2012.")],
    "bsi": [_TBI, translatable("BSI: Sameen and Pradhan 2016.")],
    "markov": [_MARKOV],
    "lines": [
        translatable(
            "Lines and rectangles: after Wang et al. 2015, doi 10.1109/LGRS.2014.2347332, with the EDLines of Akinlar "
            "and Topal 2011."
        )
    ],
    "saliency": [_SALIENCY, translatable("BASI: Shao, Tian and Shen 2014. Segmentation: Baatz and Schäpe 2000.")],
    "objects": [_SALIENCY],
    "tsai": [translatable("Spectral ratio: Tsai 2006.")],
    "chung": [translatable("Successive thresholding: Chung, Lin and Huang 2009.")],
    "amap": [translatable("AMAP-OBC: Wang et al. 2019, Sensors 19(17):3737, doi 10.3390/s19173737.")],
    "mbi": [translatable("MBI: Huang and Zhang 2011.")],
}


class Experiment(Enum):
    """Saved models hold positions in this list: only append."""

    CHOSEN_METHODS = translatable("None")
    TBI = translatable("TBI paper")
    MARKOV = translatable("Markov paper")
    LINES = translatable("Lines paper")
    SALIENCY = translatable("Saliency paper: buildings")
    SHADOWS = translatable("Saliency paper: shadows")
    AMAP = translatable("AMAP paper")


_DISAGREEMENTS = (
    "USERS_ACCURACY",
    "PRODUCERS_ACCURACY",
    "OVERALL_ACCURACY",
    "QUANTITY_DISAGREEMENT",
    "ALLOCATION_DISAGREEMENT",
)
PAPERS_MEASURES = {
    Experiment.TBI: ("PRECISION", "RECALL", "F_SCORE"),
    Experiment.MARKOV: ("OVERALL_ACCURACY", "KAPPA", "USERS_ACCURACY"),
    Experiment.LINES: ("DETECTION_RATE", "COMPLETENESS"),
    Experiment.SALIENCY: _DISAGREEMENTS,
    Experiment.SHADOWS: _DISAGREEMENTS,
    Experiment.AMAP: ("OVERALL_ACCURACY", "KAPPA", "PRECISION", "RECALL"),
}
"""The columns of each paper's table."""

_PAPERS_EXTRACTORS = {
    Experiment.MARKOV: ("extractmarkov",),
    Experiment.LINES: ("extractlines",),
    Experiment.SALIENCY: ("extractsaliency",),
    Experiment.AMAP: ("extractamap",),
}
_MARKOV_BASELINES = ("extractthreshold", "extractpixels")


@dataclass(frozen=True, eq=False)
class Contender:
    """One row of a comparison. The algorithm `identifier` gives the same result with `parameters`."""

    identifier: str
    name: str
    """Short, and its own within a comparison: it names the table of footprints."""
    title: str
    method: Method
    outlining: Outlining
    parameters: Mapping[str, Any] = field(default_factory=dict)

    def with_variant(self, variant: Variant, parameters: Mapping[str, Any]) -> Contender:
        """Named as published, and with those further `parameters`, if that is the `variant`."""
        if variant is not Variant.PUBLISHED:
            return self
        title = tr("{method}, as published", method=self.title)
        return replace(self, name=f"{self.name}_published", title=title, parameters={**self.parameters, **parameters})


@dataclass(frozen=True, eq=False)
class Plan:
    """The user's choices. Empty `extractors` are all of them; empty `variants` are Rooftrace's, or both for a paper.

    `of_scene` holds fields such as the samples, which go to each method that has them. `outlining` holds the fields
    that the user changed.
    """

    experiment: Experiment = Experiment.CHOSEN_METHODS
    extractors: Sequence[str] = ()
    variants: Sequence[Variant] = ()
    of_scene: Mapping[str, Any] = field(default_factory=dict)
    outlining: Mapping[str, Any] = field(default_factory=dict)

    def contenders(self, titles: Mapping[str, str]) -> list[Contender]:
        """`titles` names the extractors by id."""
        is_papers = self.experiment is not Experiment.CHOSEN_METHODS
        variants = list(dict.fromkeys(self.variants)) or (list(Variant) if is_papers else [Variant.ROOFTRACE])
        if self.experiment is Experiment.SHADOWS:
            return list(_shadow_detectors(variants))
        if self.experiment is Experiment.TBI:
            return [self._index(index, variant) for variant in variants for index in Index]
        contenders = [
            self._extractor(identifier, titles[identifier], variant)
            for identifier in dict.fromkeys(_PAPERS_EXTRACTORS.get(self.experiment) or self.extractors or EXTRACTORS)
            for variant in (variants if issubclass(EXTRACTORS[identifier], Paper) else [Variant.ROOFTRACE])
        ]
        if self.experiment is Experiment.MARKOV:
            contenders += [
                self._baseline(each, titles[each], variant) for each in _MARKOV_BASELINES for variant in variants
            ]
        return contenders

    def _extractor(self, identifier: str, title: str, variant: Variant, **changed: Any) -> Contender:
        kind = EXTRACTORS[identifier]
        given = {**self.of_scene, "variant": variant, **changed}
        method = kind(**{name: value for name, value in given.items() if name in kind.__dataclass_fields__})
        contender = Contender(
            identifier, identifier.removeprefix("extract"), title, method, outlining_for(method, **self.outlining)
        )
        return contender.with_variant(variant, {"VARIANT": 1})

    def _baseline(self, identifier: str, title: str, variant: Variant) -> Contender:
        """Beside the published method, which is not regularized, a baseline is neither cleaned nor regularized."""
        if variant is not Variant.PUBLISHED:
            return self._extractor(identifier, title, variant)
        contender = self._extractor(identifier, title, Variant.ROOFTRACE, clean_up_m=0)
        outlining = Outlining(**{**AS_TRACED, **self.outlining})
        parameters = {"MIN_AREA": f"{outlining.min_area_m2:g}", "REGULARIZE": str(outlining.regularize).lower()}
        if isinstance(contender.method, GreyThreshold):
            parameters["CLEAN_UP"] = "0"
        return replace(contender, outlining=outlining).with_variant(variant, parameters)

    def _index(self, index: Index, variant: Variant) -> Contender:
        # The user's stretch is in levels of TBI, which mean nothing to the other two.
        stretch = {} if index is Index.TBI else {"stretch_min": Tbi.stretch_min, "stretch_max": Tbi.stretch_max}
        contender = self._extractor("extracttbi", tr(index.value), variant, index=index, **stretch)
        return replace(
            contender,
            name=contender.name.replace("tbi", index.name.lower()),
            parameters={"INDEX": list(Index).index(index), **contender.parameters},
        )


def _shadow_detectors(variants: Sequence[Variant]) -> Iterator[Contender]:
    def contender(name: str, title: str, stage: Stage, position: int) -> Contender:
        return Contender(
            "detectshadows", name, title, _MaskRegions(stage), Outlining(**AS_TRACED), {"METHOD": position}
        )

    for variant in variants:
        objects = ObjectShadows(literal_shadows=variant is Variant.PUBLISHED)
        own = contender("objects", tr("Objects and a knowledge base"), objects, 0)
        yield own.with_variant(variant, {"LITERAL_SHADOWS": "true"})
    yield contender("tsai", tr("Spectral ratio (Tsai)"), TsaiShadows(), 1)
    yield contender("chung", tr("Successive thresholding (Chung)"), ChungShadows(), 2)


@dataclass(frozen=True)
class _MaskRegions(Method):
    """A stage that gives a mask, as a method whose regions can be traced and assessed."""

    largest_m2: ClassVar[float] = math.inf

    stage: Stage

    def working_pixel_m(self, source_pixel_m: float) -> float:
        return self.stage.working_pixel_m(source_pixel_m)

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        require(*self.stage.packages)
        mask = self.stage.fit(scene, feedback)
        return Fitted(partial(_mask_regions, mask), mask.halo_px)


def _mask_regions(mask: Filter, tile: Tile) -> Detection:
    return Detection(mask.apply(tile) > 0, np.ones(tile.shape, np.float32))


def citations(contenders: Iterable[Contender]) -> list[str]:
    """Each paper once, in the order of its first method."""
    papers = (paper for each in contenders for paper in _BY_NAME.get(each.name.removesuffix("_published"), ()))
    return [tr(paper) for paper in dict.fromkeys(papers)]

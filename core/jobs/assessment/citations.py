"""The papers to cite for a comparison's methods. help/methods/variants.md names the same."""

from __future__ import annotations

from collections.abc import Iterable

from ...runtime.translation import tr, translatable
from .experiments import Contender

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


def citations(contenders: Iterable[Contender]) -> list[str]:
    """Each paper once, in the order of its first method."""
    papers = (paper for each in contenders for paper in _BY_NAME.get(each.name.removesuffix("_published"), ()))
    return [tr(paper) for paper in dict.fromkeys(papers)]

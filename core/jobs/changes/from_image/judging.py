"""What became of each building."""

from __future__ import annotations

from collections.abc import Iterator

from ..pixels.verdicts import Verdict
from ..tags import Change, Reason
from .examining import STANDING_SHARE, Examined, Site
from .odds import WEIGHTS, Kind, Weights, confidence

# The network may miss a roof whose edges and colour leave no doubt that it stands.
_SURELY_NOT_GONE = 0.03
# A part of a building is less worth a reviewer's time than a whole one, so it needs this many times the odds.
_PART_ODDS = {Kind.ADDED: 2, Kind.LOST: 4}


def judge(examined: Examined, min_confidence: float, *, weights: Weights = WEIGHTS) -> Iterator[Verdict]:
    """One verdict for each mapped building, and one for each new one."""
    for site in examined.sites:
        yield _judge_site(site, min_confidence, weights)
    for finding in examined.new:
        if (chance := confidence(finding.kind, finding.predictors, weights=weights)) >= min_confidence:
            yield Verdict(Change.NEW, finding.region, chance)


def _judge_site(site: Site, min_confidence: float, weights: Weights) -> Verdict:
    if site.obstacle:
        return Verdict(Change.OUTSIDE, site.outline, reason=site.obstacle)
    chances = {each: confidence(each.kind, each.predictors, weights=weights) for each in site.findings}
    gone = max((chance for finding, chance in chances.items() if finding.kind is Kind.GONE), default=0.0)
    least = {kind: times * min_confidence / (1 + (times - 1) * min_confidence) for kind, times in _PART_ODDS.items()}
    parts = {each: chance for each, chance in chances.items() if each.kind in least and chance >= least[each.kind]}
    if gone >= max([min_confidence, *parts.values()]):
        return Verdict(Change.GONE, site.outline, gone)
    if parts:
        added = tuple(each.region for each in parts if each.kind is Kind.ADDED)
        lost = tuple(each.region for each in parts if each.kind is Kind.LOST)
        return Verdict(Change.CHANGED, site.outline, max(parts.values()), added=added, lost=lost)
    if site.roof_share >= STANDING_SHARE or gone < _SURELY_NOT_GONE:
        return Verdict(Change.UNCHANGED, site.outline)
    return Verdict(Change.OUTSIDE, site.outline, reason=Reason.UNCLEAR)

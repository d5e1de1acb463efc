import numpy as np
import pytest
from scipy.special import logit

from rooftrace.core.jobs.changes.from_image.examining import Examined, Finding, Site
from rooftrace.core.jobs.changes.from_image.judging import judge
from rooftrace.core.jobs.changes.from_image.odds import Kind, Predictors
from rooftrace.core.jobs.changes.pixels.outlines import Outline
from rooftrace.core.jobs.changes.tags import Reason
from rooftrace.core.tiles.window import Window

HOUSE = Outline(0, Window(0, 0, 2, 2), np.ones((2, 2), bool))
WEIGHTS = {kind: {"sureness": 1.0} for kind in Kind}


def finding(kind, chance):
    predictors = Predictors(*[0.0] * len(Predictors._fields))._replace(sureness=logit(chance))
    return Finding(kind, HOUSE, predictors)


@pytest.mark.parametrize(
    ("roof_share", "chances", "expected"),
    [
        (0, {Kind.GONE: 0.21}, "gone"),
        (0, {Kind.GONE: 0.19}, "unclear"),
        (0, {Kind.GONE: 0.02}, "unchanged"),
        (0.4, {Kind.GONE: 0.19}, "unchanged"),
        (0.4, {Kind.GONE: 0.6, Kind.LOST: 0.7}, "changed"),
        (1, {Kind.ADDED: 0.34}, "changed"),
        (1, {Kind.ADDED: 0.33}, "unchanged"),
        (0.6, {Kind.LOST: 0.49}, "unchanged"),
    ],
)
def test_the_likeliest_change_wins_and_a_part_needs_higher_odds(roof_share, chances, expected):
    site = Site(HOUSE, roof_share, None, [finding(*each) for each in chances.items()])
    (verdict,) = judge(Examined([site], []), 0.2, weights=WEIGHTS)
    assert (verdict.reason or verdict.change).value == expected


def test_a_hidden_site_is_not_judged_and_a_doubtful_roof_is_left_out():
    examined = Examined([Site(HOUSE, 0, Reason.TREES, [])], [finding(Kind.NEW, 0.1), finding(Kind.NEW, 0.9)])
    hidden, new = judge(examined, 0.2, weights=WEIGHTS)
    assert hidden.reason is Reason.TREES
    assert (new.change.value, new.confidence) == ("new", pytest.approx(0.9))

import pytest

from rooftrace.core.errors import InputError
from rooftrace.core.methods.tbi import Index, Tbi
from rooftrace.core.settings.shared import Outlining, Reading, Tiling


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: Outlining(min_area_m2=-1), "MIN_AREA"),
        (lambda: Outlining(min_area_m2=float("nan")), "MIN_AREA"),
        (lambda: Outlining(regularize="no"), "REGULARIZE"),
        (lambda: Tiling(tile_px=100.5), "TILE_SIZE"),
        (lambda: Reading(black=3), "WHITE_VALUE"),
        (lambda: Reading(black=3, white=2), "BLACK_VALUE"),
        (lambda: Tbi(index="ndvi"), "INDEX.*tbi, wvbi, bsi"),
    ],
)
def test_a_bad_value_is_refused_by_its_parameter_name(make, named):
    with pytest.raises(InputError, match=named):
        make()


def test_a_choice_may_be_given_by_name():
    assert Tbi(index="WVBI").index is Index.WVBI

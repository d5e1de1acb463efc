import numpy as np
import pytest

from rooftrace.core.errors import InputError
from rooftrace.core.io.vector.rows import Feature, Features


def positions(first_ids, second_ids):
    layer = Features("map", "", (), records=[Feature(number, b"") for number in second_ids])
    return [position for position, _ in layer.numbered_records(np.array(first_ids))]


def test_a_second_pass_finds_its_features_though_ids_repeat_or_the_order_changes():
    assert positions([5, 5, 2], [5, 5, 2]) == [0, 1, 2]
    assert positions([5, 9, 2], [2, 5, 9]) == [2, 0, 1]


@pytest.mark.parametrize("second", [[1], [1, 3], [1, 2, 3]])
def test_a_layer_that_changes_between_passes_is_noticed(second):
    with pytest.raises(InputError, match="map changed"):
        positions([1, 2], second)

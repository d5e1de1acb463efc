from functools import partial

import numpy as np
import pytest

from rooftrace.core.methods.mbi import Mbi
from rooftrace.core.methods.tbi import Tbi
from rooftrace.core.methods.threshold import GreyThreshold
from rooftrace.test.support import ArrayScene, Log


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        (GreyThreshold(), "roof lawn plain"),
        (GreyThreshold(threshold=190), "roof plain"),
        (GreyThreshold(dark_roofs=True), "ground"),
        (Mbi(longest_m=15), "roof"),
        (Mbi(longest_m=15, remove_vegetation=False), "roof lawn"),
    ],
)
def test_what_each_baseline_takes_for_a_building(method, expected):
    image = np.full((120, 120, 3), 50, np.uint8)
    image[10:30, 10:30], image[10:30, 60:80], image[60:] = 220, (140, 220, 140), 220
    scene, places = (
        ArrayScene(image, white=255),
        {"roof": (20, 20), "lawn": (20, 70), "plain": (90, 60), "ground": (45, 45)},
    )
    found = method.fit(scene, Log()).apply(scene.read()).ids
    assert " ".join(name for name, place in places.items() if found[place]) == expected


@pytest.mark.parametrize("kind", [GreyThreshold, partial(Mbi, shortest_m=0), partial(Tbi, check_shapes=False)])
def test_cleaning_up_removes_a_fence_and_closes_a_crack(kind):
    image = np.full((120, 120, 3), 50, np.uint8)
    image[10:40, 10:50] = image[70:72, 10:50] = 220
    image[10:40, 30] = 50
    scene = ArrayScene(image, white=255)

    def at_fence_and_crack(width_m):
        return kind(clean_up_m=width_m).fit(scene, Log()).apply(scene.read()).ids[[70, 25], 30].tolist()

    assert at_fence_and_crack(0) == [True, False]
    assert at_fence_and_crack(3) == [False, True]

import numpy as np
import pytest

from rooftrace.core.methods.mbi import Mbi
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

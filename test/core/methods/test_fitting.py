from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from rooftrace.core.methods.catalogue import EXTRACTORS
from rooftrace.core.tiles.window import Window
from rooftrace.test.support import ArrayScene, Log


@pytest.mark.parametrize("name", ["amap", "markov", "pixels", "saliency"])
def test_fitting_on_threads_gives_the_same_detector(name, town):
    scene = ArrayScene(np.hstack([town.image[:160], town.image[-160:]]), pixel_m=town.pixel_m)
    method, tile, counts = EXTRACTORS[f"extract{name}"](), scene.read(Window(0, 0, 160, 240)), []
    alone = method.fit(scene, Log()).apply(tile)
    with ThreadPoolExecutor(3) as executor:

        def on_threads(function, items):
            results = list(executor.map(function, items))
            counts.append(len(results))
            return iter(results)

        scene.map = on_threads
        together = method.fit(scene, Log()).apply(tile)
    assert min(counts) > 1
    assert alone.ids.any()
    np.testing.assert_array_equal(together.ids, alone.ids)
    np.testing.assert_array_equal(together.score, alone.score)

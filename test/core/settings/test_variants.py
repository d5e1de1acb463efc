import pickle
from dataclasses import replace

import pytest

from rooftrace.core.errors import InputError
from rooftrace.core.methods.catalogue import METHODS
from rooftrace.core.methods.markov import Markov, MarkovAreas
from rooftrace.core.settings.from_keywords import settings_from
from rooftrace.core.settings.shared import Outlining

# As the manual gives them, choices by their position.
PUBLISHED = {
    "markov": "roof_weight=0.5 literal_hue=1 vote_pooling=0 separate=0 index_threshold=0.8 index_rule=0 "
    "index_per_pixel=1 plain_vote=1 use_ndvi=0 full_em=1 check_shapes=0",
    "lines": "contrast_limit=256 denoising=2 shortest_line=9 false_alarms=1 completion=2 verify=0 min_score=0 "
    "merging=2 complete_from_shape=1",
    "saliency": "literal_indices=1 segment_features=1 literal_shadows=1 shadow_rule=1 adjacency_ratio=1 check_shapes=0 "
    "mutual_merging=1 literal_areas=1",
    "tbi": "clean_up=0 check_shapes=0",
    "amap": "pixel_rule=1 identification=1 join_faces=0 longest_diagonal=120 least_rectangle=1 check_shapes=0 "
    "wjseg_full_growth=1 use_ndvi=0",
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_one_switch_stands_for_all_of_a_papers_settings(name):
    pairs = (each.split("=") for each in PUBLISHED[name].split())
    (by_hand,) = settings_from(
        {key: float(value) if "." in value else int(value) for key, value in pairs}, METHODS[name]
    )
    method, outlining = settings_from({"variant": "published"}, METHODS[name], Outlining)
    assert method == replace(by_hand, variant=1) != METHODS[name]()
    assert outlining == Outlining(min_area_m2=0, regularize=False)
    assert settings_from({"variant": 0}, METHODS[name], Outlining) == [METHODS[name](), Outlining()]


def test_a_given_setting_wins_even_at_its_default():
    method, outlining = settings_from({"variant": 1, "separate": True, "regularize": True}, Markov, Outlining)
    assert (method.separate, method.index_threshold, outlining) == (True, 0.8, Outlining(0, True))
    assert pickle.loads(pickle.dumps(method)) == replace(method) == method


def test_published_building_areas_are_only_objects_that_touch():
    assert (MarkovAreas(variant=1).gap_m, MarkovAreas(variant=1).pooling_m) == (0, 0)


def test_an_unknown_variant_is_refused():
    with pytest.raises(InputError, match=r"VARIANT cannot be 2\. Choose one of: rooftrace, published"):
        Markov(variant=2)

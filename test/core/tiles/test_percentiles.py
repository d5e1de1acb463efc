import numpy as np
import pytest

from rooftrace.core.tiles import percentiles as module
from rooftrace.core.tiles.percentiles import percentiles

PERCENTS = (0, 0.1, 0.5, 25, 50, 99.7, 100)
RANDOM = np.random.default_rng(0)
SAMPLES = {
    "noise": RANDOM.normal(size=100_003).astype(np.float32),
    "few levels": RANDOM.integers(0, 4, 70_000).astype(np.float32),
    "bytes": RANDOM.integers(0, 256, 70_000, np.uint8),
    "sorted": np.arange(50_000) ** 2.0,
    "flat": np.full(40_000, 7, np.float32),
    "short": np.array([3.0, 1.0]),
}


@pytest.mark.parametrize("slack", [module._SLACK, 1])
@pytest.mark.parametrize("name", SAMPLES)
def test_equals_numpy_to_the_last_bit_even_where_the_probes_mislead(name, slack, monkeypatch):
    monkeypatch.setattr(module, "_SLACK", slack)
    assert percentiles(SAMPLES[name], PERCENTS) == np.percentile(SAMPLES[name], PERCENTS).tolist()

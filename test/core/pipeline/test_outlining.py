import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

from rooftrace.core.footprints.batching import Batch
from rooftrace.core.pipeline.outlining import OutlineTask


@pytest.mark.parametrize(("runs", "patience_s", "together"), [(100, 0.1, False), (50_000, 30, True)])
def test_only_large_batches_are_finished_at_the_same_time(runs, patience_s, together):
    meeting = threading.Barrier(2)

    def finish(_):
        try:
            meeting.wait(patience_s)
        except threading.BrokenBarrierError:
            return False
        return True

    task = OutlineTask(None, None, SimpleNamespace(finish=finish), encodes=False)
    batch = Batch([SimpleNamespace(runs=[np.zeros((runs, 3))])], (0, 0))
    with ThreadPoolExecutor(2) as pool:
        assert [finished.table for finished in pool.map(task, [batch, batch])] == [together, together]

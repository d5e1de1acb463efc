"""For how much of the time other threads hold Python's interpreter lock. Linux only."""

from __future__ import annotations

import resource
import sys
import threading
import time

_PERIOD_SECONDS = 0.005


def _times_blocked() -> int:
    return resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw


class LockProbe:
    """A thread that sleeps in short steps. A sleep blocks once; one that ends with the lock taken blocks again."""

    def __init__(self) -> None:
        self.cpu_seconds, self._samples, self._taken = 0.0, 0, 0
        self._thread, self._is_over = threading.Thread(target=self._sample), False

    @property
    def share(self) -> float:
        return self._taken / self._samples

    def __enter__(self) -> LockProbe:
        # So that a sample that has to wait is over before the next is due.
        self._interval = sys.getswitchinterval()
        sys.setswitchinterval(_PERIOD_SECONDS / 10)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_over = True
        self._thread.join()
        sys.setswitchinterval(self._interval)

    def _sample(self) -> None:
        while not self._is_over:
            before = _times_blocked()
            time.sleep(_PERIOD_SECONDS - time.monotonic() % _PERIOD_SECONDS)
            self._samples += 1
            self._taken += _times_blocked() - before > 1
        self.cpu_seconds = time.thread_time()

"""How a run gains from more cores. Each part takes a few minutes, and needs two idle cores.

threads: two threads against one, for the built-in networks.
serial: the networks' serial share, their time against the forward passes, and what 16 cores would give.
waiting_threads: checks that estimate with 16 threads whose inference is a wait.
cluster: the Dask client's share, and the estimate for 16 and 256 cores, checked with workers that wait.
"""

from __future__ import annotations

from ..support.parts import run_parts
from .cluster import cluster
from .machine import serial, threads, waiting_threads

if __name__ == "__main__":
    run_parts(__doc__, threads, serial, waiting_threads, cluster)

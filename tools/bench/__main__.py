"""Run benchmarks by name, each in a process of its own: accuracy and the peers unless others are named."""

from __future__ import annotations

import subprocess
import sys

_USUAL = (
    "accuracy",
    "network",
    "engines",
    "scaling",
    "rasters",
    "mbi",
    "regularize",
    "lines",
    "saliency",
    "markov",
    "amap",
    "assessment",
    "updating",
    "heights",
    "many_footprints",
)

if __name__ == "__main__":
    failed = []
    for part in sys.argv[1:] or _USUAL:
        print(f"\n== {part}", flush=True)
        if subprocess.run([sys.executable, "-m", f"{__package__}.{part}"], check=False).returncode:
            failed.append(part)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)

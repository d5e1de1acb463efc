"""Run benchmarks by name, each in a process of its own: accuracy and the peers unless others are named."""

from __future__ import annotations

import subprocess
import sys
from pathlib import Path

_USUAL = (
    "accuracy",
    "network",
    "trust",
    "engines",
    "scaling",
    "rasters",
    "mbi",
    "regularize",
    "lines",
    "saliency",
    "markov",
    "amap",
    "variants",
    "assessment",
    "prompts",
    "many_prompts",
    "merges",
    "updating",
    "two_dates",
    "heights",
    "many_footprints",
)


def module_of(part: str) -> str:
    """The module that runs a part, in this folder or one below it."""
    here = Path(__file__).parent
    nested = next(here.glob(f"*/{part}.py"), None)
    if nested is None or (here / f"{part}.py").exists():
        return f"{__package__}.{part}"
    return f"{__package__}.{nested.parent.name}.{part}"


if __name__ == "__main__":
    failed = []
    for part in sys.argv[1:] or _USUAL:
        print(f"\n== {part}", flush=True)
        if subprocess.run([sys.executable, "-m", module_of(part)], check=False).returncode:
            failed.append(part)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)

"""The command line of a benchmark that has several parts."""

from __future__ import annotations

import argparse
from typing import Callable

from rooftrace.core.pipeline.workers import single_threaded_opencv


def run_parts(description: str | None, *functions: Callable[[], object]) -> None:
    parts = {function.__name__: function for function in functions}
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; all by default")
    chosen = parser.parse_args().parts or list(parts)
    if set(chosen) - set(parts):
        parser.error(f"choose from {', '.join(parts)}")
    with single_threaded_opencv():
        for name in chosen:
            parts[name]()

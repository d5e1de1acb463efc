"""Write dist/rooftrace.zip. Any Python from 3.9 on runs this file as it is, on any system."""

import importlib
import sys
from pathlib import Path

if __name__ == "__main__":
    # The checkout's folder may have any name, so `rooftrace` cannot be imported.
    sys.path[0:0] = [str(Path(__file__).resolve().parents[1])]
    importlib.import_module("tools.package").main(["--without-scanners"])

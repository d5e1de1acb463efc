"""Run the algorithms on real imagery, and draw their results into help/pictures."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from osgeo import gdal

from ..bench.support.data import CHECKOUT
from ..headless import headless_qgis
from .drawing import write_picture
from .subjects import SUBJECTS, Runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(SUBJECTS)}; all by default")
    names = parser.parse_args().names or list(SUBJECTS)
    if unknown := set(names) - set(SUBJECTS):
        parser.error(f"there is no picture called {', '.join(sorted(unknown))}")
    gdal.UseExceptions()
    with headless_qgis(), tempfile.TemporaryDirectory() as folder:
        runs = Runs(Path(folder))
        for name in names:
            path = CHECKOUT / "help" / "pictures" / f"{name}.jpg"
            write_picture(path, SUBJECTS[name](runs))
            print(f"{path}: {path.stat().st_size / 1000:.0f} kB", flush=True)


if __name__ == "__main__":
    main()

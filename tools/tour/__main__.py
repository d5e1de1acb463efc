"""Take the tour, print what was seen and how long it took, and keep the screenshots."""

from __future__ import annotations

import argparse
import json
from pathlib import Path

from ..town import generate_town
from . import take_tour

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--image", type=Path, help="a generated town by default")
    parser.add_argument("--folder", type=Path, default=Path("build/tour"))
    parser.add_argument("--install", action="store_true", help="also press Install, which downloads packages")
    parser.add_argument("--editing", action="store_true", help="only the map tools and the review panel")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    image = options.image or generate_town(820, pixel_m=0.3).write_image(options.folder / "town.tif")
    seen = take_tour(
        image, options.folder, only_editing=options.editing, ROOFTRACE_TOUR_INSTALL="1" if options.install else ""
    )
    print(json.dumps(seen, indent=1, ensure_ascii=False))
    print(f"Screenshots: {options.folder}")

"""What the default network costs beside the small one, and how far its result depends on the tile size."""

from __future__ import annotations

from rooftrace.core.methods.network import Network

from .support.tile_sizes import compare_tile_sizes
from .support.timing import extraction_seconds, mosaic


def main() -> None:
    default, fast = (extraction_seconds(Network(fast=fast), mosaic(2048, 0.3)) for fast in (False, True))
    print(f"4 megapixels, file to GeoPackage: {default:.1f} CPU s, {default / fast:.2f} times as long as with FAST")
    for method in (Network(), Network(fast=True)):
        compare_tile_sizes(method, mosaic(2048, 0.3))


if __name__ == "__main__":
    main()

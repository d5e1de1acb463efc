"""What the built-in networks cost beside each other, and how far their results depend on the tile size."""

from __future__ import annotations

from rooftrace.core.methods.network import Network

from .support.networks import NETWORKS
from .support.tile_sizes import compare_tile_sizes
from .support.timing import extraction_seconds, mosaic


def main() -> None:
    seconds = {name: extraction_seconds(Network(**network), mosaic(2048, 0.3)) for name, network in NETWORKS.items()}
    for name, own in seconds.items():
        print(f"{name}, 4 megapixels to GeoPackage: {own:.1f} CPU s, {own / seconds['default']:.2f} times the default")
    for method in (Network(), Network(fast=True)):
        compare_tile_sizes(method, mosaic(2048, 0.3))


if __name__ == "__main__":
    main()

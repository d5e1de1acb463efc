"""Compare two images: on pairs with labelled changes, on the same pairs swapped, and on copies of one image."""

from __future__ import annotations

import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from osgeo import gdal

from rooftrace.core import compare_images

from ..support.data import BENCH, SHARED
from ..support.parts import run_parts

_PAIRS = SHARED / "data" / "change"
# The tags that each set's labels stand for.
_LABELLED = {"levir": "'new', 'gone', 'changed'", "joplin": "'gone'"}
_COPIED = (_PAIRS / "joplin/pair0.before.tif", BENCH / "christchurch/tile2_34.tif", BENCH / "brazil/tile1033.tif")
_TAGS = ("NEW", "GONE", "CHANGED", "UNCHANGED", "OUTSIDE")


def _counts(figures: dict[str, float]) -> Counter[str]:
    return Counter({tag: int(figures[f"{tag}_COUNT"]) for tag in _TAGS})


def _in_words(counts: Counter[str]) -> str:
    return ", ".join(f"{counts[tag]} {tag.lower()}" for tag in _TAGS)


def _pairs_of(name: str) -> list[tuple[Path, ...]]:
    """The earlier image, the later one and the labels."""
    earlier = sorted((_PAIRS / name).glob("*.before.tif"))
    return [
        (each, *(each.with_name(each.name.replace("before", kind)) for kind in ("after", "change"))) for each in earlier
    ]


def pairs() -> None:
    """Pixel F1, pooled over each set; and the counts, as given and swapped."""
    for name, tags in _LABELLED.items():
        pixels: Counter[str] = Counter()
        given: Counter[str] = Counter()
        swapped: Counter[str] = Counter()
        for before, after, labels in _pairs_of(name):
            with tempfile.TemporaryDirectory() as folder:
                changes = Path(folder) / "changes.gpkg"
                given += _counts(compare_images(before, after, changes))
                canvas = gdal.Translate("", str(labels), format="MEM")
                truth = canvas.ReadAsArray() == 1
                canvas.GetRasterBand(1).Fill(0)
                gdal.Rasterize(canvas, str(changes), burnValues=[1], where=f"change IN ({tags})")
                found = canvas.ReadAsArray() == 1
            pixels.update(both=int((found & truth).sum()), found=int(found.sum()), true=int(truth.sum()))
            swapped += _counts(compare_images(after, before))
        precision = pixels["both"] / pixels["found"]
        recall = pixels["both"] / pixels["true"]
        f1 = 2 * precision * recall / (precision + recall)
        print(f"{name}: F1 {f1:.3f}, precision {precision:.3f}, recall {recall:.3f}")
        print(f"  as given: {_in_words(given)}\n  swapped:  {_in_words(swapped)}", flush=True)


def _recoloured(image: Path, copy: str) -> None:
    dataset = gdal.Translate(copy, str(image))
    values = dataset.ReadAsArray() / 255
    faded = 0.6 * values + 0.4 * values.mean(axis=0)
    dataset.WriteArray((20 + 220 * np.reshape([1.0, 0.85, 0.7], (3, 1, 1)) * faded**0.7).astype(np.uint8))


def _shifted(image: Path, copy: str) -> None:
    dataset = gdal.Translate(copy, str(image))
    dataset.SetGeoTransform(np.add(dataset.GetGeoTransform(), [6.2, 0, 0, -3.7, 0, 0]).tolist())


def _resampled(image: Path, copy: str) -> None:
    coarse = gdal.Translate("", str(image), format="MEM", widthPct=60, heightPct=60, resampleAlg="average")
    gdal.Warp(copy, coarse, dstSRS="EPSG:4326", resampleAlg="bilinear", dstAlpha=True)


def copies() -> None:
    """The changes between an image and a copy of it, all of which are false."""
    for make_copy in (_recoloured, _shifted, _resampled):
        counts: Counter[str] = Counter()
        for image in _COPIED:
            with tempfile.TemporaryDirectory() as folder:
                make_copy(image, f"{folder}/copy.tif")
                counts += _counts(compare_images(image, f"{folder}/copy.tif"))
        rate = 100 * (counts["NEW"] + counts["GONE"] + counts["CHANGED"]) / sum(counts.values())
        print(f"{make_copy.__name__[1:]}: {rate:.1f} changes per 100 buildings; {_in_words(counts)}", flush=True)


if __name__ == "__main__":
    run_parts(__doc__, pairs, copies)

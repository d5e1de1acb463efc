"""Run the main job through the real qgis_process, and draw its result over the image."""

from __future__ import annotations

import argparse
import sys
import tempfile
from pathlib import Path

import cv2
import numpy as np
from osgeo import gdal

from rooftrace.core.feedback import Feedback
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.io.raster.imagery import Imagery
from rooftrace.core.io.vector.opening import open_layer
from rooftrace.core.settings.shared import Reading
from rooftrace.core.tiles.window import Window

from .qgis_process import qgis_process
from .town import generate_town

_PICTURE_PX = 1400


def draw_overlay(image: Path, polygons: Path, picture: Path, caption: str = "") -> None:
    """The middle of the image, with the footprints outlined."""
    imagery = Imagery(Source(str(image)), Reading(), lambda pixel_m: max(pixel_m, 0.2), Feedback())
    row, column = (side // 2 for side in imagery.bounds.shape)
    tile = imagery.read(Window(row, column, row, column).grown(_PICTURE_PX // 2))
    grid = imagery.grid.part(tile.window)
    canvas = np.ascontiguousarray(255 * tile.rgb()[..., ::-1] * tile.valid[..., None], np.uint8)
    _dataset, layer = open_layer(str(polygons))
    layer.SetSpatialFilterRect(*grid.box())
    for feature in layer:
        rings = [grid.to_pixels(np.array(ring.GetPoints())) - 0.5 for ring in feature.GetGeometryRef()]
        cv2.polylines(canvas, [np.int32(16 * ring) for ring in rings], True, (0, 212, 255), 1, cv2.LINE_AA, shift=4)
    if caption:
        canvas[-24:] //= 3
        cv2.putText(canvas, caption, (8, len(canvas) - 7), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (255,) * 3, 1, cv2.LINE_AA)
    picture.write_bytes(cv2.imencode(picture.suffix, canvas)[1].tobytes())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--image", type=Path, help="a generated town by default")
    parser.add_argument("--algorithm", default="extractbuildings")
    parser.add_argument("--folder", type=Path, default=Path("build/demo"))
    options = parser.parse_args()
    gdal.UseExceptions()
    folder = options.folder.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    image = options.image or generate_town(820, pixel_m=0.225).write_image(folder / "generated-town.tif")
    polygons, mask, picture = folder / "buildings.gpkg", folder / "mask.tif", folder / "overlay.png"
    with tempfile.TemporaryDirectory() as profile:
        qgis_process("plugins", "enable", "rooftrace", profile=profile)
        files = (f"--INPUT={image.resolve()}", f"--OUTPUT={polygons}", f"--OUTPUT_MASK={mask}")
        done = qgis_process("run", f"rooftrace:{options.algorithm}", *files, profile=profile)
    print(done.stdout)
    if done.returncode:
        sys.exit(done.stderr)
    draw_overlay(image, polygons, picture, "" if options.image else "Generated town, not real imagery")
    print(f"Polygons: {polygons}\nMask:     {mask}\nPicture:  {picture}")


if __name__ == "__main__":
    main()

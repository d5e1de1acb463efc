"""One 8-bit RGB scene saved again in the forms that users bring, and how far the buildings found in each agree."""

from __future__ import annotations

import tempfile
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

import numpy as np
from osgeo import gdal, gdal_array

from rooftrace.core.feedback import Feedback
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.methods.base import Method
from rooftrace.core.methods.network import Network
from rooftrace.core.pipeline.run import RasterRequest
from rooftrace.core.settings.shared import Reading

from .support.data import BENCH
from .support.extracting import Files, extract

_MARGIN_PX = 48
_SCENES = {"christchurch": ("tile101", "tile2_34", "tile2_37"), "brazil": ("tile967", "tile1033", "tile996")}


@dataclass(frozen=True)
class Form:
    """`save` takes the clean dataset and a path without its ending, and returns the file to open."""

    save: Callable[[Any, str], str]
    lossless: bool = False


def _translated(ending: str = "tif", options: str = "") -> Callable[[Any, str], str]:
    def save(clean: Any, stem: str) -> str:
        gdal.Translate(f"{stem}.{ending}", clean, options=options)
        return f"{stem}.{ending}"

    return save


def _warped(options: str, resampling: str = "cubic") -> Callable[[Any, str], str]:
    def save(clean: Any, stem: str) -> str:
        gdal.Warp(f"{stem}.tif", clean, options=f"-r {resampling} {options}")
        return f"{stem}.tif"

    return save


def _rewritten(
    change: Callable[[np.ndarray], np.ndarray], options: str = "", move: Any = None, names: tuple[str, ...] = ()
) -> Callable[[Any, str], str]:
    """`move` gives the new geotransform from x, y, pixel size, and the clean scene's columns and rows."""

    def save(clean: Any, stem: str) -> str:
        dataset = gdal_array.OpenArray(np.ascontiguousarray(change(clean.ReadAsArray())))
        x, size, _, y, _, _ = transform = clean.GetGeoTransform()
        dataset.SetGeoTransform(move(x, y, size, clean.RasterXSize, clean.RasterYSize) if move else transform)
        dataset.SetProjection(clean.GetProjection())
        for number, name in enumerate(names, 1):
            dataset.GetRasterBand(number).SetDescription(name)
        return _translated("tif", options)(dataset, stem)

    return save


def _framed(
    fill: float, options: str = "", *, dtype: type = np.uint8, alpha: bool = False
) -> Callable[[Any, str], str]:
    def frame(values: np.ndarray) -> np.ndarray:
        values = np.concatenate([values, np.full_like(values[:1], 255)]) if alpha else values
        return np.pad(values.astype(dtype), [(0, 0), (_MARGIN_PX,) * 2, (_MARGIN_PX,) * 2], constant_values=fill)

    def move(x: float, y: float, size: float, *_: int) -> tuple[float, ...]:
        return x - _MARGIN_PX * size, size, 0, y + _MARGIN_PX * size, 0, -size

    return _rewritten(frame, options, move)


def _palette(clean: Any, stem: str) -> str:
    bands, table = [clean.GetRasterBand(number) for number in (1, 2, 3)], gdal.ColorTable()
    gdal.ComputeMedianCutPCT(*bands, 256, table)
    dataset = gdal.Translate(f"{stem}.tif", clean, bandList=[1], creationOptions=["PHOTOMETRIC=PALETTE"])
    dataset.GetRasterBand(1).SetColorTable(table)
    gdal.DitherRGB2PCT(*bands, dataset.GetRasterBand(1), table)
    return f"{stem}.tif"


def _control_points(clean: Any, stem: str) -> str:
    corners = [(column, row) for column in (0, clean.RasterXSize) for row in (0, clean.RasterYSize)]
    points = [gdal.GCP(*gdal.ApplyGeoTransform(clean.GetGeoTransform(), *corner), 0, *corner) for corner in corners]
    gdal.Translate(f"{stem}.tif", clean, GCPs=points, outputSRS=clean.GetProjection())
    return f"{stem}.tif"


def _in_feet(clean: Any, stem: str) -> str:
    in_feet = clean.GetSpatialRef().ExportToProj4().replace("+units=m", "+units=us-ft")
    return _warped(f'-t_srs "{in_feet}"')(clean, stem)


def _rotated(clean: Any, stem: str) -> str:
    (x, size, _, y, _, _), side = clean.GetGeoTransform(), 3 * clean.RasterXSize // 2
    cosine, sine = size * np.cos(0.5), size * np.sin(0.5)
    x, y = x + size * clean.RasterXSize / 2, y - size * clean.RasterYSize / 2
    dataset = gdal.GetDriverByName("GTiff").Create(f"{stem}.tif", side, side, 3)
    dataset.SetGeoTransform(
        (x - side / 2 * (cosine + sine), cosine, sine, y - side / 2 * (sine - cosine), sine, -cosine)
    )
    dataset.SetProjection(clean.GetProjection())
    gdal.Warp(dataset, clean, resampleAlg="cubic")
    return f"{stem}.tif"


def _mosaic(clean: Any, stem: str) -> str:
    rows, columns = clean.RasterYSize, clean.RasterXSize
    for name, left, width in (("a", 0, 150), ("b", 150, columns - 150)):
        gdal.Translate(f"{stem}{name}.tif", clean, srcWin=[left, 0, width, rows])
    gdal.BuildVRT(f"{stem}.vrt", [f"{stem}a.tif", f"{stem}b.tif"])
    return f"{stem}.vrt"


def _zipped(clean: Any, stem: str) -> str:
    with zipfile.ZipFile(f"{stem}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(_translated()(clean, stem), "delivery/image.tif")
    return f"{stem}.zip"


def _world_file(clean: Any, stem: str) -> str:
    path = _translated("png", "-co WORLDFILE=YES")(clean, stem)
    Path(f"{path}.aux.xml").unlink()
    return path


def _with_infrared(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values, np.clip(2.0 * values[1:2] - values[2:3], 1, 255).astype(np.uint8)])


FORMS = {
    "COG with overviews": Form(_translated("tif", "-of COG -co COMPRESS=ZSTD -co BLOCKSIZE=128"), lossless=True),
    "ERDAS": Form(_translated("img"), lossless=True),
    "GeoPackage": Form(_translated("gpkg", "-of GPKG -co TILE_FORMAT=PNG"), lossless=True),
    "JPEG 2000": Form(_translated("jp2", "-of JP2OpenJPEG -co REVERSIBLE=YES -co QUALITY=100"), lossless=True),
    "PNG": Form(_translated("png"), lossless=True),
    "VRT mosaic": Form(_mosaic, lossless=True),
    "zip": Form(_zipped, lossless=True),
    "world file without a CRS": Form(_world_file, lossless=True),
    "JPEG": Form(_translated("jpg", "-co QUALITY=90")),
    "MBTiles": Form(_translated("mbtiles", "-of MBTiles -co ZOOM_LEVEL_STRATEGY=UPPER")),
    "11-bit": Form(_rewritten(lambda values: values.astype(np.uint16) * 7 + 120, "-co NBITS=11")),
    "12-bit": Form(_rewritten(lambda values: values.astype(np.uint16) * 16, "-co NBITS=12")),
    "16-bit": Form(_rewritten(lambda values: values.astype(np.uint16) * 257)),
    "signed": Form(_rewritten(lambda values: values.astype(np.int16) * 40 - 3000)),
    "float reflectance": Form(_rewritten(lambda values: values.astype(np.float32) / 600)),
    "palette": Form(_palette),
    "grey": Form(_rewritten(lambda values: np.average(values, 0, (0.3, 0.59, 0.11))[None].astype(np.uint8))),
    "BGR by colour": Form(_rewritten(lambda values: values[::-1], "-colorinterp blue,green,red"), lossless=True),
    "BGR by description": Form(_rewritten(lambda values: values[::-1], names=("Blue", "Green", "Red")), lossless=True),
    "near infrared tagged as alpha": Form(_rewritten(_with_infrared, "-colorinterp red,green,blue,alpha")),
    "NaN, tagged": Form(_framed(np.nan, "-a_nodata nan", dtype=np.float32)),
    "NaN, untagged": Form(_framed(np.nan, dtype=np.float32)),
    "no-data value": Form(_framed(-9999, "-a_nodata -9999", dtype=np.int16)),
    "RGBA": Form(_framed(0, "-colorinterp red,green,blue,alpha", alpha=True)),
    "mask band": Form(_framed(0, "-b 1 -b 2 -b 3 -mask 4", alpha=True)),
    "black collar": Form(_framed(0)),
    "white collar": Form(_framed(255)),
    "black collar in a JPEG": Form(_framed(0, "-co COMPRESS=JPEG -co JPEG_QUALITY=90")),
    "degrees": Form(_warped("-t_srs EPSG:4326 -dstalpha")),
    "degrees, by nearest neighbour": Form(_warped("-t_srs EPSG:4326 -dstalpha", "near")),
    "Web Mercator": Form(_warped("-t_srs EPSG:3857 -dstalpha")),
    "feet": Form(_in_feet),
    "oblong pixels": Form(_translated("tif", "-outsize 160% 100% -r cubic")),
    "3 cm pixels": Form(_translated("tif", "-tr 0.03 0.03 -r bilinear")),
    "rotated": Form(_rotated),
    "south-up": Form(
        _rewritten(
            lambda values: values[:, ::-1], move=lambda x, y, size, _, rows: (x, size, 0, y - rows * size, 0, size)
        ),
        lossless=True,
    ),
    "control points only": Form(_control_points),
}


def mask_on(clean: Any, image: str, method: Method, folder: Path, reading: Reading | None = None) -> np.ndarray:
    """The mask that `method` makes of `image`, brought onto the clean scene's grid."""
    mask = str(folder / "mask.tif")
    extract(RasterRequest(Source(image), reading=reading or Reading()), method, Files(mask=mask), Feedback())
    canvas = gdal.Translate("", clean, format="MEM", bandList=[1], scaleParams=[[0, 255, 0, 0]])
    gdal.Warp(canvas, mask, srcSRS=gdal.Open(mask).GetProjection() or clean.GetProjection())
    return canvas.ReadAsArray() == 1


def _agreement(region: str, scenes: tuple[str, ...]) -> np.ndarray:
    """The IoU of each form, pooled over the scenes."""
    shared, either = np.zeros((2, len(FORMS)))
    for scene in scenes:
        path = str(BENCH / region / f"{scene}.tif")
        clean = gdal.Open(path)
        with tempfile.TemporaryDirectory() as folder:
            expected = mask_on(clean, path, Network(), Path(folder))
            for number, form in enumerate(FORMS.values()):
                found = mask_on(clean, form.save(clean, f"{folder}/{number}"), Network(), Path(folder))
                shared[number] += np.count_nonzero(found & expected)
                either[number] += np.count_nonzero(found | expected)
    return shared / either


def main() -> None:
    print(f"IoU with the clean run in {', '.join(_SCENES)}")
    for name, *ious in zip(FORMS, *(_agreement(*each) for each in _SCENES.items())):
        print(f"{name:32}", *(f"{iou:.3f}" for iou in ious))


if __name__ == "__main__":
    main()

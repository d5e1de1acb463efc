"""The inputs and outputs of a job, and those that many jobs share."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum


class Kind(Enum):
    """What a parameter takes. The value says it in the words of a Python docstring."""

    IMAGE = "path of imagery, or a list of files and folders as one mosaic"
    MOSAIC = "path of a raster, or a list of files and folders as one mosaic"
    RASTER = "path of a raster"
    RASTER_LAYERS = "list of raster layers"
    FOLDER = "path of a folder"
    POLYGONS = "path of polygons"
    POINTS_OR_POLYGONS = "path of points or polygons"
    POLYGONS_OR_RASTER = "path of polygons or of a raster"
    EXTENT = "(xmin, ymin, xmax, ymax) in the image's CRS"
    FIELD = "name of a field"
    TEXT = "str"
    SWITCH = "bool"
    TRANSFORM = "GDAL's six numbers, or rasterio's Affine"
    POLYGON_OUTPUT = "path of polygons to write, whose ending gives their format"
    LINE_OUTPUT = "path of lines to write, whose ending gives their format"
    RASTER_OUTPUT = "path of a raster to write"
    FILE_OUTPUT = "path of a file to write"


RASTER_INPUTS = (Kind.IMAGE, Kind.MOSAIC, Kind.RASTER)
VECTOR_INPUTS = (Kind.POLYGONS, Kind.POINTS_OR_POLYGONS, Kind.POLYGONS_OR_RASTER)
VECTOR_OUTPUTS = (Kind.POLYGON_OUTPUT, Kind.LINE_OUTPUT)
OUTPUTS = (*VECTOR_OUTPUTS, Kind.RASTER_OUTPUT, Kind.FILE_OUTPUT)


@dataclass(frozen=True)
class Parameter:
    """An input or an output. `name` is the Processing parameter's. `label` and `help` are translated when shown."""

    kind: Kind
    name: str
    label: str
    help: str
    python_name: str = ""
    """Where Python and the command line call it something other than `name` in lower case."""
    optional: bool = False
    """In Processing, where an output layer is always optional. In Python the function's signature says it."""
    by_default: bool = True
    """Whether Processing makes this output, as a temporary one, when it is not named."""
    advanced: bool = False
    in_qgis: bool = True
    file_filter: str = ""
    """For a `FILE_OUTPUT`, such as "HTML files (*.html)"."""
    field_of: str = ""
    """For a `FIELD`, the name of its layer's parameter."""
    table: str = ""
    """What Python and the command line call an output layer within its file, unless it is after the file."""

    @property
    def keyword(self) -> str:
        """Its name in Python."""
        return self.python_name or self.name.lower()


def report(help: str) -> Parameter:
    """OUTPUT_REPORT, a web page."""
    return Parameter(
        Kind.FILE_OUTPUT, "OUTPUT_REPORT", "Report", help, optional=True, file_filter="HTML files (*.html)"
    )


def table(help: str) -> Parameter:
    """OUTPUT_TABLE, a CSV file."""
    return Parameter(Kind.FILE_OUTPUT, "OUTPUT_TABLE", "Table", help, optional=True, file_filter="CSV files (*.csv)")


IMAGE = Parameter(
    Kind.IMAGE,
    "INPUT",
    "Image",
    "Satellite, aerial or drone imagery with pixels of 3 m or finer; best at 0.5 m or finer.",
    python_name="image",
)
EXTENT = Parameter(
    Kind.EXTENT,
    "EXTENT",
    "Extent",
    "The rectangle to work on. A building belongs to it, whole, if its middle does. Leave empty for the whole raster.",
    optional=True,
)
AOI = Parameter(
    Kind.POLYGONS,
    "AOI",
    "Area of interest",
    "The polygons to work within, in any CRS. A building belongs to them, whole, if its middle does.",
    optional=True,
)
SHEETS = (
    Parameter(
        Kind.RASTER_LAYERS,
        "SHEETS",
        "Further sheets",
        "Joined with the input into one mosaic. They must have its CRS and bands.",
        optional=True,
        advanced=True,
    ),
    Parameter(
        Kind.FOLDER,
        "SHEET_FOLDER",
        "Folder of further sheets",
        "Every image in it and in its subfolders is joined with the input.",
        optional=True,
        advanced=True,
    ),
)
"""How Processing makes a mosaic of INPUT. Python takes a list."""
CRS = Parameter(
    Kind.TEXT, "CRS", "The image's CRS", "Such as EPSG:25832, where it has none or a wrong one.", in_qgis=False
)
TRANSFORM = Parameter(
    Kind.TRANSFORM,
    "TRANSFORM",
    "The place of an image that is an array",
    "Without it, coordinates are (column, row), and `source_pixel_size` gives the scale.",
    in_qgis=False,
)
COVERAGE = (EXTENT, AOI, *SHEETS, CRS)
"""What goes with `IMAGE`: the part of it to work on, its further sheets and its CRS."""

SAMPLES = (
    Parameter(
        Kind.POINTS_OR_POLYGONS,
        "SAMPLES",
        "Training samples",
        "Points or polygons, in any CRS, on buildings and on other things: about 20 of each. "
        "Leave empty to have samples chosen automatically.",
        optional=True,
    ),
    Parameter(
        Kind.FIELD,
        "CLASS_FIELD",
        "Class field",
        "A sample is a building if this field says building, roof, house, yes, true or 1, in any letter case. "
        "Leave empty for the field called class, or the only field.",
        optional=True,
        field_of="SAMPLES",
    ),
)

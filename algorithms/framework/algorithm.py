"""What every wrapper has in common."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from enum import Enum
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
)
from qgis.PyQt.QtGui import QIcon

from ...core.errors import CancelledError, RooftraceError
from ...core.jobs.declaration import Declaration, Figure
from ...core.jobs.declaration.declared import Declared, spelled_out
from ...core.methods.base import Analysis
from ...core.redaction import redact
from ...core.runtime.dependencies import require
from ...core.runtime.translation import tr
from ...core.settings.fields import Setting
from .datums import following
from .lasting_crs import cache_project_crss, detach_crs
from .parameters import from_parameter, from_setting, limit_decimals, set_help
from .qgis_call import QgisCall
from .raster_layers import describe_raster_layers, with_opened_rasters
from .styles import Style

ICONS = Path(__file__).parents[2] / "icons"
MANUAL = Path(__file__).parents[2] / "help"
_FIGURES = {float: QgsProcessingOutputNumber, bool: QgsProcessingOutputBoolean, str: QgsProcessingOutputString}


def icon_path(name: str) -> str:
    """The file `name`.svg in any folder of icons/, or else the plugin's own icon."""
    return str(next(ICONS.rglob(f"{name}.svg"), ICONS / "rooftrace.svg"))


def manual_page(name: str) -> Path:
    """The page of that name in any folder of the manual: as built for the zip, or else its source."""
    found = (page for ending in ("html", "md") for page in MANUAL.rglob(f"{name}.{ending}"))
    return next(found, MANUAL / f"{name}.md")


class Group(Enum):
    """The toolbox sorts by label, hence the numbers."""

    EXTRACT = "1 Extract buildings"
    FOOTPRINTS = "2 Make and regularize footprints"
    ASSESS = "3 Assess and update"
    PAPERS = "4 Published methods"
    BASELINES = "5 Baselines"
    STAGES = "6 Stages of the methods"
    SETUP = "7 Set-up"


class Algorithm(QgsProcessingAlgorithm):
    """A subclass sets the class attributes. Its icon is <id>.svg in icons/.

    An algorithm that exists only in QGIS has no `declaration`, and implements `declare` and `execute` instead.
    """

    identifier: ClassVar[str]
    title: ClassVar[str]
    summary: ClassVar[str]
    """Says when to choose this algorithm. Blank lines part its paragraphs."""
    toolbox_group: ClassVar[Group]
    keywords: ClassVar[str]
    """Search tags, parted by commas."""
    page: ClassVar[str]
    """Its page in help/, without the ending."""
    declaration: ClassVar[Declaration]
    styles: ClassVar[Mapping[str, Style]] = {}
    """How its outputs look when they are loaded, by name."""
    needs_scipy: ClassVar[bool] = True

    @classmethod
    def analyses(cls) -> Iterable[type[Analysis]]:
        """The methods or stages that it can run. They know which packages they need."""
        declared = cls.declaration.parameters if hasattr(cls, "declaration") else ()
        return [each for each in declared if isinstance(each, type) and issubclass(each, Analysis)]

    @classmethod
    def package_sets(cls) -> list[tuple[str, ...]]:
        """For each way of running it, the modules that it needs beside numpy and GDAL."""
        always = ("scipy",) if cls.needs_scipy else ()
        return [(*always, *analysis.packages) for analysis in cls.analyses()] or [always]

    def declare(self) -> None:
        """Add the parameters and outputs."""
        self.offer(*self.declaration.offered())
        self.offer_figures(*self.declaration.figures)

    def execute(self, call: QgisCall) -> dict[str, Any]:
        """Do the work and return the figures; `call` adds the outputs that are layers and files."""
        result = self.declaration.body(call)
        return {figure.name: result[figure.name] for figure in self.declaration.figures}

    def offer(self, *parameters: Declared) -> None:
        """Add a Processing parameter for each input, setting and output."""
        for each in spelled_out(parameters):
            if isinstance(each, Setting):
                self.addParameter(from_setting(each))
            elif each.in_qgis:
                self.addParameter(from_parameter(each))

    def offer_figures(self, *figures: Figure) -> None:
        """Add a Processing output for each."""
        for figure in figures:
            self.addOutput(_FIGURES[figure.kind](figure.name, tr(figure.label)))

    def add(self, parameter: Any, help: str, *, advanced: bool = False) -> None:
        """Add a parameter of QGIS's own making, with its help, which is translated here."""
        self.addParameter(set_help(parameter, help, advanced=advanced))

    def name(self) -> str:
        return self.identifier

    def displayName(self) -> str:
        return tr(self.title)

    def group(self) -> str:
        return tr(self.toolbox_group.value)

    def groupId(self) -> str:
        return self.toolbox_group.name.lower()

    def tags(self) -> list[str]:
        return [tag.strip() for tag in f"{tr('building,footprint,roof')},{tr(self.keywords)}".split(",")]

    def shortDescription(self) -> str:
        return tr(self.summary).split(". ")[0].rstrip(".") + "."

    def shortHelpString(self) -> str:
        return tr(self.summary)

    def helpUrl(self) -> str:
        return manual_page(self.page).as_uri()

    def svgIconPath(self) -> str:
        return icon_path(self.identifier)

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.declare()
        for definition in self.parameterDefinitions():
            limit_decimals(definition)

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        try:
            from ..desktop.dialog import Dialog
        except ImportError:  # A QGIS whose dialog is built otherwise shows its own.
            return None
        return Dialog(self, parent)

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        is_valid, message = super().checkParameterValues(with_opened_rasters(self, parameters), context)
        return is_valid, redact(message)

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        """On the main thread, before the work."""
        cache_project_crss(context.project())
        self.raster_layers = describe_raster_layers(self, parameters, context)
        return True

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        try:
            if self.needs_scipy:
                require()
            with following(context.transformContext()), QgisCall(self, parameters, context, feedback) as call:
                values = self.execute(call)
        except CancelledError:
            return {}
        except (RooftraceError, QgsProcessingException) as error:
            message = redact(str(error))
        except ImportError as error:
            message = tr(
                "A Python package does not load ({error}). Run Rooftrace's Check setup (rooftrace:checksetup).",
                error=error,
            )
        except MemoryError:
            message = tr("The computer ran out of memory. Lower TILE_SIZE or THREADS, or close other programs.")
        except OSError as error:
            message = tr(
                "A file could not be used ({cause}). Check the disk's free space and permissions.", cause=error
            )
        else:
            return {**call.outputs, **values}
        # Raised out here, so that the user sees one message and no chain of tracebacks.
        raise QgsProcessingException(message)

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        """On the main thread, after the work. An empty result leaves the outputs as they are."""
        for layer in context.temporaryLayerStore().mapLayers().values():
            if layer.providerType() == "memory":
                detach_crs(layer)
        return {}

"""The Processing provider."""

from __future__ import annotations

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..core.io.formats import RASTER_DRIVERS
from .examples import examples
from .framework.algorithm import ICONS, Algorithm
from .framework.discovery import find_algorithms


def algorithm_classes() -> list[type[Algorithm]]:
    """Every wrapper in this package that has an id of its own."""
    return find_algorithms(__package__)


class RooftraceProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "rooftrace"

    def name(self) -> str:
        return "Rooftrace"

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return str(ICONS / "rooftrace.svg")

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return list(RASTER_DRIVERS)

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """What QGIS 4 asks in place of the above."""
        return [(driver, extension) for extension, driver in RASTER_DRIVERS.items()]

    def loadAlgorithms(self) -> None:
        for algorithm in algorithm_classes():
            self.addAlgorithm(algorithm())
        if QgsApplication.processingRegistry().providerById(self.id()) is self:
            for example in examples():
                self.addAlgorithm(example)

    def register(self) -> bool:
        """False if there is a Rooftrace provider already, in which case QGIS has deleted this one."""
        if not QgsApplication.processingRegistry().addProvider(self):
            return False
        # QGIS loads a provider before it lists it, which is too early for the examples.
        self.refreshAlgorithms()
        return True

"""The base of the algorithms that end in footprints. It declares their shared parameters, once."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

from qgis.core import QgsProcessingOutputNumber

from ...core.methods.base import Method
from ...core.runtime.translation import tr
from ...core.settings.shared import Outlining, Reading, Tiling
from . import styles
from .algorithm import Algorithm
from .invocation import Call
from .outputs import QgisOutputs
from .parameters import image_input, raster_output, selection_inputs, vector_output
from .variants import read_method, read_outlining

if TYPE_CHECKING:
    from ...core.io.vector.footprint_store import FootprintStore


class FootprintAlgorithm(Algorithm):
    """Has the outputs that all footprints come with."""

    def declare_results(self) -> None:
        """Add OUTPUT and BUILDING_COUNT."""
        self.addParameter(
            vector_output("OUTPUT", "Building footprints", "One polygon per building, in the input's CRS.")
        )
        self.addOutput(QgsProcessingOutputNumber("BUILDING_COUNT", tr("Number of buildings")))

    def declare_mask(self, *, by_default: bool = True) -> None:
        """Add OUTPUT_MASK."""
        help = "The same buildings on the input's grid: 1 building, 0 not, 255 no data."
        self.addParameter(raster_output("OUTPUT_MASK", "Building mask", help, by_default=by_default))

    def outputs(self, call: Call) -> QgisOutputs:
        """Where the pipeline is to write."""
        return QgisOutputs(call, styles.FOOTPRINTS, mask=call.destination("OUTPUT_MASK", styles.MASK))

    def summarise(self, call: Call, store: FootprintStore) -> dict[str, Any]:
        """Say what was found, and return the results that are numbers."""
        call.feedback.info(
            tr("Found {count:,} buildings covering {area:,.0f} m².", count=store.count, area=store.area_m2)
        )
        return {"BUILDING_COUNT": store.count}


class Extractor(FootprintAlgorithm):
    """A subclass names its `method_class`, whose settings become parameters."""

    method_class: ClassVar[type[Method]]

    @classmethod
    def analyses(cls) -> list[type[Method]]:
        return [cls.method_class]

    def declare_method(self) -> None:
        """Add the parameters that are the method's own."""
        self.add_settings(self.method_class)

    def method(self, call: Call) -> Method:
        """The method, with the call's settings."""
        return read_method(call, self.method_class)

    def declare(self) -> None:
        for parameter in (image_input(), *selection_inputs()):
            self.addParameter(parameter)
        self.declare_method()
        self.add_settings(Outlining, Reading, Tiling)
        self.declare_results()
        self.declare_mask()

    def execute(self, call: Call) -> dict[str, Any]:
        from ...core.pipeline.run import open_extraction

        method = self.method(call)
        job = replace(call.job(), outlining=read_outlining(call, method))
        with open_extraction(job, method, self.outputs(call), call.staging, call.feedback) as store:
            return self.summarise(call, store)

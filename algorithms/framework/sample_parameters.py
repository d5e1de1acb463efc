"""The parameters SAMPLES and CLASS_FIELD of the methods that can learn from the user."""

from __future__ import annotations

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
)

from ...core.geometry.labelled_points import Samples
from ...core.methods.base import Method
from ...core.runtime.translation import tr
from .algorithm import Algorithm
from .extractor import Extractor
from .invocation import Call
from .parameters import POLYGONS
from .variants import read_method


def declare_samples(algorithm: Algorithm) -> None:
    """Add SAMPLES and CLASS_FIELD."""
    kinds = [QgsProcessing.SourceType.TypeVectorPoint, POLYGONS]
    algorithm.add(
        QgsProcessingParameterFeatureSource("SAMPLES", tr("Training samples"), kinds, optional=True),
        "Points or polygons, in any CRS, on buildings and on other things: about 20 of each. "
        "Leave empty to have samples chosen automatically.",
    )
    algorithm.add(
        QgsProcessingParameterField("CLASS_FIELD", tr("Class field"), None, "SAMPLES", optional=True),
        "A sample is a building if this field says building, roof, house, yes, true or 1, in any letter case. "
        "Leave empty for the field called class, or the only field.",
    )


def given_samples(call: Call) -> Samples | None:
    """The samples of the parameter SAMPLES, if it is set."""
    from ...core.io.vector.read_samples import read_samples

    return (
        read_samples(call.features("SAMPLES"), call.value("String", "CLASS_FIELD")) if call.is_set("SAMPLES") else None
    )


class SampledExtractor(Extractor):
    """Its method has a field `samples`."""

    def declare_method(self) -> None:
        declare_samples(self)
        super().declare_method()

    def method(self, call: Call) -> Method:
        return read_method(call, self.method_class, samples=given_samples(call))

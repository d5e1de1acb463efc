"""Runs algorithms by id in the QGIS of this process."""

import os

from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
)


class Runner:
    def __init__(self):
        self.project = QgsProject()
        self.context = QgsProcessingContext()
        self.context.setProject(self.project)
        self.feedback = QgsProcessingFeedback()

    def __call__(self, name, **parameters):
        algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"rooftrace:{name}")
        parameters = {key: os.fspath(v) if isinstance(v, os.PathLike) else v for key, v in parameters.items()}
        acceptable, message = algorithm.checkParameterValues(parameters, self.context)
        if not acceptable:
            raise QgsProcessingException(message)
        return algorithm.run(parameters, self.context, self.feedback, {}, False)[0]

    @property
    def log(self):
        return self.feedback.textLog()

    def layer(self, output):
        return QgsProcessingUtils.mapLayerFromString(output, self.context)

    def to_canvas(self, destination="TEMPORARY_OUTPUT"):
        """A destination that is to be loaded, as the dialog gives."""
        return QgsProcessingOutputLayerDefinition(str(destination), self.project)

    def styled(self, output):
        """The layer as it would arrive on the canvas."""
        layer = self.layer(output)
        details = self.context.layerToLoadOnCompletionDetails(output)
        details.setOutputLayerName(layer)
        details.postProcessor().postProcessLayer(layer, self.context, self.feedback)
        return layer

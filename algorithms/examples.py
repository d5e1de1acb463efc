"""The graphical models in models/, offered in the toolbox under lasting ids."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingModelAlgorithm

from ..core.runtime.translation import tr
from .framework.algorithm import ICONS, Algorithm

MODELS = Path(__file__).parents[1] / "models"


class Example(QgsProcessingModelAlgorithm):
    """Its id is its file's name. Its steps are looked up as it loads, so the provider must be registered by then."""

    page = "tutorial"

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self.fromFile(str(path))
        for definition in self.parameterDefinitions():
            definition.setDescription(tr(definition.description()))
            # QGIS keeps the help for a model's outputs here alone.
            definition.setHelp(tr(self.helpContent().get(definition.name(), "")))
            if definition.type() == "raster":
                definition.setMetadata({**definition.metadata(), "is_image": True})

    def package_sets(self) -> list[tuple[str, ...]]:
        """The modules that its steps need, whatever is chosen in them."""
        steps = [step.algorithm() for step in self.childAlgorithms().values()]
        needs = [set.intersection(*map(set, step.package_sets())) for step in steps if isinstance(step, Algorithm)]
        return [tuple(sorted(set().union(*needs)))]

    def name(self) -> str:
        return self._path.stem

    def displayName(self) -> str:
        return tr(super().displayName())

    def group(self) -> str:
        return tr(super().group())

    def groupId(self) -> str:
        return "examples"

    def tags(self) -> list[str]:
        return tr("building,footprint,roof,example,model,workflow").split(",")

    def shortDescription(self) -> str:
        return tr(super().shortDescription())

    @property
    def summary(self) -> str:
        return self.helpContent().get("ALG_DESC", "")

    def shortHelpString(self) -> str:
        source = tr("To change it, open this file in the model designer and save a copy: {path}", path=self._path)
        return f"{tr(self.summary)}\n\n{source}"

    helpUrl = Algorithm.helpUrl
    createCustomParametersWidget = Algorithm.createCustomParametersWidget

    def svgIconPath(self) -> str:
        return str(ICONS / "examples.svg")

    icon = Algorithm.icon

    def createInstance(self) -> Any:
        return Example(self._path)


def examples() -> list[Example]:
    """One algorithm for each file in models/."""
    return [Example(path) for path in sorted(MODELS.glob("*.model3"))]

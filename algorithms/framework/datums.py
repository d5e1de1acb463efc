"""The datum transformations that are chosen in a project, for the core."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from typing import Any

from qgis.core import QgsReadWriteContext
from qgis.PyQt.QtXml import QDomDocument


def following(transform_context: Any) -> AbstractContextManager[None]:
    """Within the block, the core reprojects as this QgsCoordinateTransformContext does."""
    # Only its XML gives the CRSs that have no code.
    document = QDomDocument()
    root = document.createElement("root")
    transform_context.writeXml(root, QgsReadWriteContext())
    pairs = root.elementsByTagName("srcDest")
    choices = [
        (_wkt(pair, "src"), _wkt(pair, "dest"), pair.attribute("coordinateOp"))
        for pair in (pairs.at(index).toElement() for index in range(pairs.count()))
        if pair.attribute("coordinateOp")
    ]
    if not choices:
        return nullcontext()
    from ...core.io.datums import using_operations

    return using_operations(choices)


def _wkt(pair: Any, side: str) -> str:
    return pair.firstChildElement(side).elementsByTagName("wkt").at(0).toElement().text()

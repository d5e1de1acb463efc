"""The accepted changes, made in the map's edit buffer."""

from __future__ import annotations

from contextlib import ExitStack
from typing import Any, Callable

from qgis.core import QgsProcessingContext, QgsProcessingFeatureSource, QgsProject

from ....core.errors import InputError
from ....core.feedback import Feedback
from ....core.io.vector.rows import Features
from ....core.jobs.changes.edits import plan_edits
from ....core.jobs.changes.tags import Change
from ....core.runtime.translation import tr
from ...framework.attributes import qgis_value
from ...framework.datums import following
from ...framework.vector_inputs import read_parameter
from ..editing import buffer
from .connections import connect


def apply_accepted(changes: Any, mapped: Any) -> list[int]:
    """As one step of the map's Undo; nothing is saved. Returns the ids of the changes that were made."""
    project = QgsProject.instance()
    context = QgsProcessingContext()
    context.setProject(project)

    def read(layer: Any) -> Features:
        return read_parameter(layer, QgsProcessingFeatureSource(layer, context), layer.name(), context, Feedback())

    map_features = read(mapped)
    with following(project.transformContext()):
        edits = plan_edits(read(changes), map_features, Feedback())
    if not edits:
        raise InputError(tr("No change is accepted and still to be made. Accept some first."))
    with buffer.one_step(mapped, tr("Apply accepted changes")):
        added = []
        for edit in edits:
            if edit.change is Change.NEW:
                values = {place: qgis_value(v, map_features.fields[place].kind) for place, v in edit.values.items()}
                added.append((buffer.from_bytes(edit.wkb), values))
            elif edit.change is Change.GONE:
                buffer.require_done(mapped.deleteFeature(edit.map_id), mapped)
            elif edit.map_id is not None:
                buffer.change_outline(mapped, edit.map_id, buffer.from_bytes(edit.wkb), {})
        if added:
            buffer.add_features(mapped, added)
    return [edit.change_id for edit in edits]


def follow_last_step(layer: Any, report: Callable[[bool], None], lifetime: ExitStack) -> None:
    """Report whether the layer has its last edit: now, and after each Undo or Redo of it, until it is saved."""
    stack = layer.undoStack()
    step = stack.index()
    text = stack.text(step - 1)
    has_step = True

    def check(index: int) -> None:
        nonlocal has_step
        # After an Undo, another edit may have taken its place.
        if has_step != (index >= step and stack.text(step - 1) == text):
            has_step = not has_step
            report(has_step)

    report(True)
    connections = lifetime.enter_context(ExitStack())
    connect(connections, stack.indexChanged, check)
    for signal in (layer.beforeCommitChanges, layer.afterRollBack, layer.willBeDeleted):
        connect(connections, signal, lambda *_: connections.close())

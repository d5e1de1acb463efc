"""What is done to the selected buildings: merge, square, redraw."""

from __future__ import annotations

from collections import defaultdict
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from qgis.core import Qgis, QgsGeometry, QgsRectangle

from ....core.errors import InputError
from ....core.feedback import Feedback
from ....core.footprints.squaring import RegularizeSettings
from ....core.footprints.squaring.mapped import regularize_mapped
from ....core.io.ground import Ground
from ....core.jobs.outline_roofs.outliner import Roof, RoofOutliner
from ....core.jobs.outline_roofs.prompts import Prompt
from ....core.runtime.translation import tr
from ....core.tiles.window import Window
from ...framework.footprint_fields import REVIEW
from ...framework.parameters import crs_wkt
from . import buffer
from .placement import Placement

if TYPE_CHECKING:
    from .session import EditingSession

_GAP_M = 1.5
_STRAIGHT_M = 0.005
_NEIGHBOURHOOD_M = 20.0
_BLOCK_PX = 1024


def _selected_shapes(layer: Any) -> dict[int, Any]:
    shapes = {feature.id(): feature.geometry() for feature in layer.getSelectedFeatures()}
    shapes = {fid: shape for fid, shape in shapes.items() if shape.area() > 0}
    if not shapes:
        raise InputError(tr("No building of {layer} is selected. Select some first.", layer=layer.name()))
    return shapes


def _box_around(shapes: dict[int, Any]) -> Any:
    box = QgsRectangle(next(iter(shapes.values())).boundingBox())
    for shape in shapes.values():
        box.combineExtentWith(shape.boundingBox())
    return box


def _others_near(layer: Any, shapes: dict[int, Any], box: Any, metric: np.ndarray, *, reach_m: float) -> list[Any]:
    near = buffer.shapes_in(layer, box.buffered(reach_m / np.diag(metric).min()))
    return [shape for fid, shape in near.items() if fid not in shapes]


def merge(session: EditingSession) -> None:
    """One building, with the attributes of the largest. A narrow gap between them is closed."""
    layer = session.edited_layer()
    shapes = _selected_shapes(layer)
    if len(shapes) < 2:
        raise InputError(tr("Only one building is selected. Select all that are to become one."))
    box = _box_around(shapes)
    metric = buffer.metric_at(layer, box.center())
    unit_m = np.diag(metric).min()
    whole = QgsGeometry.unaryUnion([buffer.valid(shape) for shape in shapes.values()])
    if len(buffer.polygons_of(whole)) > 1:
        mitred = (2, Qgis.EndCapStyle.Flat, Qgis.JoinStyle.Miter, 5)
        closed = whole.buffer(_GAP_M / 2 / unit_m, *mitred).buffer(-_GAP_M / 2 / unit_m, *mitred)
        if len(buffer.polygons_of(closed)) > 1:
            raise InputError(tr("The selected buildings do not touch. Select only neighbours."))
        whole = buffer.without(closed, _others_near(layer, shapes, box, metric, reach_m=0))
        if any(whole.intersection(buffer.valid(shape)).area() < 0.9 * shape.area() for shape in shapes.values()):
            raise InputError(tr("Another building lies between the selected ones. Select it too."))
    whole.normalize()  # Simplifying keeps the first vertex, which is then a corner.
    straightened = whole.simplify(_STRAIGHT_M / unit_m)
    others = _others_near(layer, shapes, box, metric, reach_m=_STRAIGHT_M)
    whole = buffer.snapped(straightened, others, metric=metric, tolerance_m=2 * _STRAIGHT_M)
    kept = max(shapes, key=lambda fid: shapes[fid].area())
    with buffer.one_step(layer, tr("Merge buildings")):
        buffer.change_outline(layer, kept, whole, {"confidence": None, REVIEW: None})
        buffer.require_done(layer.deleteFeatures([fid for fid in shapes if fid != kept]), layer)
    layer.selectByIds([kept])


def square(session: EditingSession) -> None:
    """Straight walls and right angles, in place. Walls that are shared stay shared."""
    layer = session.edited_layer()
    shapes = _selected_shapes(layer)
    parts = [(fid, part) for fid, shape in shapes.items() for part in buffer.polygons_of(buffer.valid(shape))]
    ground = Ground(crs_wkt(layer.crs()))
    results = regularize_mapped(
        [buffer.rings_of(part) for _, part in parts], RegularizeSettings(), ground.metric, Feedback()
    )
    squared = defaultdict(list)
    is_regular = dict.fromkeys(shapes, True)
    for (fid, part), (polygon, regular) in zip(parts, results):
        box = part.boundingBox()
        metric = ground.metric(box.center().x(), box.center().y())
        others = _others_near(layer, shapes, box, metric, reach_m=RegularizeSettings.tolerance_m)
        # One that it lay on top of, as a part of a building may, is no obstacle.
        beside = [each for each in others if part.intersection(buffer.valid(each)).area() < part.area() / 4]
        new = buffer.fitted(buffer.from_rings(polygon), beside, metric=metric)
        squared[fid].append(part if new.isEmpty() else new)
        is_regular[fid] &= bool(regular)
    with buffer.one_step(layer, tr("Square buildings")):
        for fid, pieces in squared.items():
            shape = QgsGeometry.unaryUnion(pieces) if pieces[1:] else pieces[0]
            buffer.change_outline(layer, fid, shape, {"regularized": is_regular[fid]})
    text = tr(
        "{count:,} of {total:,} buildings have a regular shape.", count=sum(is_regular.values()), total=len(shapes)
    )
    session.tell(text)


def redraw(session: EditingSession) -> None:
    """Each from the image, with its old outline as the prompt. Only the imagery in view is open."""
    layer = session.edited_layer()
    canvas = session.canvas
    view = canvas.mapSettings().outputExtentToLayerExtent(layer, canvas.extent())
    selected = _selected_shapes(layer)
    # One of several parts would lose all but one.
    shapes = {
        fid: each for fid, each in selected.items() if each.intersects(view) and len(buffer.polygons_of(each)) == 1
    }
    if not shapes:
        raise InputError(tr("No selected building of one part is in view. Zoom to the selection."))
    box = _box_around(shapes)
    metric = buffer.metric_at(layer, box.center())
    others = _others_near(layer, shapes, box, metric, reach_m=_NEIGHBOURHOOD_M)
    place = canvas.mapSettings().layerToMapCoordinates(layer, box.center())
    session.tell(tr("Redrawing {count:,} buildings…", count=len(shapes)))
    done = partial(_apply_redrawn, session, shapes, metric, len(selected))
    session.submit(layer, place, partial(_redrawn, shapes, others), done)


def _redrawn(
    shapes: dict[int, Any], others: list[Any], outliner: RoofOutliner, placement: Placement
) -> dict[int, tuple[Any, Roof]]:
    """On the reader's thread, a block of the image at a time."""
    prompts = {fid: Prompt(outline=rings) for fid, rings in zip(shapes, placement.outlines(shapes.values()))}
    prompts = {fid: prompt for fid, prompt in prompts.items() if not outliner.is_too_large(prompt)}
    mapped = placement.outlines(others)
    blocks = defaultdict(list)
    for fid, prompt in prompts.items():
        blocks[prompt.window.top // _BLOCK_PX, prompt.window.left // _BLOCK_PX].append(fid)

    def beside(members: list[int], window: Window) -> list[Prompt]:
        return [each for fid, each in prompts.items() if each.window.intersection(window).size and fid not in members]

    roofs = {}
    for members in blocks.values():
        own = [prompts[fid] for fid in members]
        outcomes = outliner.outline(own, neighbours=partial(beside, members), mapped=lambda _window: mapped)
        roofs.update({fid: roof for fid, roof in zip(members, outcomes) if isinstance(roof, Roof)})
    return {fid: (placement.shape(roof.polygon), roof) for fid, roof in roofs.items()}


def _apply_redrawn(
    session: EditingSession,
    old: dict[int, Any],
    metric: np.ndarray,
    selected_count: int,
    layer: Any,
    roofs: dict[int, tuple[Any, Roof]],
) -> None:
    if not buffer.is_unchanged(layer, old):
        raise InputError(tr("The buildings were edited while they were being redrawn. Redraw them again."))
    if not roofs:
        raise InputError(tr("The image shows no roof at the selected buildings. They are left as they were."))
    waiting = dict(roofs)
    count = 0
    with buffer.one_step(layer, tr("Redraw buildings")):
        for fid, (shape, roof) in roofs.items():
            others = _others_near(layer, waiting, shape.boundingBox(), metric, reach_m=buffer.SAME_WALL_M)
            del waiting[fid]
            if not (shape := buffer.fitted(shape, others, metric=metric)).isEmpty():
                values = {"confidence": roof.confidence, "regularized": roof.regularized, REVIEW: None}
                buffer.change_outline(layer, fid, shape, values)
                count += 1
    text = tr("Redrew {count:,} of {total:,} buildings.", count=count, total=selected_count)
    if count < selected_count:
        text += " " + tr("The others are out of view, have several parts or show no roof, and are left as they were.")
    session.tell(text)

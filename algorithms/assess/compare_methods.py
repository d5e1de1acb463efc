from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Callable

from qgis.core import QgsProcessingParameterEnum

from ...core.errors import OutputError
from ...core.footprints.attributes import FIELDS
from ...core.geometry.wkb import POLYGON
from ...core.jobs.assessment.experiments import Contender, Experiment, Plan
from ...core.jobs.assessment.job import REFERENCE, REPORT
from ...core.jobs.assessment.rules import Rules
from ...core.jobs.declaration import Figure, Kind, Parameter
from ...core.jobs.declaration.parameters import COVERAGE, IMAGE, SAMPLES, table
from ...core.methods.base import Method
from ...core.methods.catalogue import EXTRACTORS
from ...core.methods.saliency import Saliency
from ...core.methods.tbi import Tbi
from ...core.runtime.translation import tr
from ...core.settings.shared import MaskReading, Outlining, Reading, Tiling
from ...core.settings.variants import Variant
from .. import extract
from ..framework.algorithm import Algorithm, Group
from ..framework.discovery import find_algorithms
from ..framework.qgis_call import QgisCall
from .print_figure import check_figure_path, write_figure

if TYPE_CHECKING:
    from ...core.io.vector.footprint_store import FootprintStore

# The fields that describe the scene, and so are the user's to give in either variant.
_OF_SCENE: dict[type[Method], tuple[str, ...]] = {
    Saliency: ("sun_azimuth_deg", "dodge"),
    Tbi: ("stretch_min", "stretch_max"),
}
_FIGURE = Parameter(
    Kind.FILE_OUTPUT,
    "OUTPUT_FIGURE",
    "Figure for print",
    "The image, the reference and each method in lettered panels, with a legend and a scale bar. It is 170 mm wide, "
    "at 300 dpi.",
    optional=True,
    by_default=False,
    file_filter="PNG files (*.png);;PDF files (*.pdf)",
)
_FOOTPRINTS = Parameter(
    Kind.FILE_OUTPUT,
    "OUTPUT_FOOTPRINTS",
    "Footprints of every method",
    "One GeoPackage, with a table for each method.",
    optional=True,
    by_default=False,
    file_filter="GeoPackage files (*.gpkg)",
)


def _titles() -> dict[str, str]:
    known = {algorithm.identifier: tr(algorithm.title) for algorithm in find_algorithms(extract.__name__)}
    return {key: known.get(key, key) for key in EXTRACTORS}


def _chosen(call: QgisCall, name: str, choices: Iterable[Any]) -> list[Any]:
    return [list(choices)[position] for position in call.value("Enums", name)] if call.is_set(name) else []


def _read_plan(call: QgisCall) -> Plan:
    experiment = list(Experiment)[call.value("Enum", "EXPERIMENT")]
    extractors = _chosen(call, "METHODS", EXTRACTORS)
    if extractors and experiment is not Experiment.CHOSEN_METHODS:
        call.feedback.warn(tr("METHODS is ignored, since EXPERIMENT runs the methods of its paper."))
    of_scene = {field: getattr(call.settings(kind), field) for kind, fields in _OF_SCENE.items() for field in fields}
    of_scene["samples"] = call.samples()
    return Plan(experiment, extractors, _chosen(call, "VARIANT", Variant), of_scene, call.chosen_fields(Outlining))


def _footprint_writer(call: QgisCall) -> Callable[[Contender, FootprintStore], None] | None:
    """What adds a method's table to OUTPUT_FOOTPRINTS, if that is wanted."""
    from ...core.io.vector.writer import stage_features, write_features

    destination = call.destination("OUTPUT_FOOTPRINTS")
    if not destination:
        return None
    if not destination.lower().endswith(".gpkg"):
        raise OutputError(tr("OUTPUT_FOOTPRINTS holds a table for each method, so its name must end in .gpkg."))
    path = stage_features(destination, call.staging)

    def write(contender: Contender, store: FootprintStore) -> None:
        write_features(
            path,
            store.crs_wkt,
            FIELDS,
            store.rows(),
            geometry_type=POLYGON,
            layer_name=contender.name,
            description=contender.title,
            feedback=call.feedback,
        )

    return write


class CompareMethods(Algorithm):
    identifier = "comparemethods"
    title = "Compare methods"
    summary = (
        "Runs several extractors on one image and ranks them against one reference. "
        "Choose it to find the method that suits your imagery, or to repeat a paper's experiment on it.\n\n"
        "Each runs with the settings of its variant. Limit the extent or area of interest to the ground that the "
        "reference covers. A method that cannot run on the image is listed with the reason."
    )
    toolbox_group = Group.ASSESS
    keywords = "accuracy,benchmark,compare,rank,evaluate,experiment,paper"
    page = "comparing"

    @classmethod
    def analyses(cls) -> list[Any]:
        return list(EXTRACTORS.values())

    def declare(self) -> None:
        self.offer(IMAGE, REFERENCE)
        methods = QgsProcessingParameterEnum("METHODS", tr("Methods"), list(_titles().values()), True, optional=True)
        self.add(methods, "Leave empty to run them all.")
        labels = [tr(each.value) for each in Experiment]
        self.add(
            QgsProcessingParameterEnum("EXPERIMENT", tr("A paper's experiment"), labels, defaultValue=0),
            "Runs that paper's method and its baselines, in place of the methods above, and gives that paper's table. "
            "For the experiment on shadows, the reference holds the true shadows.",
        )
        labels = [tr(each.value) for each in Variant]
        self.add(
            QgsProcessingParameterEnum("VARIANT", tr("Variants of the papers' methods"), labels, True, optional=True),
            "Leave empty for Rooftrace's alone, or for both in a paper's experiment.",
        )
        rules = [each for each in Rules.declared().values() if each.name != "CELL_SIZE"]
        self.offer(*(replace(each, advanced=True) for each in SAMPLES), *COVERAGE)
        self.offer(*(replace(each, advanced=True) for each in Outlining.declared().values()), *rules, Reading, Tiling)
        for kind, fields in _OF_SCENE.items():
            self.offer(*(replace(kind.declared()[field], advanced=True) for field in fields))
        self.offer(REPORT, table("One row for each method, best first."), _FIGURE, _FOOTPRINTS)
        self.offer_figures(Figure("BEST_METHOD", "Id of the method with the highest IoU", str))

    def execute(self, call: QgisCall) -> dict[str, Any]:
        from ...core.io.overlay.buildings import read_buildings
        from ...core.jobs.assessment.ranking import compare
        from ...core.jobs.assessment.ranking_report import comparison_plate, comparison_report, comparison_table
        from ...core.reports.markup import write_text

        report_path = call.staged_path("OUTPUT_REPORT")
        table_path = call.staged_path("OUTPUT_TABLE")
        figure_path = call.staged_path("OUTPUT_FIGURE")
        if figure_path:
            check_figure_path(figure_path)
        keep_footprints = _footprint_writer(call)
        plan = _read_plan(call)
        request = call.raster_request()
        contenders = plan.contenders(_titles())
        reading = MaskReading(source_pixel_m=request.reading.source_pixel_m or request.reading.pixel_m)
        reference = read_buildings(call.polygons_or_raster("REFERENCE"), reading, call.feedback.part(0, 0))
        reference = replace(reference, name=call.layer_name("REFERENCE") or reference.name)
        # What the methods may not output must not count as missed.
        rules = call.settings(Rules, min_area_m2=request.outlining.min_area_m2)
        comparison = compare(
            request,
            contenders,
            reference,
            image_name=call.layer_name("INPUT"),
            rules=rules,
            staging=call.staging,
            feedback=call.feedback,
            keep_footprints=keep_footprints,
            counts_lines=plan.experiment is Experiment.LINES,
        )
        if figure_path:
            write_figure(figure_path, comparison_plate(comparison, with_reference=True))
        if report_path:
            write_text(report_path, comparison_report(comparison, plan.experiment, call.warnings))
        if table_path:
            write_text(table_path, comparison_table(comparison))
        for rank, entry in enumerate(comparison.ranked, 1):
            call.feedback.info(
                tr(
                    "{rank}. {method}: IoU {iou:.3f}, {seconds:.1f} s",
                    rank=rank,
                    method=entry.contender.title,
                    iou=entry.figures["IOU"],
                    seconds=entry.seconds,
                )
            )
        return {"BEST_METHOD": comparison.ranked[0].contender.identifier if comparison.ranked else None}

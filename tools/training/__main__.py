"""Train the built-in networks, or fine-tune one on your own image and polygons.

  python -m rooftrace.tools.training --data FOLDER --network large --output large.onnx
  python -m rooftrace.tools.training --data FOLDER --teacher large.onnx --network default --output default.onnx
  python -m rooftrace.tools.training --data FOLDER --teacher large.onnx --network fast --output fast.onnx
  python -m rooftrace.tools.training --image town.tif --polygons buildings.gpkg --output town.onnx

An interrupted run goes on from its checkpoint when the same command is given again.
"""

from __future__ import annotations

import argparse
import hashlib
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import torch

from rooftrace.core.errors import RooftraceError
from rooftrace.core.jobs.outline_roofs.decoder.stored import decoder_notes
from rooftrace.core.methods.network.description import BUILT_IN, CALIBRATION_KEY

from . import weights
from .courses import Course, LabelledCourse, TaughtCourse
from .inheriting import inherit_decoder
from .lessons import prepare_lessons
from .loop import train
from .network import DefaultRoofNet, FastRoofNet, LargeRoofNet, RoofNet, load_pretrained
from .pruning import prune
from .scenes import Collection, training_collections

_NETWORKS: dict[str, type[RoofNet]] = {"default": DefaultRoofNet, "fast": FastRoofNet, "large": LargeRoofNet}
_STEPS = {"default": 3_500, "fast": 3_800, "large": 4_400}
_LESSONS = 3_300
_GENTLE_PACE = 0.5
_STEPS_FOR_ONE_WHILE_WHOLE = 7
_PRUNING_BATCHES = 32
# Of the twelve blocks' cost. More would not fit into the plugin's zip.
_KEPT_SHARE = 0.667
_FINE_TUNING_STEPS = 400
_FINE_TUNING_PACE = 0.2
_THRESHOLD = 0.5
# `make bench PARTS=trust` prints the best for the built-in networks.
_CALIBRATIONS: dict[type, tuple[float, ...]] = {
    DefaultRoofNet: (-1.763, 1.908, 0.76, -0.711, -1.984),
    FastRoofNet: (-1.642, 1.821, 0.744, -0.678, -1.927),
    LargeRoofNet: (-1.961, 1.98, 0.628, -0.838, -2.325),
}


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--output", type=Path, required=True, help="the ONNX file to write")
    parser.add_argument(
        "--data", type=Path, help="the public training data; in fine-tuning it guards against forgetting"
    )
    parser.add_argument("--start", type=Path, help="one of our models, whose layers are trained further")
    parser.add_argument("--network", choices=_NETWORKS, help="which to train: default, or with a teacher fast")
    parser.add_argument("--teacher", type=Path, help="one of our models, which the network imitates")
    parser.add_argument(
        "--lessons", type=int, default=_LESSONS, help="how many windows the teacher works through, of 1 MB each on disk"
    )
    parser.add_argument("--image", help="your image, for fine-tuning")
    parser.add_argument("--polygons", help="one polygon for every building in the image, or in --area")
    parser.add_argument("--area", help="polygons around the part of the image that is completely mapped")
    parser.add_argument("--bands", default="", help="as the BANDS parameter")
    parser.add_argument(
        "--steps",
        type=int,
        help=", ".join(f"{name} {steps}" for name, steps in (_STEPS | {"fine-tuning": _FINE_TUNING_STEPS}).items()),
    )
    options = parser.parse_args()
    if bool(options.image) != bool(options.polygons) or not (options.image or options.data):
        parser.error("give --data to train, or --image and --polygons to fine-tune")
    if not options.output.parent.is_dir() or options.output.suffix != ".onnx":
        parser.error("--output must end in .onnx and lie in a folder that exists")
    if options.lessons < 1 or (options.steps is not None and options.steps < 1):
        parser.error("--steps and --lessons must be at least 1")
    if options.teacher and options.image:
        parser.error("--teacher teaches on --data alone; leave it out to fine-tune")
    return options


def _lessons(options: argparse.Namespace, teacher: RoofNet, collections: list[Collection]) -> list[np.void]:
    # Named after all that they depend on, so that the teacher's next student finds them, and no other does.
    origin = hashlib.sha256(options.teacher.read_bytes() + bytes(options.data.resolve())).hexdigest()[:8]
    folder = options.output.parent / f"{origin}.lessons"
    lessons = prepare_lessons(teacher, collections, folder, count=options.lessons)
    print(f"The lessons stay in {folder} for the next student. Delete it after the last.")
    return lessons


def _fine_tuned(options: argparse.Namespace, collections: list[Collection], checkpoint: Path) -> RoofNet:
    from .own_data import own_collection  # Only this needs GDAL.

    own = own_collection(options.image, options.polygons, options.area, options.bands)
    course = LabelledCourse([own, *(replace(each, share=each.share / 3) for each in collections)])
    steps = options.steps or _FINE_TUNING_STEPS
    return train(
        weights.load(options.start or BUILT_IN), course, steps=steps, pace=_FINE_TUNING_PACE, checkpoint=checkpoint
    )


def _trained(options: argparse.Namespace, collections: list[Collection], checkpoint: Path) -> RoofNet:
    name = options.network or ("fast" if options.teacher else "default")
    steps = options.steps or _STEPS[name]
    earlier = weights.load(options.start) if options.start else None
    teacher = weights.load(options.teacher) if options.teacher else None
    lessons = _lessons(options, teacher, collections) if teacher else []
    pace = _GENTLE_PACE if teacher or name == "default" else 1.0

    def course_for(network: RoofNet) -> Course:
        return TaughtCourse(network, lessons, collections) if teacher else LabelledCourse(collections)

    if earlier and type(earlier) is _NETWORKS[name]:
        trained = train(deepcopy(earlier), course_for(earlier), steps=steps, pace=pace, checkpoint=checkpoint)
        if teacher:
            weights.average(trained, earlier)
        return trained
    network = load_pretrained(_NETWORKS[name](), earlier)
    if not isinstance(network, DefaultRoofNet):
        return train(network, course_for(network), steps=steps, pace=pace, checkpoint=checkpoint)
    whole_steps = steps // _STEPS_FOR_ONE_WHILE_WHOLE
    pruned = checkpoint.with_suffix(".pruned")
    if not pruned.exists():
        if isinstance(teacher, LargeRoofNet):
            inherit_decoder(network, teacher, lessons)
        course = course_for(network)
        whole = checkpoint.with_suffix(".whole")
        train(network, course, steps=whole_steps, pace=pace, checkpoint=whole)
        losses = (course.loss(network, whole_steps + step, steps) for step in range(min(steps, _PRUNING_BATCHES)))
        prune(network.transformer, losses, kept_share=_KEPT_SHARE)
        weights.export(network, pruned, {})
        whole.unlink(missing_ok=True)
    network = weights.load(pruned)
    return train(network, course_for(network), steps=steps, pace=pace, checkpoint=checkpoint, done=whole_steps)


def main() -> None:
    options = _options()
    torch.manual_seed(0)
    cv2.setNumThreads(1)
    collections = training_collections(options.data) if options.data else []
    # Named after the command, so that another command does not pick it up.
    checkpoint = options.output.with_suffix(f".{hashlib.sha256(repr(options).encode()).hexdigest()[:8]}.checkpoint")
    trained = (_fine_tuned if options.image else _trained)(options, collections, checkpoint)
    notes = {"seg_thresh": _THRESHOLD, CALIBRATION_KEY: _CALIBRATIONS.get(type(trained), _CALIBRATIONS[DefaultRoofNet])}
    if options.image or isinstance(trained, DefaultRoofNet):
        # The prompt decoder reads only frozen layers, so it still fits.
        notes |= decoder_notes(str(options.start or "")) or decoder_notes("")
    weights.export(trained, options.output, notes)
    checkpoint.unlink()
    checkpoint.with_suffix(".pruned").unlink(missing_ok=True)
    print(f"Wrote {options.output}. Give it as MODEL to rooftrace:extractbuildings.")


if __name__ == "__main__":
    try:
        main()
    except RooftraceError as error:
        raise SystemExit(str(error)) from None

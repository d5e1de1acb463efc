"""The training command, for a few steps. Runs where PyTorch is installed: `tools/setup.sh training`."""

import subprocess
import sys

import cv2
import numpy as np
import pytest

from rooftrace.core import extract
from rooftrace.core.jobs.outline_roofs.decoder.stored import decoder_notes, load_decoder, with_decoder
from rooftrace.core.methods.network import engine
from rooftrace.core.methods.network.description import BUILT_IN, BUILT_IN_FAST, BUILT_IN_LARGE, describe
from rooftrace.core.methods.network.encoder import DINOV2_BASE
from rooftrace.core.methods.network.engine import Engine
from rooftrace.test.support import Log, iou

torch = pytest.importorskip("torch")


def train(*arguments, module="rooftrace.tools.training"):
    command = [sys.executable, "-m", module, *map(str, arguments), "--steps", "2"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr


def answer(model, town):
    side = describe(str(model)).input_shape[-1] or 128
    return Engine(str(model))(town.image[:side, :side].transpose(2, 0, 1)[None] / 255)


@pytest.fixture
def data(town, tmp_path):
    """The generated town, in the place of each of the public sets."""
    image = town.image[..., ::-1]
    built_on = ("roboflow/aerial", "roboflow/satellite", "places", "france", "inria", "accra")
    for part in (*built_on, "empty/usa", "empty/forest", "empty/dubai", "hot"):
        folder = tmp_path / "data" / part
        folder.mkdir(parents=True)
        for name in "ab":
            cv2.imwrite(f"{folder}/{name}.jpg", image)
            cv2.imwrite(f"{folder}/{name}.mask.png", np.uint8(255) * (town.ids > 0) * (part in built_on))
    cv2.imwrite(f"{folder}/a.tif", image)
    cv2.imwrite(f"{folder}/a.truth.tif", town.ids.astype(np.uint16))
    return tmp_path / "data"


def test_the_default_network_is_trained_and_teaches_two_students_from_the_same_lessons(data, town, tmp_path):
    teacher, fast, default = (tmp_path / f"{name}.onnx" for name in ("teacher", "fast", "default"))
    train("--data", data, "--start", BUILT_IN_FAST, "--output", teacher)
    assert describe(str(teacher)).input_shape == describe("").input_shape
    assert answer(teacher, town).std() > 0.01
    assert teacher.stat().st_size == pytest.approx(BUILT_IN.stat().st_size, rel=0.05)

    taught = ("--data", data, "--teacher", teacher, "--lessons", 4)
    train(*taught, "--start", BUILT_IN_FAST, "--output", fast)
    assert np.abs(answer(fast, town) - answer(BUILT_IN_FAST, town)).max() > 1e-3
    [lessons] = tmp_path.glob("*.lessons/*")
    written = lessons.stat().st_mtime_ns

    train(*taught, "--start", BUILT_IN, "--network", "default", "--output", default)
    assert np.abs(answer(default, town) - answer(BUILT_IN, town)).max() > 1e-3
    assert describe(str(default)).is_anchored
    assert [path.stat().st_mtime_ns for path in tmp_path.glob("*.lessons/*")] == [written]
    assert {path.suffix for path in tmp_path.iterdir() if path.is_file()} == {".onnx"}


def test_the_default_begins_with_the_large_networks_decoder_and_so_finds_buildings_at_once(data, town, tmp_path):
    if not DINOV2_BASE.find():
        DINOV2_BASE.download(Log())
    student = tmp_path / "student.onnx"
    train("--data", data, "--teacher", BUILT_IN_LARGE, "--lessons", 4, "--network", "default", "--output", student)
    assert iou(answer(student, town)[0, 0] > 0.5, answer(BUILT_IN_LARGE, town)[0, 0] > 0.5) > 0.7


def test_pruning_drops_what_is_redundant_and_keeps_the_answer():
    from rooftrace.tools.training.pruning import prune
    from rooftrace.tools.training.transformer import Size, Transformer

    torch.manual_seed(0)
    transformer = Transformer(Size("", width=128, depth=2, side=8, frozen_blocks=1)).eval()
    first, second = transformer.blocks
    for block in transformer.blocks:
        block.qkv.weight.data *= 3  # Or attention would be even, and every head as good as constant.
    for part in ("weight", "bias"):
        neurons = getattr(first.widen, part).data
        neurons[384:] = neurons[:128]
        heads = getattr(second.qkv, part).data.unflatten(0, (3, 2, 64))
        heads[:, 1] = heads[:, 0]
    first.narrow.weight.data[:, 384:] *= 0.2
    images = torch.randn(12, 4, 3, 128, 128)
    expected = transformer(images[0])[-1].detach()
    prune(transformer, (transformer(batch)[-1].square().mean() for batch in images[1:]), kept_share=0.82)
    assert (first.mix.in_features, second.mix.in_features, second.narrow.in_features) == (128, 64, 512)
    assert first.narrow.in_features == 384
    assert (transformer(images[0])[-1] - expected).abs().max() < 0.01 * expected.std()


def test_a_student_is_averaged_with_its_start():
    from rooftrace.tools.training import weights

    student, start = torch.nn.BatchNorm2d(1), torch.nn.BatchNorm2d(1)
    torch.nn.init.constant_(student.weight, 3)
    student.running_mean += 4
    weights.average(student, start)
    assert (student.weight.item(), student.running_mean.item(), start.weight.item()) == (2, 2, 1)


def test_every_part_of_an_excerpt_shows_the_same_ground():
    from rooftrace.tools.training.lessons import draw_excerpts

    blocks = np.random.default_rng(0).integers(2, size=(1, 18, 18))
    strides = {"image": 1, "targets": 1, "patches16": 16, "decoded8": 8, "logits2": 2}
    lesson = {name: blocks.repeat(16 // stride, 1).repeat(16 // stride, 2) for name, stride in strides.items()}
    lesson["image"] = 255 * lesson["image"].repeat(3, 0)
    excerpts = draw_excerpts([lesson], 16, 160, np.random.default_rng(1))
    patches = excerpts.taught.patches16.numpy()
    assert len(np.unique(patches, axis=0)) > 12
    assert np.array_equal(excerpts.images[:, :1, 8::16, 8::16] > 0.5, patches)
    assert np.array_equal(excerpts.targets[..., ::16, ::16], patches)
    assert np.array_equal(excerpts.taught.decoded8[..., ::2, ::2], patches)
    assert np.array_equal(excerpts.taught.logits2[..., ::8, ::8], patches)


def test_a_teacher_adds_buildings_only_where_the_labels_may_have_missed_them():
    from rooftrace.tools.training.losses import mended

    # Building, edge, weight and doubt of three pixels: doubtful, sure and doubtful ground.
    targets = torch.tensor([[0.0, 0, 0], [0, 0, 0], [1, 1, 1], [1, 0, 1]])[None, :, None]
    taught = torch.tensor([[3.0, 3, -3], [2, 2, 2]])[None, :, None]
    assert mended(targets, taught)[0, :, 0].tolist() == [[1, 0, 0], [1, 0, 0], [1, 1, 1], [0, 0, 1]]


def test_fine_tuning_changes_the_weights_and_keeps_the_buildings(town, town_file, tmp_path):
    polygons, tuned = tmp_path / "buildings.gpkg", tmp_path / "town.onnx"
    extract(town_file, polygons)
    train("--image", town_file, "--polygons", polygons, "--output", tuned)
    assert np.abs(answer(tuned, town) - answer(BUILT_IN, town)).max() > 1e-3
    assert iou(extract(town.image, source_pixel_size=0.5, model=str(tuned)).mask == 1, town.ids > 0) > 0.7
    assert decoder_notes(str(tuned)) == decoder_notes("") != {}


def test_a_prompt_decoder_is_trained_and_added_to_a_network_that_stays_as_it_was(data, town, tmp_path):
    model = tmp_path / "model.onnx"
    arguments = ("--data", data, "--model", BUILT_IN_FAST, "--output", model, "--window-count", 4)
    train(*arguments, module="rooftrace.tools.training.prompts")
    assert decoder_notes(str(model)) not in ({}, decoder_notes(""))
    assert np.array_equal(answer(model, town), answer(BUILT_IN_FAST, town))
    assert not list(tmp_path.glob("*.checkpoint"))


def test_a_stored_prompt_decoder_gives_the_answer_of_its_network_in_pytorch(tmp_path):
    from rooftrace.tools.training import weights
    from rooftrace.tools.training.prompts.network import PromptDecoder, encode, to_onnx

    torch.manual_seed(0)
    decoder = PromptDecoder()
    network = weights.load(BUILT_IN_FAST).eval()
    crops = torch.rand(4, 19, 64, 64)
    with torch.no_grad():
        for _ in range(20):  # For the statistics of batch normalisation, or the answer would be all but constant.
            decoder(*encode(network, crops[:, :3]), crops[:, 3:])
        expected, _ = decoder.eval()(*encode(network, crops[:1, :3]), crops[:1, 3:])
    model = tmp_path / "model.onnx"
    model.write_bytes(with_decoder(BUILT_IN_FAST.read_bytes(), to_onnx(decoder)))
    cells, _ = load_decoder(str(model)).run(crops[:1].numpy())
    assert np.abs(cells[0] - expected.numpy()).mean() < 0.05 * expected.std().item()


@pytest.mark.parametrize("model", [BUILT_IN, BUILT_IN_FAST, BUILT_IN_LARGE], ids=lambda path: path.stem)
def test_a_file_gives_the_answer_of_its_network_in_pytorch(town, model, monkeypatch):
    from rooftrace.tools.training import weights

    # onnxruntime would round to 8 bits.
    monkeypatch.setattr(engine, "best_engine", lambda is_own: engine.NUMPY)
    if model == BUILT_IN_LARGE and not DINOV2_BASE.find():
        DINOV2_BASE.download(Log())
    expected = answer(model, town)
    image = town.image[: expected.shape[2], : expected.shape[3]].transpose(2, 0, 1)[None] / np.float32(255)
    with torch.no_grad():
        assert np.abs(weights.load(model).eval()(torch.from_numpy(image)).sigmoid().numpy() - expected).max() < 1e-3

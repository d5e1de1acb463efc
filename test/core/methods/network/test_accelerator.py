"""The processor stands in for a graphics card, and is made to misbehave. The last test needs a real second provider."""

import numpy as np
import pytest

from rooftrace.core.installation.trial import report_engine
from rooftrace.core.methods.network import engine
from rooftrace.core.methods.network.accelerator import ACCELERATORS, SWITCH_VARIABLE, offered_accelerator
from rooftrace.core.methods.network.description import BUILT_IN, BUILT_IN_FAST
from rooftrace.core.methods.network.sessions import PROCESSOR, open_session, run_session
from rooftrace.test.support import Log

onnxruntime = pytest.importorskip("onnxruntime")
SMALL = str(BUILT_IN_FAST)


class Card:
    """`fault` is given the number of the pass and its answer, and returns the answer to give."""

    def __init__(self):
        self.shapes = []
        self.fault = lambda number, answer: answer

    def open(self, model, *, provider=PROCESSOR, **options):
        session = open_session(model, **options)
        if provider == PROCESSOR:
            return session
        self._session = session
        self.get_inputs = session.get_inputs
        return self

    def run(self, names, feed):
        self.shapes.append(next(iter(feed.values())).shape)
        return [self.fault(len(self.shapes), self._session.run(names, feed)[0])]


def offer(monkeypatch, *providers):
    monkeypatch.delenv(SWITCH_VARIABLE, raising=False)
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: [*providers, PROCESSOR])


@pytest.fixture
def card(monkeypatch):
    offer(monkeypatch, "DmlExecutionProvider")
    card = Card()
    monkeypatch.setattr(engine, "open_session", card.open)
    return card


def windows(town, side, count):
    return np.float32([town.image[:side, 20 * number :][:, :side].transpose(2, 0, 1) / 255 for number in range(count)])


def in_32_bits(path, batch):
    session = open_session(path)
    return np.concatenate([run_session(session, window[None], ["building_and_edge"])[0] for window in batch])


def test_the_best_card_is_chosen_and_never_a_server(monkeypatch):
    offer(monkeypatch, "AzureExecutionProvider")
    assert offered_accelerator() is None
    offer(monkeypatch, "TensorrtExecutionProvider", "OpenVINOExecutionProvider", "CUDAExecutionProvider")
    assert offered_accelerator() == "CUDAExecutionProvider"
    monkeypatch.setenv(SWITCH_VARIABLE, "off")
    assert offered_accelerator() is None


def test_windows_go_to_the_card_in_full_batches(town, card):
    log = []
    batch = windows(town, 288, 2)
    assert np.abs(engine.Engine("", log=log.append)(batch) - in_32_bits(str(BUILT_IN), batch)).max() < 1e-4
    assert card.shapes == [(4, 3, 288, 288)]
    assert log == ["DirectML runs the network. Its first answer agrees with the processor's."]


def out_of_memory_later(number, answer):
    if number > 1:
        raise RuntimeError("Failed to allocate memory for requested buffer")
    return answer


@pytest.mark.parametrize(
    ("fault", "passes", "cause"),
    [
        (lambda number, answer: answer[..., ::-1], 1, "differs"),
        (lambda number, answer: answer * 0, 1, "differs"),
        (lambda number, answer: answer * (np.nan if number > 1 else 1), 2, "not finite"),
        (out_of_memory_later, 2, "allocate memory"),
    ],
    ids=["wrong", "blank", "nan", "memory"],
)
@pytest.mark.parametrize("is_empty_land", [False, True])
def test_after_a_fault_the_processor_takes_over_and_the_log_says_why(town, card, fault, passes, cause, is_empty_land):
    card.fault = fault
    log = []
    small = engine.Engine(SMALL, log=log.append)
    batch = windows(town, 64, 1)
    if is_empty_land:
        batch = batch / 20 + np.float32([0.2, 0.4, 0.15])[:, None, None]
    answers = [small(batch) for _ in range(3)]
    assert np.abs(answers - in_32_bits(SMALL, batch)).mean((1, 2, 3, 4)).max() < 0.01
    assert (len(card.shapes), len(log)) == (passes, passes)
    assert log[-1].startswith("DirectML failed")
    assert cause in log[-1]


@pytest.mark.parametrize(("gain", "device"), [(1, "DirectML"), (2, "the processor")])
def test_check_setup_names_the_card_only_if_it_works(card, gain, device):
    card.fault = lambda number, answer: gain * answer
    report_engine(log := Log())
    assert log.text.endswith(f"The networks run in onnxruntime, on {device}.")


@pytest.mark.filterwarnings("ignore:Specified provider")
def test_a_provider_that_does_not_load_is_not_claimed(town, monkeypatch, capsys):
    if "CoreMLExecutionProvider" in onnxruntime.get_available_providers():
        pytest.skip("CoreML does load here")
    offer(monkeypatch, "CoreMLExecutionProvider")
    log = []
    assert engine.Engine(SMALL, log=log.append)(windows(town, 64, 1)).shape == (1, 2, 64, 64)
    assert [line.partition(" (")[0] for line in log] == ["CoreML failed"]
    assert not capsys.readouterr().out


@pytest.mark.parametrize(("path", "side", "count"), [(str(BUILT_IN), 288, 3), (SMALL, 96, 1)], ids=["default", "fast"])
def test_a_real_second_provider_gives_the_processors_answer(town, monkeypatch, path, side, count):
    monkeypatch.delenv(SWITCH_VARIABLE, raising=False)
    if not (provider := offered_accelerator()):
        pytest.skip("this onnxruntime has no second provider")
    log = []
    accelerated = engine.Engine(path, log=log.append)
    batch = windows(town, side, count)
    for each in (batch, batch[::-1, :, ::-1]):
        assert np.abs(accelerated(each) - in_32_bits(path, each)).mean() < 2e-3
    assert log == [f"{ACCELERATORS[provider]} runs the network. Its first answer agrees with the processor's."]

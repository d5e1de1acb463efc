import pytest

from rooftrace.core.runtime.translation import tr, translate_with


@pytest.fixture
def speak(monkeypatch):
    monkeypatch.setattr("rooftrace.core.runtime.translation._translate", str)
    return lambda translation: translate_with(lambda _text: translation)


def test_a_translation_may_reorder_the_fields(speak):
    speak("In {path}: {count:,} Gebäude")
    assert tr("{count:,} buildings in {path}", count=1200, path="a") == "In a: 1,200 Gebäude"


@pytest.mark.parametrize("slip", ["{anzahl}", "{count", "{}", "{count.x}", "{count:s}", "{count[0]}"])
def test_a_broken_translation_falls_back_to_english(speak, slip):
    speak(slip)
    assert tr("{count} buildings", count=3) == "3 buildings"


def test_braces_in_a_value_stay_text():
    assert tr("Cannot open {path}.", path="{z}/{x}.png") == "Cannot open {z}/{x}.png."

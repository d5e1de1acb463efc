from types import SimpleNamespace

from rooftrace.core.pipeline import progress
from rooftrace.core.tiles.coverage import Coverage
from rooftrace.core.tiles.window import Window
from rooftrace.test.support import Log


def messages(monkeypatch, steps, threads=1):
    """`steps` are each tile's seconds, and whether it was kept."""
    clock, log = SimpleNamespace(now=0.0), Log()
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    counter = progress.TileProgress(len(steps), lambda: threads, log)
    for seconds, was_kept in steps:
        clock.now += seconds
        counter.advance(was_kept=was_kept)
    assert log.fractions[-1] == 1
    return log.infos


def test_the_size_is_that_of_the_imagery_and_not_of_its_bounding_box():
    sheets, log = Coverage([(0, 0, 2000, 2000), (90_000, 90_000, 92_000, 92_000)]), Log()
    progress.report_size(sheets.tiles(Window(0, 0, 92_000, 92_000), 1000), 0.5, log)
    assert log.infos == ["To do: 2.00 km², which is 8.0 megapixels."]


def test_a_long_run_is_forecast_after_the_first_round_and_then_seldom(monkeypatch):
    said = messages(monkeypatch, [(8, False), (0, False), (0, False), (0, False)] * 1000, threads=4)
    assert said[0] == "The rest will take about 2.2 hours."
    assert len(said) == 5


def test_kept_tiles_do_not_set_the_pace(monkeypatch):
    said = messages(monkeypatch, [(0.1, True)] * 900 + [(6, False)] * 101)
    assert said[0] == "The rest will take about 10 minutes."


def test_a_short_run_is_not_forecast(monkeypatch):
    assert messages(monkeypatch, [(1, False)] * 12) == []


def test_a_long_run_is_forecast_soon_and_then_seldom(monkeypatch):
    log, clock = Log(), iter(range(601))
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    feedback = progress.Forecasting(log)
    for second in range(1, 601):
        feedback.progress(second / 600)
    assert log.infos == [f"The rest will take about {minutes} minutes." for minutes in (10, 10, 9, 5)]
    assert len(log.fractions) == 600

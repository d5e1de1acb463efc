from types import SimpleNamespace

from rooftrace.core.pipeline import forecast
from rooftrace.test.support import Log


def test_a_long_job_is_forecast_soon_and_then_seldom(monkeypatch):
    log, clock = Log(), iter(range(601))
    monkeypatch.setattr(forecast, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    feedback = forecast.Forecasting(log)
    for second in range(1, 601):
        feedback.progress(second / 600)
    assert log.infos == [f"The rest will take about {minutes} minutes." for minutes in (10, 10, 9, 5)]
    assert len(log.fractions) == 600

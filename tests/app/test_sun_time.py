"""When the clocks change, people move with them and the sun does not."""

import numpy as np
import pandas as pd
import pytest

from latc_core._engine.live import Forecaster, fit_model
from latc_core._series.sun import rows_on_sun_time
from tests.support import read

SPRING, AUTUMN = "2024-03-31", "2024-10-27"


def site(last_day, n_days=30, seed=0):
    """Half-hourly series that end at that day's local midnight."""
    end = pd.Timestamp(last_day, tz="Europe/Berlin")
    times = pd.date_range(end=end, periods=48 * n_days + 1, freq="30min")[:-1]
    clock, sun = (t.hour + t.minute / 60 for t in (times, times.tz_convert("Etc/GMT-1")))
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "solar": 100 * np.maximum(np.cos(np.pi * (sun - 12.3) / 12), 0) ** 1.2,
            "load": 30 + 70 * np.exp(-((clock - 19) ** 2) / 3),
            "shop": 80.0 * ((clock >= 8) & (clock < 18)),
            "air": 10 + 6 * np.cos(np.pi * (sun - 15) / 12),
        },
        times,
    )
    return (table * (1 + 0.02 * rng.normal(size=table.shape))).rename_axis("time")


def job(table, **options):
    return read(table.to_csv(), "forecast", timezone="Europe/Berlin", horizon=96, **options)


def days_after(change, n_days):
    return pd.Timestamp(change) + pd.Timedelta(days=n_days)


def on_sun_time(table):
    data = job(table).dataset
    return table.columns[rows_on_sun_time(data.values, data.slots, data.times)].tolist()


@pytest.mark.parametrize("change", [SPRING, AUTUMN])
@pytest.mark.parametrize("days_since", [0, 2])
def test_each_series_keeps_its_own_time(change, days_since):
    table = site(days_after(change, days_since + 2))
    errors = np.abs(job(table[:-96]).solve().values - table[-96:].T).mean(axis=1)
    assert errors[["solar", "load", "shop"]].max() < 2


def test_a_change_shows_what_a_shape_cannot():
    assert on_sun_time(site(SPRING)) == ["solar"]
    assert on_sun_time(site(days_after(SPRING, 7))) == ["solar", "air"]
    assert on_sun_time(site(days_after(SPRING, 70), 90)) == []


def test_a_stream_is_fitted_again_for_the_change_and_then_agrees_with_a_job():
    table = site(SPRING)
    early, late = job(table[: -48 * 3]), job(table)
    forecaster = Forecaster(fit_model(early.dataset, early.core_options))
    forecaster.update(early.dataset, 0, early.core_options)
    assert not forecaster.is_outdated()
    forecaster.update(late.dataset, 0, late.core_options)
    assert forecaster.is_outdated()
    forecaster = Forecaster(fit_model(late.dataset, late.core_options))
    forecaster.update(late.dataset, 0, late.core_options)
    assert not forecaster.is_outdated()
    np.testing.assert_allclose(forecaster.forecast().values, late.solve().values, atol=0.05)

"""What a request says about its series and their dates reaches the core."""

import json

import numpy as np
import pandas as pd
import pytest

from app.errors import RequestError
from app.tables.writers import Outcome
from tests.support import read, times_of

TABLE = "time,wind,kWh\n2024-01-01,350,1\n2024-01-02,,\n2024-01-03,20,3\n"


def solved(job):
    return Outcome(job.panel, job.solve())


def table(dates, values):
    return pd.DataFrame({"load": values}, dates).to_csv(index_label="time")


@pytest.mark.parametrize("options", [{"kinds": "wind=angle"}, {"kinds.wind": "angle"}])
def test_kinds_are_given_and_reported_by_name(options):
    outcome = solved(read(TABLE, method="linear", **options))
    assert outcome.model()["kinds"] == {"wind": "angle", "kWh": "gauge"}
    assert outcome.result.values[0, 1] == pytest.approx(5)


def test_kinds_in_json_and_for_every_series():
    body = {"values": [[1, None, 3], [1, 2, 3]], "series": ["a", "b"], "kinds": {"b": "counter"}}
    assert read(json.dumps(body)).dataset.series.kinds == [None, "counter"]
    assert read(TABLE, kinds="counter").dataset.series.kinds == ["counter", "counter"]


@pytest.mark.parametrize(("kinds", "cause"), [("rain=angle", "rain"), ("wind=arrow", "counter")])
def test_an_unknown_series_or_kind_is_named(kinds, cause):
    with pytest.raises(RequestError, match=cause):
        read(TABLE, kinds=kinds)


@pytest.mark.parametrize("first", ["2023-01-02", "2023-01-05"])
def test_business_days_skip_weekends_and_keep_holidays_as_gaps(first):
    dates = pd.bdate_range(first, periods=107)
    truth = 50 + 10.0 * (dates.day_of_week == 4) + np.random.default_rng(0).normal(0, 0.3, 107)
    job = read(
        table(dates[:100].delete(30), np.delete(truth[:100], 30)), "forecast", freq="B", horizon=7
    )
    assert np.flatnonzero(np.isnan(job.panel.values[0])).tolist() == [30]
    assert pd.to_datetime(times_of(job.panel)).equals(dates[:100])
    assert pd.to_datetime(job.panel.axis.labels(np.arange(100, 107))).equals(dates[100:])
    assert np.abs(solved(job).result.values - truth[100:]).max() < 1.5


def test_a_weekend_reading_is_refused_under_business_days():
    with pytest.raises(RequestError, match="2024-01-06"):
        read(table(pd.date_range("2024-01-04", periods=3), [1, 2, 3]), freq="B")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("recurs", ["monthly", "yearly"])
def test_dates_that_recur_are_forecast(recurs, seed):
    dates = pd.date_range(end="2023-08-20", periods=365 * 4)
    special = (
        (dates.day == 1) if recurs == "monthly" else (dates.month == 8) & (dates.day // 3 == 5)
    )
    truth = 200 + 20 * (dates.day_of_week < 5) - 90.0 * special
    given = truth + np.random.default_rng(seed).normal(0, 3, len(dates))
    result = solved(read(table(dates[:-30], given[:-30]), "forecast", horizon=30)).result
    errors = np.abs(result.values[0] - truth[-30:])
    assert errors[special[-30:]].mean() < 25
    assert errors[~special[-30:]].mean() < 4

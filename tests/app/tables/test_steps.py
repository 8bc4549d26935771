"""Which step a reading belongs to, and what becomes of several in one."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from app.errors import RequestError
from tests.app.streams.support import Feed, checked
from tests.app.tables.samples import lines
from tests.support import codes, read, sensors, times_of

NAN = np.nan


def table(times, **columns):
    return pd.DataFrame(columns, pd.DatetimeIndex(times, name="time")).to_csv()


def every(freq, n, start="2024-01-01"):
    return pd.date_range(start, periods=n, freq=freq)


@pytest.mark.parametrize(
    ("name", "options"),
    [("wind_dir", {}), ("Wind Direction (°)", {}), ("vane", {"kinds": "vane=angle"})],
)
@pytest.mark.parametrize("duplicates", ["mean", "sum"])
def test_angles_are_merged_around_the_circle(name, options, duplicates):
    body = table(every("30min", 6), **{name: [350, 10, 80, 100, 355, 355]})
    job = read(body, freq="1h", duplicates=duplicates, **options)
    assert_array_equal(job.panel.values, [[0, 90, 355]])
    assert job.options["kinds"] == {"0": "angle"}


def test_an_angle_with_no_telling_name_is_known_by_its_readings():
    turning = (340 + 30 * np.sin(np.arange(200) / 3)) % 360
    turning[100:140] = np.linspace(0, 355, 40)
    merged = read(table(every("30min", 200), v=turning), freq="1h").panel.values[0, :50]
    assert np.abs((merged - 340 + 180) % 360 - 180).max() <= 30


def test_a_direction_of_traffic_is_no_angle():
    job = read(table(every("30min", 4), direction=[1, 2, 1, 2]), freq="1h")
    assert "kinds" not in job.options


def test_sum_adds_energy_and_leaves_other_kinds_their_own_rule():
    columns = {"kwh": [0.25] * 8, "meter": range(100, 108), "valve": [0, 0, 0, 1] * 2}
    body = table(every("15min", 8), **columns, weather=[8, 10] * 4)
    options = {"kinds": "meter=counter,valve=state", "covariate_column": "weather"}
    panel = read(body, freq="1h", duplicates="sum", **options).panel
    assert_array_equal(panel.values, [[1, 1], [103, 107], [1, 1]])
    assert_array_equal(panel.covariates[0].values, [[9, 9]])
    assert "partial_sums" not in codes(panel)


def test_a_sum_that_lacks_readings_is_pointed_out_but_a_short_day_is_not():
    times = pd.date_range("2024-03-29", "2024-04-02", freq="h", tz="Europe/Berlin")[:-1]
    options = {"freq": "1D", "duplicates": "sum", "timezone": "Europe/Berlin"}
    whole = read(table(times, kwh=1.0), **options).panel
    assert (whole.values.tolist(), "partial_sums" in codes(whole)) == ([[24, 24, 23, 24]], False)
    assert "partial_sums" in codes(read(table(times.delete(3), kwh=1.0), **options).panel)


def test_a_stream_merges_by_kind_too(service):
    feed = Feed(service)
    feed.put(method="linear", freq="1h", duplicates="sum", kinds={"meter": "counter"})
    columns = {"kwh": [1, 2, 3, 4], "wind_dir": [350, 10, 80, 100], "meter": [5, 6, 7, 8]}
    checked(feed.post(table(every("30min", 4), **columns)))
    assert_array_equal(feed.readings(), [[3, 7], [0, 90], [6, 8]])


@pytest.mark.parametrize("sites", [["a"], ["a", "b"]])
@pytest.mark.parametrize("second_runs", [range(60), range(20, 32)])
def test_numbered_instruments_are_kept_apart(sites, second_runs):
    rows = [
        f"{day:%F},{site},{number},{10 * number + step / 100}"
        for site in sites
        for number, steps in ((1, range(60)), (3, second_runs))
        for step, day in zip(steps, every("D", 60)[list(steps)], strict=True)
    ]
    panel = read(lines("date,site,POC,pm", *rows)).panel
    assert [name.split("/")[-1] for name in panel.series] == ["1", "3"] * len(sites)
    assert_array_equal(np.nanmax(panel.values, axis=1) // 10, [1, 3] * len(sites))


def test_a_switch_that_differs_at_repeated_times_names_no_series():
    times = every("h", 100).append(every("h", 12))
    switch = np.random.default_rng(0).integers(0, 2, 112)
    assert read(table(times, on=switch, c=np.arange(112) / 2)).panel.series == ["on", "c"]


@pytest.mark.parametrize("fast", ["10s", "1min"])
@pytest.mark.parametrize("start", ["2024-01-01 00:00", "2024-01-01 00:03:20"])
def test_a_burst_of_fast_logging_does_not_set_the_step(fast, start):
    slow = every("10min", 300, start)
    times = slow.union(pd.date_range(slow[100], slow[140], freq=fast))
    panel = read(table(times, v=np.arange(len(times)))).panel
    assert times_of(panel) == [time.isoformat() for time in slow]
    assert not np.isnan(panel.values).any()


def test_absent_nights_and_slower_neighbours_are_no_reason_for_a_longer_step():
    days = every("5min", 288 * 30)
    assert read(table(days[(days.hour >= 11) & (days.hour < 14)], v=1)).panel.axis.freq == "5min"
    hourly = np.where(days.minute == 0, 2.5, NAN)
    body = table(days, fast=1.5, **{f"slow{n}": hourly for n in range(12)})
    assert read(body).panel.axis.freq == "5min"


@pytest.mark.parametrize(
    ("options", "first"), [({}, "11:25:04"), ({"value_column": "b"}, "11:37:28")]
)
def test_a_regular_logger_keeps_its_own_times(options, first):
    a, b = (every("30min", 20, f"2024-01-01 {start}") for start in ("11:25:04", "11:37:28"))
    body = table(a.union(b), a=[1.5, NAN] * 20, b=[NAN, 2.5] * 20)
    panel = read(body, **options).panel
    assert times_of(panel) == [t.isoformat() for t in every("30min", 20, f"2024-01-01 {first}")]
    assert ("times_snapped" in codes(panel)) == (not options)
    assert not np.isnan(panel.values).any()


def ends(zone, day, freq):
    """Each interval's start, and its end on the clock that held during it."""
    starts = pd.date_range(day, periods=30, freq=freq, tz=zone)
    return starts, table(starts.tz_localize(None) + pd.Timedelta(freq), v=np.arange(30))


@pytest.mark.parametrize("freq", ["1h", "15min"])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        *(("America/New_York", day) for day in ("2024-03-10", "2024-11-03")),
        *(("Europe/Berlin", day) for day in ("2024-03-31", "2024-10-27")),
    ],
)
def test_the_ends_of_intervals_go_through_clock_changes(zone, day, freq):
    starts, body = ends(zone, day, freq)
    found, told = (read(body, timezone=zone, **more).panel for more in ({}, {"interval_end": 1}))
    assert times_of(found) == [time.isoformat() for time in starts + pd.Timedelta(freq)]
    assert times_of(told) == [time.isoformat() for time in starts]
    assert (codes(found), codes(told)) == (["interval_ends"], [])
    assert_array_equal([found.values[0], told.values[0]], [np.arange(30)] * 2)


@pytest.mark.parametrize(
    ("times", "options", "first", "values"),
    [
        (every("15min", 8, "2024-01-01 00:15"), {"freq": "1h"}, "2024-01-01", [4, 4]),
        (every("D", 3, "2024-01-02"), {}, "2024-01-01", [1, 1, 1]),
        (every("MS", 3, "2024-02-01"), {}, "2024-01-01", [1, 1, 1]),
        (every("ME", 3), {}, "2024-01-01", [1, 1, 1]),
        (every("D", 60, "2024-01-02"), {"freq": "MS"}, "2024-01-01", [31, 29]),
    ],
)
def test_an_interval_counts_from_its_start(times, options, first, values):
    panel = read(table(times, v=1.0), interval_end=True, duplicates="sum", **options).panel
    assert (times_of(panel)[0], panel.values.tolist()) == (f"{first}T00:00:00", [values])


def test_a_stream_times_intervals_by_their_starts_one_by_one(service):
    feed = Feed(service)
    feed.put(method="linear", freq="1h", interval_end=True)
    for hour in (1, 2, 3):
        checked(feed.post(lines("time,v", f"2024-01-01 0{hour}:00,{hour}")))
    assert feed.values()["timestamps"][0].startswith("2024-01-01T00:00")
    assert_array_equal(feed.readings(), [[1, 2, 3]])


def test_a_logger_that_ignores_summer_time_is_told_its_own_fixed_zone():
    with pytest.raises(RequestError, match=r"Etc/GMT\+5"):
        read(table(every("h", 6, "2024-03-10"), v=1), timezone="America/New_York")


@pytest.mark.parametrize(("n_empty", "is_told"), [(2, False), (30, True)])
def test_a_forecast_that_starts_long_after_the_last_reading_says_so(n_empty, is_told):
    body = table(every("h", 48 + n_empty), v=[1.5] * 48 + [NAN] * n_empty)
    told = [n.message for n in read(body, "forecast", horizon=24).panel.warnings]
    assert bool(told) == is_told
    assert all("2024-01-02T23:00:00" in text and "2024-01-04T06:00:00" in text for text in told)


def test_a_matrix_with_repeated_times_merges_by_kind():
    stamps = ["2024-01-01 00:00"] * 2 + ["2024-01-01 01:00"]
    body = {"values": [[359, 3, 5], [1, 2, 4]], "timestamps": stamps, "series": ["heading", "v"]}
    assert_allclose(read(json.dumps(body)).panel.values, [[1, 5], [1.5, 4]])


@pytest.mark.parametrize("method", ["auto", "linear"])
@pytest.mark.parametrize("hour", [2, 3], ids=["first pass", "second pass"])
def test_a_gap_in_a_repeated_hour_is_filled(method, hour):
    times = pd.date_range("2024-10-20", periods=240, freq="h", tz="Europe/Berlin")
    truth, step = sensors(1, 240)[0], 7 * 24 + hour
    body = table(times, v=np.where(np.arange(240) == step, NAN, truth))
    result = read(body, timezone="Europe/Berlin", method=method, level=90).solve()
    lower, upper = (bound[0, step] for bound in result.intervals[90])
    assert lower < result.values[0, step] < upper
    assert result.values[0, step] == pytest.approx(truth[step], rel=0.1)

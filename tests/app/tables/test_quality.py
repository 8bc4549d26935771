"""What a file says of its own readings, and what its empty cells stand for."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from app.errors import RequestError
from tests.app.streams.support import Feed, checked
from tests.app.tables.samples import lines, nem12
from tests.support import codes, read, sensors, with_gaps

NAN = np.nan
HOURS = pd.date_range("2024-01-01", periods=240, freq="h", name="time")


def hourly(header, *rows):
    return lines(header, *(f"2024-01-01 {hour:02}:00,{row}" for hour, row in enumerate(rows)))


def told(panel, code):
    return next((notice for notice in panel.warnings if notice.code == code), None)


@pytest.mark.parametrize(
    ("column", "good", "estimated", "outage"),
    [
        ("Status", "Actual", "Estimated", "Outage"),
        ("Validatiestatus", "Gevalideerd", "Geschat", "Geen gegevens"),
        ("Qualität", "OK", "Ersatzwert", "Ausfall"),
        ("flow_cd", "A", "A:e", "missing"),
    ],
)
def test_estimates_are_reported_or_redone_and_outages_are_gaps(column, good, estimated, outage):
    body = hourly(f"time,flow,{column}", f"1,{good}", f"2,{estimated}", f"0,{outage}", f"4,{good}")
    kept, redone = (read(body, source_estimates=how).panel for how in ("keep", "redo"))
    assert_array_equal([kept.values[0], redone.values[0]], [[1, 2, NAN, 4], [1, NAN, NAN, 4]])
    assert told(kept, "source_estimates").message.startswith("1 value was")
    assert "source_outages" in codes(kept)


@pytest.mark.parametrize("header", ["time,a,a flag,b,b flag", "time,a,Quality,b,Quality"])
def test_each_column_follows_its_own_flag(header):
    body = hourly(header, "1,E,5,ok", "2,ok,6,ok", "3,ok,7,E")
    assert_array_equal(read(body, source_estimates="redo").panel.values, [[NAN, 2, 3], [5, 6, NAN]])


def test_a_machines_own_state_leaves_its_readings_alone():
    panel = read(hourly("time,w,status", "5,running", "0,fault", "0,offline")).panel
    assert_array_equal(panel.values, [[5, 0, 0]])


def test_numbered_flags_are_no_series():
    panel = read(hourly("time,ghi,ghi_flag", "5.5,0", "-9999.9,1", "7.5,2", "8.5,0")).panel
    assert panel.series == ["ghi"]
    assert_array_equal(panel.values, [[5.5, NAN, 7.5, 8.5]])


def test_nem12_quality_is_heeded():
    def day(date, quality):
        return f"300,{date},{','.join(['1'] * 48)},{quality},20240601000000,"

    body = nem12(
        "200,N1,E1,1,E1,N1,M1,kWh,30,",
        day(20240501, "A,79,Power outage"),
        day(20240502, "S14,76,"),
        day(20240503, "F19,79,"),
        day(20240504, "V,,"),
        *("400,1,10,A,,", "400,11,20,E52,,", "400,21,48,S15,0,Planned outage"),
    )
    for how, n_read in (("keep", [48, 48, 0, 20]), ("redo", [48, 0, 0, 10])):
        panel = read(body, source_estimates=how).panel
        assert np.nansum(panel.values.reshape(4, 48), axis=1).tolist() == n_read
        assert told(panel, "source_estimates").message.startswith("58 values")
        assert told(panel, "source_outages").message.startswith("76 values")


def test_empty_is_for_empty_and_absent_cells_and_not_for_those_that_say_otherwise():
    rows = ["1,ok", ",ok", "NA,ok", "-99,ok", "5,estimated", ",outage", "7,ok", "8,ok", "77,ok"]
    body = hourly("time,v,status", *rows).replace("2024-01-01 07:00,8,ok\n", "")
    panel = read(body, empty=0, missing_values="-99,v=77", source_estimates="redo").panel
    assert_array_equal(panel.values, [[1, 0, NAN, NAN, NAN, NAN, 7, 0, NAN]])
    assert "rows_restored" not in codes(panel)


def test_empty_leaves_the_future_that_covariates_reach_into():
    body = hourly("time,v,sun", "1,1", ",2", "3,3", ",4", ",5")
    job = read(body, "forecast", empty=0, covariate_column="sun")
    assert (job.panel.values.tolist(), job.options["horizon"]) == ([[1, 0, 3]], 2)


def test_empty_is_refused_for_a_matrix():
    with pytest.raises(RequestError, match="is for tables"):
        read("[1, null, 3]", empty=0)


def tariffs():
    used = np.random.default_rng(0).uniform(1, 2, len(HOURS)).round(3)
    tariff = np.where((HOURS.hour >= 7) & (HOURS.hour < 22), "day", "night")
    return pd.DataFrame({"meter": tariff, "value": used}, HOURS)


def test_a_stream_gives_empty_and_absent_cells_their_reading(service):
    feed, frame = Feed(service), tariffs().drop(HOURS[30])
    feed.put(method="linear", empty=0, series_column="meter")
    checked(feed.post(frame.to_csv()))
    assert feed.readings().sum() == pytest.approx(frame.value.sum())
    checked(
        feed.post(lines("time,meter,value", "2024-01-11 00:00,day,", "2024-01-11 00:00,night,1"))
    )
    assert feed.readings()[:, -1].tolist() == [1, 0]


def without_zeros(values):
    return pd.DataFrame({"v": np.where(values > 0, values, NAN)}, HOURS)


@pytest.mark.parametrize(
    "frame",
    [
        tariffs(),
        without_zeros(np.sin(2 * np.pi * (HOURS.hour - 6.3) / 24).to_numpy().round(3)),
        without_zeros(0.2 * np.random.default_rng(0).poisson(0.7, len(HOURS))),
    ],
    ids=["tariffs", "solar", "rain"],
)
def test_cells_that_are_empty_for_want_of_use_are_pointed_out(frame):
    panel = read(frame.to_csv()).panel
    assert told(panel, "probably_zero").series == tuple(range(len(panel.series)))
    mended = read(frame.to_csv(), empty=0).panel
    assert mended.values.sum() == pytest.approx(frame.iloc[:, -1].sum())
    assert "probably_zero" not in codes(mended)


@pytest.mark.parametrize("seed", range(5))
def test_ordinary_gaps_are_not(seed):
    values = with_gaps(sensors(8, len(HOURS), seed), 0.3, seed)
    values[0, :120], values[1, 120:], values[2] = NAN, NAN, np.rint(values[2] / 10)
    assert "probably_zero" not in codes(read(pd.DataFrame(values.T, HOURS).to_csv()).panel)


def test_a_long_table_with_no_readings_is_told_so():
    rows = (f"2024-01-01 {hour:02}:00,{name}," for hour in range(20) for name in "ab")
    with pytest.raises(RequestError, match="'value': holds no readings"):
        read(lines("time,sensor,value", *rows))

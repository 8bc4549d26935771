"""What a stream makes of the readings that it is sent."""

import gzip
import io
import json
import time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.app.streams.support import HOUR, START, checked, label, starts_at, warned
from tests.app.tables.samples import lines
from tests.support import sensors, with_gaps

YEAR = 366 * 24 * HOUR


def test_readings_come_back_to_the_last_bit(plain):
    values = with_gaps(sensors(5, 900) * [[1], [1e-12], [1e15], [-1], [0]])
    values[:, [0, -1]] = 7
    for first in range(0, 900, 130):
        assert plain.send(values[:, first : first + 130], first).status_code == 204
    assert_array_equal(plain.readings(), values)
    assert plain.status()["n_readings"] == np.isfinite(values).sum()
    span = {"from": label(10).isoformat(), "to": int(label(19).timestamp())}
    assert_array_equal(plain.readings(**span), values[:, 10:20])


def test_a_repeat_changes_nothing_and_a_correction_replaces(plain):
    plain.send([[1, 2, 3, 4]])
    before = plain.settled()
    plain.send([[1, 2, 3, 4]])
    plain.send([[np.nan, 3]], 1)
    assert plain.status() == before
    plain.send([[9]], 3)
    assert plain.forecast()["values"] == [[9, 9]]
    assert plain.status()["n_readings"] == 4


@pytest.mark.parametrize("seed", range(3))
def test_jittered_readings_in_any_order_land_on_their_steps(plain, seed):
    rng, values = np.random.default_rng(seed), sensors(3, 200).round(3)
    readings = [
        ("abc"[row], 300 * step + rng.uniform(-20, 20), value)
        for (row, step), value in np.ndenumerate(values)
    ]
    for part in np.array_split(rng.permutation(len(readings)), 9):
        checked(plain.write(readings[index] for index in part))
    status = plain.status()
    assert (status["freq"], pd.Timestamp(status["first"])) == ("5min", START)
    assert_array_equal(plain.readings()[np.argsort(status["series"])], values)


def test_a_sender_of_one_reading_at_a_time_needs_no_setup(feed):
    checked(feed.write([("a", 0.3, 5)]))
    assert feed.call("GET", "/forecast").json()["code"] == "no_readings"
    for step in range(1, 30):
        checked(feed.write([("a", 10 * step + 0.3 * (-1) ** step, 5)]))
    result = feed.forecast()
    assert (result["series"], starts_at(result)) == (["m.a"], label(30, 10))
    assert result["values"] == [[5] * 24]


def test_with_freq_one_reading_is_enough(plain):
    checked(plain.write([("a", 0, 5)]))
    assert "set freq" in plain.call("GET", "/forecast").json()["detail"]
    plain.put(freq="1h")
    assert plain.forecast()["values"] == [[5, 5]]


def test_a_late_reading_reaches_the_next_forecast(feed):
    feed.put(method="seasonal-naive", season=4, horizon=4)
    feed.send([[1, 2, 3, 4] * 6 + [1, np.nan, 3, 4]])
    assert feed.forecast()["values"] == [[1, 2, 3, 4]]
    feed.send([[20]], 25)
    assert feed.forecast()["values"] == [[1, 20, 3, 4]]


@pytest.mark.parametrize(("rule", "expected"), [("mean", 2), ("first", 1), ("last", 3)])
def test_readings_that_share_a_step_are_merged(plain, rule, expected):
    plain.put(freq="1h", duplicates=rule)
    checked(plain.write(("a", 1200 * third, third % 3 + 1) for third in range(30)))
    assert plain.readings().tolist() == [[expected] * 10]


def test_a_new_freq_lays_the_same_readings_out_anew(plain):
    plain.send([range(48)])
    plain.settled()
    assert plain.put(freq="1D")["freq"] == "1D"
    assert plain.readings().tolist() == [[11.5, 35.5]]
    assert starts_at(plain.forecast()) == label(48)
    plain.put(freq=None)
    assert plain.readings().tolist() == [list(range(48))]


def test_the_step_that_the_first_batch_names_is_the_stream_s(plain):
    plain.send([[1, np.nan, 3, np.nan, 5]])
    assert plain.values()["values"] == [[1, 2, 3, 4, 5]]
    for option in ({"on_change": True}, {"duplicates": "last"}, {"horizon": 3}):
        assert "set it with PUT" in plain.post("m v=1", **option).json()["detail"]
    assert plain.post("m v=1", freq="often").json()["errors"][0]["field"] == "freq"


def test_readings_sent_on_change_hold(plain):
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.exponential(600, 80)).round(3)
    checked(plain.write(("a", at, index) for index, at in enumerate(times)))
    assert plain.status()["on_change"]
    result = plain.values()
    seconds = (pd.DatetimeIndex(result["timestamps"]) - START).total_seconds()
    assert result["values"] == [(np.searchsorted(times, seconds, "right") - 1).tolist()]


@pytest.mark.parametrize("offset", [-50 * YEAR, -3 * YEAR, YEAR // 2, 2 * YEAR])
@pytest.mark.parametrize("position", [0, 1, 150])
def test_one_absurd_time_moves_neither_the_grid_nor_the_history(plain, offset, position):
    plain.put(retention=400)
    good = [("a", HOUR * step, step) for step in range(200)]
    for part in (good[:position], [("a", offset + 17, -1)], good[position:]):
        if part:
            assert plain.write(part).status_code == 204 or part[0][2] == -1
    status = plain.status()
    assert (status["freq"], pd.Timestamp(status["last"])) == ("1h", label(199))
    assert plain.readings().tolist() == [list(range(200))]
    result = plain.forecast()
    assert result["values"] == [[199, 199]]
    assert ("readings_ahead" in warned(result)) == (offset > 0)


def test_readings_that_go_on_after_an_outage_are_believed(plain):
    plain.send([range(200)])
    plain.settled()
    plain.send([[7, 8, 9]], 5000)
    assert starts_at(result := plain.forecast()) == label(5003)
    assert result["values"] == [[9, 9]]
    assert plain.readings(to=label(199).isoformat()).tolist() == [list(range(200))]


def test_one_fast_clock_does_not_lead_the_others(plain):
    now = time.time() // 60 * 60 - START.timestamp()
    for step in range(-30, 0):
        readings = [(name, now + 60 * step, 1) for name in "abcd"]
        checked(plain.write([*readings, ("fast", now + 60 * (step + 300), 1)]))
    assert starts_at(plain.forecast()) == label(now, 1)


def test_bad_lines_are_named_and_the_rest_is_kept(plain):
    at, far = int(START.timestamp()), int(time.time() + 3 * YEAR)
    body = f"m a=1 {at}\nm a=oops {at + 1}\nm a=2 {at + 60}\nm a=3 {far}\nm a=1e200 {at + 120}\n?"
    problem = (reply := plain.post(body, precision="s")).json()
    assert (reply.status_code, problem["code"]) == (422, "partial_write")
    assert sorted(error["field"] for error in problem["errors"]) == [f"line {n}" for n in "2456"]
    assert plain.readings().tolist() == [[1, 2]]


def test_bad_rows_of_a_table_are_named_and_the_rest_is_kept(plain):
    rows = [f"2024-03-04 {hour:02}:00,{hour}" for hour in range(12)]
    rows[3], rows[7] = "2024-03-04 03:00,<3", "2024-03-04 25:00,7"
    problem = plain.post(lines("time,v", *rows)).json()
    assert sorted(error["field"][:5] for error in problem["errors"]) == ["row 5", "row 9"]
    assert_array_equal(plain.readings(), [[0, 1, 2, np.nan, 4, 5, 6, np.nan, 8, 9, 10, 11]])


@pytest.mark.parametrize("body", ["[1, 2, 3]", "t,v\n1,5\n2,6"])
def test_readings_without_dates_are_refused_and_create_nothing(feed, body):
    assert "a stream needs dates" in feed.post(body).json()["detail"]
    assert feed.call("GET").status_code == 404


def parquet(frame):
    frame.to_parquet(file := io.BytesIO())
    return file.getvalue()


def long(frame):
    return frame.melt(ignore_index=False, var_name="sensor").reset_index()


WRITERS = {
    "wide": lambda frame: frame.to_csv(),
    "long": lambda frame: long(frame).to_csv(index=False),
    "gzip": lambda frame: gzip.compress(frame.to_csv().encode()),
    "records": lambda frame: frame.reset_index().to_json(orient="records", date_format="iso"),
    "long records": lambda frame: long(frame).to_json(orient="records", date_format="iso"),
    "parquet": parquet,
    "matrix": lambda frame: json.dumps(
        {
            "values": frame.T.to_numpy().tolist(),
            "series": list(frame),
            "timestamps": [moment.isoformat() for moment in frame.index],
        }
    ),
}


@pytest.mark.parametrize("form", WRITERS)
def test_one_row_names_its_series_as_a_long_history_does(plain, form):
    values = sensors(2, 30).round(2)
    frame = pd.DataFrame(values.T, pd.Index(map(label, range(30)), name="time"), ["hall", "é b"])
    for rows in (frame[:1], frame[1:28], frame[28:29], frame[29:]):
        checked(plain.post(WRITERS[form](rows)))
    assert plain.status()["series"] == ["hall", "é b"]
    assert_array_equal(plain.readings(), values)


def test_a_status_beside_the_keys_splits_no_series(plain):
    rows = [
        f"{label(step)},m1,{register},{step},{'estimated' if step % 3 else 'checked'}"
        for step in range(12)
        for register in ("in", "out")
    ]
    for part in (rows[:-1], rows[-1:]):
        checked(plain.post(lines("time,meter,register,kWh,validatie", *part)))
    assert plain.status()["series"] == ["m1/in", "m1/out"]
    assert plain.readings().tolist() == [list(range(12))] * 2


@pytest.mark.parametrize("options", [{}, {"timezone": "Australia/Brisbane"}])
def test_a_format_with_its_own_clock_keeps_it(plain, service, options):
    day = f"300,20240313,{','.join(map(str, range(48)))},A,,,20240314000000,"
    body = lines("100,NEM12,202403140000,A,B", "200,N1,E1,1,E1,N1,M1,kWh,30,", day, "900")
    checked(plain.post(body, **options))
    job, stored = service.solve("impute", content=body, params=options), plain.values()
    assert (stored["timestamps"], stored["values"]) == (job["timestamps"], job["values"])


def test_markers_are_gaps(plain):
    plain.put(missing_values=[-999])
    checked(plain.write(("a", HOUR * step, value) for step, value in enumerate([1, -999, 3, 4])))
    assert plain.values()["values"] == [[1, 2, 3, 4]]


def test_the_local_clock_holds_across_a_change_of_offset(feed):
    feed.put(method="seasonal-naive", timezone="Europe/Berlin", horizon=24)
    times = pd.date_range("2024-10-20", "2024-10-27 12:00", freq="h", tz="Europe/Berlin")
    checked(feed.post(lines("time,v", *(f"{t:%Y-%m-%d %H:%M},{t.hour}" for t in times))))
    result = feed.forecast()
    assert feed.status()["n_readings"] == len(times)
    assert result["timestamps"][0] == "2024-10-27T13:00:00+01:00"
    assert result["values"] == [[*range(13, 24), *range(13)]]


@pytest.mark.parametrize(("freq", "options"), [("MS", {}), ("ME", {}), ("B", {"freq": "B"})])
def test_calendar_steps(plain, freq, options):
    plain.put(**options)
    times = pd.date_range("2020-01-01", periods=42, freq=freq)
    for part in (times[:30], times[30:40]):
        checked(plain.post(lines("day,v", *(f"{day:%Y-%m-%d},{day.month}" for day in part))))
    assert list(pd.DatetimeIndex(plain.forecast()["timestamps"])) == list(times[40:])
    assert plain.readings().tolist() == [times.month[:40].tolist()]


@pytest.mark.slow
def test_retention_drops_old_readings_and_series_that_have_left(plain):
    plain.put(retention=200)
    plain.send(np.ones((2, 100)), series=["stays", "leaves"])
    for first in range(100, 6000, 100):
        plain.send([range(first, first + 100)], first, series=["stays"])
    status = plain.settled()
    assert status["series"] == plain.forecast()["series"] == ["stays"]
    assert status["n_readings"] < 1500
    assert plain.readings().tolist() == [list(range(5800, 6000))]
    assert plain.send([[1]], series=["stays"]).headers["LATC-Warnings"] == "expired"


def test_older_history_needs_a_longer_retention(plain):
    plain.put(retention=100)
    plain.send([range(100, 200)], 100)
    older = [("a", HOUR * step, step) for step in range(100)]
    assert "raise retention" in plain.write(older).json()["detail"]
    plain.put(retention="10D")
    checked(plain.write(older))
    assert plain.readings().shape == (2, 200)

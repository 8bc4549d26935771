import itertools
import json

import numpy as np
import pandas as pd
import pytest

from app.errors import RequestError, TooLargeError
from app.tables.time.dates import Known, parse_dates
from app.tables.time.strict_iso import parse_strict_iso
from app.tables.writers import Outcome
from tests.support import codes, read, times_of


def timed(timestamps, values=None, **options):
    values = list(range(len(timestamps))) if values is None else values
    kind = "forecast" if "horizon" in options else "impute"
    return read(json.dumps({"values": values, "timestamps": timestamps, **options}), kind)


def solved(job):
    return Outcome(job.panel, job.solve())


def day(*clocks):
    return [f"2024-01-01T{clock}" for clock in clocks]


def test_absent_and_unsorted_rows_give_the_full_grid():
    outcome = solved(timed(day("04:00", "00:00", "01:00", "03:00"), [4, 0, 1, 3], method="linear"))
    assert outcome.result.values.tolist() == [[0, 1, 2, 3, 4]]
    assert outcome.result.filled.tolist() == [[False, False, True, False, False]]


def test_jitter_is_snapped_with_a_warning():
    panel = timed(day("00:00:01", "00:04:58", "00:10:03", "00:20:00")).panel
    assert times_of(panel) == day("00:00:00", "00:05:00", "00:10:00", "00:15:00", "00:20:00")
    assert "times_snapped" in codes(panel)


def test_offsets_tell_a_repeated_hour_apart():
    panel = timed(["2024-10-27T02:00+02:00", "2024-10-27T02:00+01:00"]).panel
    assert times_of(panel) == ["2024-10-27T00:00:00Z", "2024-10-27T01:00:00Z"]


@pytest.mark.parametrize("start", ["2024-03-22", "2024-10-18"])
@pytest.mark.parametrize("order", [1, -1])
def test_the_daily_pattern_stays_on_the_local_clock(start, order):
    times = pd.date_range(start, periods=24 * 12, freq="h", tz="Europe/Berlin")
    pattern = np.where(times.hour == 8, 100.0, 10.0)
    local = times.strftime("%Y-%m-%d %H:%M").tolist()

    def run(n_steps, values, **options):
        stamps = local[:n_steps][::order]
        return solved(
            timed(stamps, values[:n_steps].tolist()[::order], timezone="Europe/Berlin", **options)
        )

    filled = run(288, np.where(np.arange(288) // 24 == 10, np.nan, pattern))
    assert times_of(filled.panel) == [time.isoformat() for time in times]
    np.testing.assert_allclose(filled.result.values[0], pattern, atol=1)
    np.testing.assert_allclose(
        run(204, pattern, horizon=48).result.values[0], pattern[204:252], atol=1
    )
    np.testing.assert_allclose(
        run(288, pattern, horizon=6, windows=16).result.rolling.values[0], pattern[-96:], atol=1
    )


def test_a_time_that_the_clocks_skip_is_refused():
    with pytest.raises(RequestError, match="does not exist in Europe/Berlin"):
        timed([f"2024-03-31 0{hour}:30" for hour in (1, 2, 3)], timezone="Europe/Berlin")


@pytest.mark.parametrize(("rule", "expected"), [("mean", 3), ("first", 2), ("last", 4)])
def test_duplicates_follow_the_rule(rule, expected):
    panel = timed(day("00:00", "01:00", "01:00", "02:00"), [1, 2, 4, 5], duplicates=rule).panel
    assert panel.values.tolist() == [[1, expected, 5]]
    assert codes(panel) == ["duplicate_times"]


def test_duplicates_can_be_refused():
    with pytest.raises(RequestError, match="2024-01-01T01:00:00"):
        timed(day("00:00", "01:00", "01:00"), duplicates="error")


def test_the_whole_column_decides_the_order_of_day_and_month():
    assert times_of(timed(["11/01/2024", "12/01/2024", "13/01/2024"]).panel)[0][:10] == "2024-01-11"
    assert times_of(timed(["01/11/2024", "01/12/2024", "01/13/2024"]).panel)[0][:10] == "2024-01-11"
    across_midnight = timed(["01/02/2024 22:00", "01/02/2024 23:00", "02/02/2024 00:00"]).panel
    assert (times_of(across_midnight)[0][:10], codes(across_midnight)) == (
        "2024-02-01",
        ["date_order_guessed"],
    )
    with pytest.raises(RequestError, match="day_first"):
        timed(["01/02/2024 10:00", "01/02/2024 11:00"])
    with pytest.raises(RequestError, match=r"timestamps\[1\]"):
        timed(["13/01/2024", "01/14/2024", "15/01/2024"])


@pytest.mark.parametrize(
    ("timestamps", "future"),
    [
        (
            ["2023-11-01", "2023-12-01", "2024-01-01"],
            ["2024-02-01T00:00:00", "2024-03-01T00:00:00"],
        ),
        (
            ["2023-10-31", "2023-11-30", "2024-01-31"],
            ["2024-02-29T00:00:00", "2024-03-31T00:00:00"],
        ),
        (["2023-11", "2023-12", "2024-01"], ["2024-02-01T00:00:00", "2024-03-01T00:00:00"]),
        (["Nov 2023", "Dec 2023", "Jan 2024"], ["2024-02-01T00:00:00", "2024-03-01T00:00:00"]),
        (
            ["2024-01-01", "2024-04-01", "2024-07-01"],
            ["2024-10-01T00:00:00", "2025-01-01T00:00:00"],
        ),
        (["2023Q2", "2023Q3", "2023Q4"], ["2024-01-01T00:00:00", "2024-04-01T00:00:00"]),
        (
            ["2024-01-01", "2024-01-08", "2024-01-22"],
            ["2024-01-29T00:00:00", "2024-02-05T00:00:00"],
        ),
        (["2024-01-01 23:00", "2024-01-01 24:00"], ["2024-01-02T01:00:00", "2024-01-02T02:00:00"]),
        (day("00:00+05:30", "01:00+05:30"), day("02:00:00+05:30", "03:00:00+05:30")),
        ([1704067200, 1704067260], day("00:02:00Z", "00:03:00Z")),
        ([1704067200000, 1704067260000], day("00:02:00Z", "00:03:00Z")),
        ([10, 20, 40], [50, 60]),
        ([0, 0.1, 0.2], [0.3, 0.4]),
    ],
)
def test_the_future_continues_the_axis(timestamps, future):
    outcome = solved(timed(timestamps, horizon=2, method="linear"))
    assert outcome.labels(outcome.steps) == future


@pytest.mark.parametrize(
    ("freq", "season"), [("5min", 288), ("1H", 24), ("15m", 96), ("D", 7), ("MS", 12), ("Q", 4)]
)
def test_the_season_comes_from_the_time_axis(freq, season):
    job = read(json.dumps({"values": [1] * 600, "start": "2024-01-01", "freq": freq}))
    assert job.options["season"] == season


def test_an_absurd_grid_is_refused_before_it_is_allocated():
    with pytest.raises(TooLargeError, match="2014-01-01T00:00:00 to 2024"):
        timed(["2014-01-01", "2024-01-01"], freq="1s")
    with pytest.raises(RequestError, match="steps have a row"):
        timed([*day("00:00", "01:00", "02:00"), "2204-01-01T03:00"])


def test_readings_logged_on_change_need_a_step_and_then_hold():
    stamps = day("00:00:00", "00:00:41", "00:07:13", "00:09:02", "00:31:50", "00:34:07")
    with pytest.raises(RequestError, match="on_change"):
        timed(stamps)
    assert timed(stamps, freq="10min", on_change=True).panel.values.tolist() == [[0, 3, 3, 3, 5]]


@pytest.mark.parametrize(
    "months",
    [
        "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "ene feb mar abr may jun jul ago sep oct nov dic",
        "gen feb mar apr mag giu lug ago set ott nov dic",
        "jan fev mar abr mai jun jul ago set out nov dez",
        "jan feb mrt apr mei jun jul aug sep okt nov dec",
        "sty lut mar kwi maj cze lip sie wrz paź lis gru",
    ],
    ids=lambda months: months[:12],
)
@pytest.mark.parametrize("form", ["{} 2023", "1 {} 2023", "{}-23"])
def test_months_are_read_in_the_main_european_languages(months, form):
    rows = (f"{form.format(month)};{n}" for n, month in enumerate(months.split()))
    panel = read("\n".join(["when;v", *rows])).panel
    assert times_of(panel) == [f"2023-{month:02}-01T00:00:00" for month in range(1, 13)]
    assert panel.values.tolist() == [list(range(12))]


def test_generators_are_not_januaries():
    rows = (f"Gen {unit},2024-01-0{day},{unit}" for unit in (11, 12) for day in (1, 2))
    assert read("\n".join(["unit,date,MW", *rows])).panel.series == ["Gen 11", "Gen 12"]


def test_an_offset_is_not_the_end_of_a_period():
    panel = timed([f"2024-01-01 0{hour}:00-05:00" for hour in range(6)]).panel
    assert times_of(panel)[0] == "2024-01-01T00:00:00-05:00"


@pytest.mark.parametrize(
    "rows",
    [
        ("365,23", "365,23.5", "366,0"),
        ("365,2300", "365,2330", "365,2400"),
        ("365,23.00", "365,23.30", "365,24.00"),
    ],
)
def test_a_year_may_close_on_the_day_after_its_last(rows):
    panel = read("\n".join(["Year,DoY,Hour,v", *(f"1998,{row},1" for row in rows)])).panel
    assert times_of(panel)[1:] == ["1998-12-31T23:30:00", "1999-01-01T00:00:00"]


def test_a_blank_row_in_the_hour_that_the_clocks_skip_is_no_step():
    stamps = [f"2024-03-31 0{hour}:00" for hour in (1, 2, 3)]
    assert timed(stamps, [1, None, 3], timezone="Europe/Berlin").panel.values.tolist() == [[1, 3]]


@pytest.mark.parametrize(
    ("clocks", "hour"),
    [
        (("05:00", "05:00", "09:30", "05:00"), "05:00"),
        (("13:30", "13:30", "07:00", "13:30"), "13:30"),
        (("07:55", "08:10", "08:02", "07:40"), "08:00"),
        (("00:03", "00:10", "00:02", "00:01"), "00:00"),
    ],
)
def test_a_daily_grid_lies_at_the_readings_own_hour(clocks, hour):
    panel = timed([f"2024-01-0{n} {clock}" for n, clock in enumerate(clocks, 1)], freq="1D").panel
    assert times_of(panel) == [f"2024-01-0{n}T{hour}:00" for n in range(1, 5)]
    assert panel.values.tolist() == [[0, 1, 2, 3]]


def test_the_short_cut_for_strict_iso_agrees_with_the_long_way():
    dates = ("2024-02-29", "1900-01-02", "2099-12-31", "2023-02-29", "2024-13-01")
    clocks = ("00:00", "10:00", "24:00", "23:59:59", "23:59:60", "07:08:09.5", "01:02:03.123456")
    offsets = ("", "Z", "+00:00", "+05:45", "-11:00", "+14:00", "-00:30")
    times = ["", *map("".join, itertools.product("T ", clocks, offsets))]
    cells = [date + time for date in dates for time in times]
    mixed = np.random.default_rng(0).choice(cells, (400, 2)).tolist()
    n_taken = 0
    for column in [*([cell] for cell in cells), *mixed]:
        if short := parse_strict_iso(column):
            long = parse_dates(pd.Series(column, dtype="str"), Known(None, False, False), str)
            np.testing.assert_equal((*short, []), long, str(column))
            n_taken += 1
    assert n_taken > 200


@pytest.mark.parametrize("header", ["Date,Time", "Time,Date"])
@pytest.mark.parametrize("dates", [["45364", "45365"], ["2024-03-13", "2024-03-14"]])
@pytest.mark.parametrize(
    "clocks", [["00:00", "08:00", "16:00"], ["0", "8", "16"], ["0", "0.333333333", "0.666666667"]]
)
def test_a_date_and_a_clock_join_as_text_or_as_excel_numbers(header, dates, clocks):
    order = 1 if header == "Date,Time" else -1
    rows = [",".join(cells[::order]) for cells in itertools.product(dates, clocks)]
    lines = [f"{row},{level}" for row, level in zip(rows, [3, 1, 4, 1, 5, 9], strict=True)]
    panel = read("\n".join([f"{header},Level", *lines])).panel
    assert times_of(panel) == [f"2024-03-{d}T{h:02}:00:00" for d in (13, 14) for h in (0, 8, 16)]
    assert panel.values.tolist() == [[3, 1, 4, 1, 5, 9]]
    assert ("excel_dates" in codes(panel)) == dates[0].isdigit()


@pytest.mark.parametrize("name", ["Time", "Hour"])
def test_the_first_decimal_hours_of_one_day_are_no_fractions_of_it(name):
    panel = read(f"Date,{name},Level\n2024-03-13,0,3\n2024-03-13,0.25,1\n2024-03-13,0.5,4").panel
    assert times_of(panel) == [f"2024-03-13T00:{minute:02}:00" for minute in (0, 15, 30)]

"""Layouts whose right reading is not the clean table's."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from app.errors import RequestError
from app.tables import FORMATS, Outcome
from tests.app.tables.samples import (
    ARRAYS,
    FRAME,
    HEADER,
    RECORDS,
    ROWS,
    SAME,
    TIMES,
    assert_is_the_frame,
    lines,
)
from tests.support import codes, read, times_of

LOAD = FRAME[["load"]]


def as_csv(job):
    text = b"".join(FORMATS["csv"].write(Outcome(job.panel, job.solve())))
    return pd.read_csv(io.BytesIO(text), dtype="str")


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("setpoint", 21),
        ("kWh", 42_390_924),
        ("memory", 17_179_869_184),
        ("voltage", "230V"),
        ("NO", np.arange(30) % 7),
        ("Number of cars", range(30)),
        ("total", range(100, 130)),
        ("bytes", [f"{1_234_567_890_123 + 987_654 * n:,}" for n in range(30)]),
        ("weather_code", [3, 61, 80] * 10),
        ("H", np.arange(30) % 5),
        ("run time", np.arange(30) // 3),
        ("light", [f"{n}Lumen" for n in range(30)]),
        ("spare", np.nan),
    ],
)
def test_a_column_that_may_be_a_sensor_stays(name, column):
    assert read(FRAME.assign(**{name: column}).to_csv()).panel.series == [*FRAME, name]


@pytest.mark.parametrize("name", ["site_no", "Record No", "until", "hour", "deviceId"])
def test_value_column_always_wins(name):
    panel = read(SAME[f"with {name}"], value_column=name).panel
    sent = pd.read_csv(io.StringIO(SAME[f"with {name}"]))[name]
    assert (panel.series, panel.values.tolist()) == ([name], [sent.tolist()])
    assert times_of(panel)[0] == TIMES[0].isoformat()


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("EAN", ["871000000000000011", "871000000000000012"]),
        ("site_no", ["01646500", "01646501"]),
        ("STN", ["260", "270"]),
        ("sender", ["17QQXY", "18ZZAB"]),
    ],
)
def test_an_identifier_names_the_series_and_comes_back_as_it_was(name, labels):
    job = read(pd.concat(dict.fromkeys(labels, LOAD), names=[name]).to_csv(), method="linear")
    assert job.panel.series == labels
    assert as_csv(job)[name].unique().tolist() == labels


def test_a_series_with_words_for_a_state_has_its_readings_in_other_columns():
    rows = [f"sensor.hall,{'unavailable' if n == 2 else n},{TIMES[n]}" for n in range(4)]
    rows += [f"climate.hall,heat,{TIMES[n]},{n + 0.5},idle" for n in (0, 3)]
    body = lines("entity_id,state,last_changed,current,action", *rows)
    job = read(body, on_change=True, method="linear")
    assert job.panel.series == ["sensor.hall", "climate.hall/current"]
    np.testing.assert_array_equal(job.panel.values, [[0, 1, np.nan, 3], [0.5, 0.5, 0.5, 3.5]])
    assert as_csv(job).fillna("").iloc[[2, 7], [0, 2, 3, 4]].to_numpy().tolist() == [
        ["sensor.hall", "2", "", "true"],
        ["climate.hall", "", "3.5", "false"],
    ]


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ((",East,West", ",Power,Power", "dd.MM.yyyy,kW,kW"), ["East", "West"]),
        (
            (",SN 1,SN 1,SN 2", ",Total yield,Power,Power"),
            ["SN 1/Total yield", "SN 1/Power", "SN 2/Power"],
        ),
        ((",North,,South", "time,t,rh,t"), ["North/t", "North/rh", "South/t"]),
        (
            (",BOX 8.0-3", ",XXXXXX", ",Metering.Total", ",Analog", "DD.MM.YYYY,[Wh]"),
            ["Metering.Total"],
        ),
        (("Station,Hilltop", "Unit,metres", "Quando,Livello"), ["Livello"]),
        (("TIMESTAMP,BattV,AirT", "TS,Volts,Deg C", ",Smp,Avg"), ["BattV", "AirT"]),
    ],
)
def test_the_names_are_those_of_the_row_that_tells_the_columns_apart(header, names):
    rows = [f"{day}.05.2024" + ",1.5" * len(names) for day in (13, 14, 15)]
    assert read(lines(*header, *rows)).panel.series == names


@pytest.mark.parametrize(("pattern", "second"), [("dd/MM/yyyy", "05-02"), ("MM/DD/YYYY", "02-05")])
def test_the_header_s_date_pattern_settles_the_order(pattern, second):
    rows = ("01/05/2024,1", "02/05/2024,2")
    for header in (f"Date ({pattern}),v", f",Yield\n{pattern},kWh"):
        assert times_of(read(lines(header, *rows)).panel)[1][5:10] == second


def test_tables_of_the_same_times_are_series_side_by_side():
    body = "".join(f"=====\nMeter: kWh\n{(LOAD * n).to_csv()}\n" for n in (1, 2, 3))
    panel = read(body).panel
    assert panel.series == ["load", "load_2", "load_3"]
    np.testing.assert_array_equal(panel.values, [LOAD["load"] * n for n in (1, 2, 3)])
    keyed = "".join((LOAD * n).assign(site=site).to_csv() for n, site in enumerate("ab", 1))
    assert read(keyed).panel.series == ["a", "b"]


def test_a_sensor_may_join_in_a_later_table():
    panel = read(LOAD[:10].to_csv() + FRAME[10:].to_csv()).panel
    assert panel.series == ["load", "Temp °C"]
    assert np.isnan(panel.values).sum(axis=1).tolist() == [1, 10]


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("a smaller table below", "tables_skipped"),
        ("a smaller table above", "tables_skipped"),
        ("undated rows", "rows_skipped"),
        ("notes between", "rows_skipped"),
        ("a summary below", "rows_skipped"),
        ("with point", "columns_skipped"),
    ],
)
def test_no_number_is_passed_over_in_silence(name, code):
    assert codes(read(SAME[name]).panel) == [code]


def test_many_rows_with_unreadable_dates_are_refused_rather_than_skipped():
    odd = [f"day {n},1,2" for n in range(25)]
    for rows in ([*odd, *ROWS], [*ROWS[:9], odd[0], *ROWS[9:]]):
        with pytest.raises(RequestError, match="'day 0' is not a date"):
            read(lines(HEADER, *rows))


def test_words_in_every_column_of_a_table_without_times_are_gaps():
    values = read("a,b\n1,2\nERR,OFF\n5,6").panel.values
    np.testing.assert_array_equal(values, [[1, np.nan, 5], [2, np.nan, 6]])


@pytest.mark.parametrize("orient", ["index", "split", "table"])
def test_a_pandas_series_is_read_in_every_orient(orient):
    panel = read(FRAME["load"].to_json(orient=orient, date_format="iso")).panel
    assert panel.series == ["value" if orient == "index" else "load"]
    np.testing.assert_array_equal(panel.values, LOAD.to_numpy().T)


def test_fields_beside_a_table_are_options_only_in_a_request():
    split = json.loads(SAME["pandas split, iso"])
    for table in ({"data": RECORDS}, {"hourly": ARRAYS}, ARRAYS, split):
        assert read(json.dumps(table | {"horizon": 3}), "forecast").options["horizon"] == 3
        with pytest.raises(RequestError, match="horizn: is not a field"):
            read(json.dumps(table | {"horizn": 3}), "forecast")
    export = {"lat": 1, "lon": 2, "timezone": "GMT+1", "hourly": ARRAYS}
    assert codes(read(json.dumps(export)).panel) == ["fields_skipped"]


def test_a_column_may_be_named_like_an_option_or_values():
    for name in ("level", "values", "data"):
        frame = FRAME.rename(columns={"load": name})
        assert_is_the_frame(read(frame.to_json(date_format="iso")).panel, list(frame))
        arrays = {name if key == "load" else key: cells for key, cells in ARRAYS.items()}
        assert_is_the_frame(read(json.dumps(arrays)).panel, list(frame))


def test_a_named_marker_spares_the_other_series():
    wide = lines("t,wind,wave", "1,99,99", "2,100,1")
    long = lines("t,id,y", "1,wind,99", "2,wind,100", "1,wave,99", "2,wave,1")
    matrix = json.dumps({"values": [[99, 100], [99, 1]], "series": ["wind", "wave"]})
    for body in (wide, long, matrix):
        values = read(body, missing_values="wave=99").panel.values
        np.testing.assert_array_equal(values, [[99, 100], [np.nan, 1]])


@pytest.mark.parametrize(
    ("readings", "is_suspect"),
    [
        ([2, 4, 999], True),
        ([99, 99], True),
        ([3, 9, 99], True),
        ([40, 85, 99], False),
        ([995, 999], False),
    ],
)
def test_a_short_marker_must_stand_far_apart(readings, is_suspect):
    assert ("suspected_marker" in codes(read(json.dumps(readings)).panel)) == is_suspect


def test_each_place_of_a_list_is_named_by_what_tells_it_apart():
    now = {"time": "2024-03-14T04:00", "load": 1}
    places = [{"height": 3, "lat": lat, "now": now, "hourly": ARRAYS} for lat in (52.5, 48.1)]
    series = read(json.dumps(places)).panel.series
    assert series == [f"{lat}/{name}" for lat in (52.5, 48.1) for name in FRAME]

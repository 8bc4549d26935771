"""However a table is saved, it gives the clean table's result or an error that names the cause."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.errors import RequestError
from benchmarks import exports
from tests.app.tables.samples import CLEAN, HEADER, ROWS, SAME, assert_is_the_frame, lines
from tests.support import codes, read, times_of


@pytest.mark.parametrize("name", SAME)
def test_every_spelling_gives_the_same_panel(name):
    assert_is_the_frame(read(SAME[name]).panel)


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("cp1252", "encoding_guessed"),
        ("gaps as ERR", "text_as_gap"),
        ("text column", "columns_skipped"),
        ("footer", "rows_skipped"),
        ("xlsx with notes", "sheet_guessed"),
    ],
)
def test_every_guess_has_a_warning(name, code):
    assert codes(read(SAME[name]).panel) == [code]
    assert codes(read(CLEAN).panel) == []


def test_names_are_kept_apart_and_intact():
    assert read("time,a,a,a_2,101\n1,1,2,3,4\n2,1,2,3,4").panel.series == ["a", "a_3", "a_2", "101"]
    cyrillic = "время,температура воздуха\n2024-01-01,1\n2024-01-02,2".encode("cp1251")
    assert read(cyrillic).panel.series == ["температура воздуха"]


def test_near_twins_among_series_names_are_joined_or_reported():
    def table(*names):
        return lines("unique_id,ds,y", *(f"{n},{t},1" for t, n in enumerate(names * 3))).encode()

    assert read(table("caf\u00e9", "cafe\u0301")).panel.series == ["café"]
    assert "similar_names" in codes(read(table("lab", "LAB")).panel)
    assert read(table("café") + b"\n# \xff").panel.series == ["café"]


def test_a_table_needs_neither_names_nor_times():
    np.testing.assert_array_equal(read("1,2\n,4\n5,6").panel.values, [[1, np.nan, 5], [2, 4, 6]])
    np.testing.assert_array_equal(read("v\n1\n\n3\n").panel.values, [[1, np.nan, 3]])


def test_a_table_with_times_but_no_names_keeps_every_column():
    panel = read("2024-01-01,1,5\n2024-01-02,2,6").panel
    assert (panel.values.tolist(), codes(panel)) == ([[1, 2], [5, 6]], ["no_header"])


def test_nested_fields_become_series():
    assert read('[{"t":1,"f":{"a":1}},{"t":2,"f":{"a":2}}]').panel.series == ["f.a"]


def test_readings_come_back_to_the_last_bit():
    numbers = np.random.default_rng(0).normal(size=200) * 1e-3
    assert (
        read(lines("v", *map(str, numbers.tolist()))).panel.values[0].tolist() == numbers.tolist()
    )


def test_a_long_table_may_have_numbered_sensors_and_several_readings_a_row():
    rows = [
        f"2024-01-0{day},{sensor},{day}.5,{sensor + day}" for day in (1, 2, 3) for sensor in (7, 9)
    ]
    panel = read(lines("date,sensor_id,t,rh", *rows)).panel
    assert panel.series == ["7/t", "7/rh", "9/t", "9/rh"]
    assert panel.values[3].tolist() == [10, 11, 12]


@pytest.mark.parametrize(
    ("body", "options", "cause"),
    [
        ("", {}, "empty"),
        ("time,a\n", {}, "no"),
        (
            lines(HEADER, *ROWS[:5], "2024-03-13 03:00:00,1,5,1050.5", *ROWS[6:]),
            {},
            "row 7: has more fields",
        ),
        (lines(HEADER, *ROWS[:5], ",1,2", *ROWS[6:]), {}, "row 7: has readings but no time"),
        (lines(HEADER, *ROWS[:5], "2024-13-45 03:00,1,2", *ROWS[6:]), {}, "row 7, column 'time'"),
        (lines(HEADER, *ROWS[:5], '"2024', *ROWS[6:]), {}, "quotation"),
        ("t,v\n1,5 kW\n2,5 MW", {}, "one unit"),
        (CLEAN, {"time_column": "nope"}, "choose from 'time'"),
        (SAME["parquet"], {"value_column": "time"}, "not readings"),
        (lines(HEADER, *ROWS, "n/a,1,2"), {}, "row 32: has readings but no time"),
        ("a" + ",1" * 30 + "\nb" + ",2" * 30, {}, "a series in each row"),
        (CLEAN, {"encoding": "nope"}, "encoding"),
        (CLEAN, {"timezone": "../Mars"}, "timezone"),
        (SAME["xlsx"], {"sheet": "nope"}, "sheet"),
        (SAME["xlsx"][:900], {}, "damaged"),
        (SAME["parquet"][:900], {}, "damaged"),
        (SAME["gzip"][:90], {}, "gzip"),
        (b"%PDF-1.7", {}, "PDF"),
        ('{"status":"success","data":{"resultType":"vector","result":[]}}', {}, "query_range"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_faulty_file_is_refused_with_its_cause(body, options, cause):
    with pytest.raises(RequestError, match=re.escape(cause)):
        read(body, **options)


SPLINTERS = [
    b"",
    b",",
    b";",
    b"\n",
    b'"',
    b"\0",
    b"\xff",
    b"-",
    b"9" * 20,
    b"e999",
    b"[",
    b"{}",
    b"null",
    b":",
    b"/",
    b" ",
]


@given(
    name=st.sampled_from(sorted(SAME)),
    edits=st.lists(
        st.tuples(st.integers(0, 4000), st.integers(0, 30), st.sampled_from(SPLINTERS)),
        min_size=1,
        max_size=4,
    ),
    options=st.dictionaries(
        st.sampled_from(
            [
                "freq",
                "timezone",
                "time_column",
                "series_column",
                "value_column",
                "header_row",
                "on_change",
                "separator",
                "start",
            ]
        ),
        st.sampled_from(
            ["1h", "MS", "Europe/Berlin", "time", "load", "ds,y", "y", "0", "2", "true", ";"]
        ),
        max_size=1,
    ),
)
@settings(max_examples=500)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(name, edits, options):
    body = SAME[name].encode() if isinstance(SAME[name], str) else SAME[name]
    for position, length, splinter in edits:
        start = position % (len(body) + 1)
        body = body[:start] + splinter + body[start + length :]
    try:
        panel = read(body, **options).panel
    except RequestError:
        return
    assert len(panel.series) == len(panel.values)
    assert panel.axis is None or len(times_of(panel)) == panel.values.shape[1]


def test_uci_air_quality(data):
    body = (data / "exports/uci_airquality.csv").read_bytes()
    panel = read(body).panel
    assert panel.values.shape == (13, 9357)
    assert (panel.series[0], panel.values[0, 0], times_of(panel)[0]) == (
        "CO(GT)",
        2.6,
        "2004-03-10T18:00:00",
    )
    assert codes(panel) == ["suspected_marker"]
    assert np.nanmin(read(body, missing_values=-200).panel.values) > -200


def test_pjm_load_across_clock_changes(data):
    panel = read(body := (data / "exports/pjm_ekpc_dst.csv").read_bytes()).panel
    assert (panel.values.shape, np.isnan(panel.values).sum()) == ((1, 45336), 6)
    assert times_of(panel)[0] == "2013-06-01T01:00:00"
    assert any(notice.message.startswith("4 repeated") for notice in panel.warnings)
    local = read(body, timezone="America/New_York").panel
    assert (np.isnan(local.values).sum(), codes(local)) == (2, ["interval_ends", "rows_restored"])


def test_hobo_loggers_with_two_clocks(data):
    panel = read(body := (data / "exports/hobo_stream_logger.csv").read_bytes()).panel
    assert len(panel.series) == 5
    assert panel.series[1] == "Water Temp, °C (LGR S/N: 10229557)"
    assert times_of(panel)[:2] == ["2016-01-28T11:25:04", "2016-01-28T11:55:04"]
    assert panel.values[[0, 2], 0].tolist() == [14.2107, 14.2154]
    air = read(body, value_column=panel.series[-1]).panel
    assert (times_of(air)[0], codes(air)) == ("2016-01-28T11:37:28", [])


def test_fluvius_meter_registers(data):
    body = (data / "exports/fluvius_meter_long.csv").read_bytes()
    panel = read(body, timezone="Europe/Brussels").panel
    assert {"probably_zero", "source_estimates"} <= set(codes(panel))
    assert "late_start" in codes(read(body, "forecast", horizon=96).panel)
    mended = read(body, empty=0, source_estimates="redo").panel
    assert np.isnan(mended.values).sum() == 354
    assert sorted(panel.series) == ["Afname Dag", "Afname Nacht", "Injectie Dag", "Injectie Nacht"]
    times = times_of(panel)
    assert (times[0], times[-1], len(times)) == (
        "2021-10-12T00:00:00+02:00",
        "2021-10-31T23:45:00+01:00",
        1924,
    )


@pytest.mark.parametrize(
    ("file", "shape", "first", "series", "reading"),
    [
        ("davis.txt", (16, 200), "2023-03-14T00:10", "Hi Temp", 11.2),
        ("weather.epw", (27, 192), "1991-01-28T00:00", "Dry bulb temperature (°C)", 4),
        ("epa_daily.csv", (6, 60), "2021-01-01T00:00", "1/Daily Mean PM2.5 Concentration", 10),
        ("ghcn_daily.csv", (6, 60), "2021-04-01T00:00", "US1ZZAA0001/PRCP", 0.29),
        ("iem_asos.txt", (6, 120), "2022-01-10T00:51", "drct", 350),
        ("surfrad.dat", (21, 180), "2019-02-01T15:00", "column_9", 100),
        ("solax.xls", (4, 30), "2022-04-01T00:00", "PV Yield Energy (kWh)", 12.5),
    ],
)
def test_weather_and_energy_exports(data, file, shape, first, series, reading):
    panel = read((data.parent / "field/exports" / file).read_bytes()).panel
    assert (panel.values.shape, times_of(panel)[0][:16]) == (shape, first)
    assert panel.values[panel.series.index(series), 0] == reading


def test_the_stand_ins_for_real_exports(data):
    cases = exports.cases(data)
    wrong = {c["file"]: exports.faults(exports.read_case(data, c), c["right"]) for c in cases}
    assert cases
    assert {name: faults for name, faults in wrong.items() if faults} == {}

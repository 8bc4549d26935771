"""A row a day and a column a time slot, and NEM12."""

import numpy as np
import pandas as pd
import pytest

from app.errors import RequestError
from app.tables import FORMATS, Outcome
from tests.app.tables.samples import nem12, nem12_day, workbook
from tests.support import codes, read, times_of

DAYS = pd.date_range("2024-05-14", periods=5, name="Day")
HALF_HOURS = pd.date_range(DAYS[0], periods=49, freq="30min")
USAGE = (10 + 4 * np.sin(np.arange(240) * np.pi / 24) + np.arange(240) / 80).round(2)
USAGE[70] = np.nan
STARTS, ENDS = HALF_HOURS[:-1], HALF_HOURS[1:]
PERIODS = STARTS.strftime("%H:%M-") + ENDS.strftime("%H:%M")


def by_day(names, usage=USAGE, days=DAYS):
    return pd.DataFrame(usage.reshape(len(days), -1), days, list(names))


@pytest.mark.parametrize(
    ("names", "first"),
    [
        (PERIODS, "00:00"),
        (PERIODS.str.replace("-", " "), "00:00"),
        (STARTS.strftime("%H:%M:%S"), "00:00"),
        (STARTS.strftime("%I:%M %p"), "00:00"),
        (STARTS.strftime("%H%M"), "00:00"),
        (ENDS.strftime("%H:%M"), "00:30"),
        ([*ENDS.strftime("%Hh%M")[:-1], "24h00"], "00:30"),
        ((STARTS + pd.Timedelta("6h")).strftime("%H:%M"), "06:00"),
        ([f"Period {n}" for n in range(1, 49)], "00:00"),
        ([f"hh_{n}" for n in range(48)], "00:00"),
        (range(1, 49), "00:00"),
    ],
    ids=lambda value: value if isinstance(value, str) else str(value[1]),
)
def test_slots_become_one_series(names, first):
    panel = read(by_day(names).assign(Total=99, Quality="A").to_csv(sep=";", decimal=",")).panel
    assert (panel.series, panel.axis.freq) == (["value"], "30min")
    assert times_of(panel)[0] == f"2024-05-14T{first}:00"
    np.testing.assert_array_equal(panel.values, [USAGE])
    assert codes(panel) == ["slots_joined", "columns_skipped"]


def test_slots_may_run_down_the_side_or_be_a_workbook_s_times():
    table = by_day(STARTS.time)
    rows = [["Day", *STARTS.time], *table.reset_index().astype(object).to_numpy().tolist()]
    numbered = table.set_axis(pd.RangeIndex(45426, 45431, name="Day"))
    for body in (table.T.to_csv(), workbook(rows), numbered.to_csv()):
        np.testing.assert_array_equal(read(body).panel.values, [USAGE])


def test_each_meter_of_a_table_of_days_is_a_series_and_comes_back_long():
    meters = {"871000000000000011": USAGE, "871000000000000012": USAGE + 1}
    table = pd.concat({key: by_day(PERIODS, usage) for key, usage in meters.items()}, names=["No"])
    job = read(table.to_csv(), method="linear")
    assert job.panel.series == list(meters)
    np.testing.assert_array_equal(job.panel.values, list(meters.values()))
    written = b"".join(FORMATS["csv"].write(Outcome(job.panel, job.solve()))).decode()
    assert written.splitlines()[::241] == [
        "No,Day,value,filled",
        "871000000000000012,2024-05-14T00:00:00,11,false",
    ]


def test_a_day_may_hold_two_quantities():
    table = pd.concat([by_day("In " + PERIODS), by_day("Out " + PERIODS, -USAGE)], axis=1)
    panel = read(table.to_csv()).panel
    assert panel.series == ["In", "Out"]
    np.testing.assert_array_equal(panel.values, [USAGE, -USAGE])


def test_numbered_sensors_stay_daily_series():
    noise = np.random.default_rng(0).normal(size=120).round(2)
    assert len(read(by_day(range(24), noise).to_csv()).panel.series) == 24
    named = read(by_day(f"sensor_{n}" for n in range(1, 49)).to_csv()).panel
    assert (len(named.series), codes(named)) == (48, [])


@pytest.mark.parametrize(("first", "n_hours"), [("2024-03-30", 23), ("2024-10-26", 25)])
def test_counted_hours_go_on_through_a_clock_change(first, n_hours):
    times = pd.date_range(first, periods=48 + n_hours, freq="h", tz="Europe/Madrid")
    long = pd.DataFrame({"Day": times.date, "price": np.arange(len(times)) / 2})
    long["Period"] = long.groupby("Day").cumcount() + 1
    wide = long.pivot(index="Day", columns="Period", values="price").add_prefix("H")
    for body in (long.to_csv(index=False), wide.to_csv()):
        panel = read(body, timezone="Europe/Madrid").panel
        assert times_of(panel) == [time.isoformat() for time in times]
        assert panel.values.tolist() == [long["price"].tolist()]


def test_the_slots_that_the_clocks_skip_are_blank():
    usage = USAGE.copy()
    usage[52:54] = np.nan
    table = by_day(PERIODS, usage, pd.date_range("2024-03-30", periods=5))
    panel = read(table.to_csv(), timezone="Europe/Rome").panel
    np.testing.assert_array_equal(panel.values, [np.delete(usage, [52, 53])])


IMPORT, EXPORT = (f"200,6001234567,E1B1,1,{suffix},N1,M9,kWh,30," for suffix in ("E1", "B1"))


def test_nem12_has_a_series_a_channel_and_null_data_is_a_gap():
    body = nem12(
        *(IMPORT, nem12_day(20240514, range(48)), nem12_day(20240515, [0] * 48, "N")),
        *(EXPORT, nem12_day(20240514, [2] * 48, "V"), "400,1,46,A,,", "400,47,48,N,,"),
        *("500,O,S1,20240601000000,", IMPORT, nem12_day(20240516, [5] * 48, "S14")),
        nem12_day(20240514, [9] * 48, updated="20240520000000"),
    )
    panel = read(body).panel
    assert panel.series == ["6001234567/E1", "6001234567/B1"]
    assert times_of(panel)[::143] == ["2024-05-14T00:00:00", "2024-05-16T23:30:00"]
    np.testing.assert_array_equal(
        panel.values, [[*range(48), *[np.nan] * 48, *[5] * 48], [*[2] * 46, *[np.nan] * 98]]
    )
    for respelt in (body.partition("\n")[2], body.replace(",", ";"), body.replace(",", ", ")):
        np.testing.assert_array_equal(read(respelt).panel.values, panel.values)
    assert (
        times_of(read(body, timezone="Australia/Adelaide").panel)[0] == "2024-05-13T23:30:00+09:30"
    )


def test_nem12_energy_in_shorter_intervals_is_summed():
    upgraded = IMPORT.replace(",30,", ",5,")
    body = nem12(IMPORT, nem12_day(20240514, [6] * 48), upgraded, nem12_day(20240515, [1] * 288))
    panel = read(body).panel
    assert (panel.values.tolist(), codes(panel)) == ([[6] * 96], ["intervals_joined"])


@pytest.mark.parametrize(
    ("records", "cause"),
    [
        ((IMPORT, nem12_day(20240514, [1] * 96)), "row 3: .* must hold 48 readings"),
        ((IMPORT, nem12_day(20240514, [1] * 20)), "row 3: .* must hold 48 readings"),
        ((IMPORT, nem12_day(20241314, [1] * 48)), "row 3"),
        ((nem12_day(20240514, [1] * 48),), "row 2: .* out of order"),
        ((IMPORT.replace(",30,", ",7,"),), "do not divide a day"),
        ((IMPORT,), "no 300 record"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_nem12_record_is_named(records, cause):
    with pytest.raises(RequestError, match=cause):
        read(nem12(*records))


def test_a_few_days_of_slots_are_days_in_a_row():
    table = by_day(PERIODS, days=pd.date_range("2024-09-01", periods=5))
    panel = read(table.to_csv(date_format="%d/%m/%Y")).panel
    assert (times_of(panel)[-1], codes(panel)[0]) == ("2024-09-05T23:30:00", "date_order_guessed")

"""Weather stations' and loggers' own layouts, and the older kinds of workbook."""

import io
import zipfile
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from app.errors import MalformedError, RequestError, TooLargeError
from tests.app.tables.samples import FRAME, assert_is_the_frame, cells, lines, xls
from tests.support import codes, read, times_of

NAN = np.nan
UPPER = ["", "", "Temp", "Hi", "", "Wind", "Hi"]
LOWER = ["Date", "Time", "Out", "Temp", "Bar", "Speed", "Speed"]


@pytest.mark.parametrize("joined", ["\t".join, lambda row: "".join(f"{c:>11}" for c in row)])
def test_names_run_over_two_rows(joined):
    rows = (["2024-03-14", f"{h}:10", "1.5", "2.5", "999.5", "3.5", "4.5"] for h in range(4))
    panel = read(lines(*map(joined, (UPPER, LOWER, *rows)))).panel
    assert panel.series == ["Temp Out", "Hi Temp", "Bar", "Wind Speed", "Hi Speed"]


@pytest.mark.parametrize(
    ("name", "points"),
    [("Dir", ["N", "E", "---", "S"]), ("vane", ["NNE", "south-west", "Calm", "West"])],
)
def test_points_of_the_compass_are_angles(name, points):
    job = read(
        lines(f"time,c,{name}", *(f"2024-01-1{n + 3},1.5,{p}" for n, p in enumerate(points)))
    )
    degrees = {"Dir": [0, 90, NAN, 180], "vane": [22.5, 225, NAN, 270]}[name]
    assert_array_equal(job.panel.values[1], degrees)
    assert job.options["kinds"] == {"1": "angle"}


def test_compass_points_may_name_series_and_letters_may_be_flags():
    rows = (f"2024-01-01 0{hour}:00,{way},{hour}" for hour in range(4) for way in ("N", "SE", "W"))
    assert read(lines("time,direction,cars", *rows)).panel.series == ["N", "SE", "W"]
    rows = (f"2024-01-01 0{hour}:00,{hour},{flag}" for hour, flag in enumerate("NESN"))
    assert read(lines("time,kwh,method", *rows)).panel.series == ["kwh"]


@pytest.mark.parametrize(
    "parts", ["%Y %j %m %d %H %M", "%Y %m %d %H %M", "%Y %j %H%M", "104 %Y %j %H%M"]
)
@pytest.mark.parametrize("title", ["", "Station\n 40.00 100.00 1000 m v1\n"])
def test_a_table_with_no_header_has_its_time_in_parts_and_flags_beside_its_readings(parts, title):
    times = pd.date_range("2019-12-31 23:00", periods=40, freq="5min")
    rest = " ".join(["{0}.5 0"] * 6 + ["-9999.9 1"])
    body = title + lines(*(f"{time:{parts}} {rest.format(n * n)}" for n, time in enumerate(times)))
    panel = read(body).panel
    assert times_of(panel) == [time.isoformat() for time in times]
    assert_array_equal(panel.values, [np.arange(40) ** 2 + 0.5] * 6 + [[NAN] * 40])


def test_readings_that_could_be_a_year_and_a_day_stay_readings():
    values = np.random.default_rng(0).integers([1990, 1, 1, 0], [2010, 12, 28, 99], (30, 4))
    panel = read(lines(*(",".join(map(str, row)) for row in values))).panel
    assert_array_equal(panel.values, values.T)


def test_a_sites_description_and_what_it_does_not_measure_are_no_series():
    def rows(*sites):
        for site, height, temperature in sites:
            yield from (
                f"{site},40.{height},-100.5,{height},2021-04-{day},0.{day},0.0,{temperature}"
                for day in range(13, 20)
            )

    header = "station,latitude,longitude,elevation,date,rain,snow,tmax"
    body = lines(header, *rows(("a", 250, ""), ("b", 251, 20.5), ("c", 252, 21.5)))
    assert read(body).panel.series[:5] == ["a/rain", "a/snow", "b/rain", "b/snow", "b/tmax"]
    assert "a/tmax" in read(body, max_value="a/tmax=50").panel.series
    assert read(lines(header, *rows(("b", 251, 20.5)))).panel.series == ["rain", "snow", "tmax"]


def epw(*days, n_an_hour=1):
    header = ["LOCATION,X,-,Y,Z,0,50,5,5.5,10", "DESIGN CONDITIONS,0", *["COMMENTS 1,a, b"] * 5]
    rows = (
        f"{day},{hour},{60 * (part + 1) // n_an_hour},?9,{hour}.5,99.9,80,100500"
        for day in days
        for hour in range(1, 25)
        for part in range(n_an_hour)
    )
    return lines(*header, f"DATA PERIODS,1,{n_an_hour},Data,Sunday,1/1,12/31", *rows)


@pytest.mark.parametrize(
    ("days", "first", "is_typical"),
    [
        (["1991,1,31", "1987,2,1"], "1991-01-31", True),
        (["1988,2,28", "1988,3,1"], "1987-02-28", True),
        (["2023,12,31", "2024,1,1"], "2023-12-31", False),
    ],
)
@pytest.mark.parametrize("n_an_hour", [1, 4])
def test_epw(days, first, is_typical, n_an_hour):
    panel = read(epw(*days, n_an_hour=n_an_hour)).panel
    assert (times_of(panel)[0], panel.values.shape) == (
        f"{first}T00:00:00+05:30",
        (4, 48 * n_an_hour),
    )
    assert panel.series[0].startswith("Dry bulb")
    assert_array_equal(panel.values[:, 0], [1.5, NAN, 80, 100500])
    assert ("typical_year" in codes(panel)) == is_typical


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [(",3.5,", ",x,", "row 11"), ("1,31,3,", "1,32,3,", "row 11"), ("DATA P", "P", "DATA PERIODS")],
)
def test_a_damaged_epw_names_its_fault(old, new, cause):
    with pytest.raises(MalformedError, match=cause):
        read(epw("1991,1,31").replace(old, new))


def ods_of(tables):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f"<office:spreadsheet>{tables}</office:spreadsheet>")
    return file.getvalue()


def ods(**sheets):
    def cell(value):
        if isinstance(value, str):
            held = f'office:value-type="string" office:string-value="{value}"'
        elif isinstance(value, datetime):
            held = f'office:value-type="date" office:date-value="{value.isoformat()}"'
        else:
            held = f'office:value-type="float" office:value="{value}"' * (value == value)
        return f"<table:table-cell {held}/>"

    def table(title, rows):
        held = (f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
        return f'<table:table table:name="{title}">{"".join(held)}</table:table>'

    return ods_of("".join(map(table, sheets, sheets.values())))


@pytest.mark.parametrize("workbook", [xls, ods])
def test_older_kinds_of_workbook(workbook):
    body = workbook(About=[["v"], [1], [2]], Data=[["Site", "Roof"], *cells(FRAME.reset_index())])
    assert_is_the_frame(panel := read(body).panel)
    assert "'About'" in panel.warnings[0].message
    assert_array_equal(read(body, sheet="About").panel.values, [[1, 2]])
    with pytest.raises(RequestError, match="choose from 'About', 'Data'"):
        read(body, sheet="nope")
    with pytest.raises(MalformedError, match="damaged"):
        read(body[:700])


def test_a_small_workbook_that_asks_for_gigabytes_is_refused():
    cell = 'office:value-type="float" office:value="1" table:number-columns-repeated="10000"'
    row = f'<table:table-row table:number-rows-repeated="5000"><table:table-cell {cell}/>'
    with pytest.raises(TooLargeError, match="too many"):
        read(ods_of(f'<table:table table:name="a">{row}</table:table-row></table:table>'))


@pytest.mark.parametrize("ending", ["\r", "\r\n", "\n \n"])
def test_epw_with_other_line_endings(ending):
    plain = epw("1991,1,31")
    assert_array_equal(read(plain.replace("\n", ending)).panel.values, read(plain).panel.values)

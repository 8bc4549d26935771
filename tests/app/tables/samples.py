"""One small table, in every spelling that must give the same panel."""

import gzip
import io
import json
import struct
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import xlwt

from tests.support import times_of

TIMES = pd.date_range("2024-03-12 22:00", periods=30, freq="h", name="time")
FRAME = pd.DataFrame({"Temp °C": np.arange(30) / 4 - 2, "load": 1000.5 + 10 * np.arange(30)}, TIMES)
FRAME.iloc[3, 0] = FRAME.iloc[7, 1] = np.nan
CLEAN = FRAME.to_csv()
LONG = (
    FRAME.reset_index()
    .melt("time", var_name="unique_id", value_name="y")
    .rename(columns={"time": "ds"})
)
HEADER, *ROWS = CLEAN.splitlines()


def lines(*parts):
    return "\n".join(parts)


def workbook(rows, notes_first=False):
    book = openpyxl.Workbook()
    if notes_first:
        book.active.append(["About this export"])
    sheet = book.create_sheet("Data") if notes_first else book.active
    for row in rows:
        sheet.append([None if cell != cell else cell for cell in row])
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def xls(**sheets):
    book, as_date = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for number, row in enumerate(rows, 2):
            for column, cell in enumerate(row, 1):
                if cell == cell:
                    sheet.write(number, column, cell, *[as_date] * isinstance(cell, datetime))
    book.save(file := io.BytesIO())
    return file.getvalue()


def cells(frame):
    return [list(frame.columns), *frame.astype(object).to_numpy().tolist()]


def prometheus():
    def samples(name):
        return [[time.timestamp(), str(value)] for time, value in FRAME[name].dropna().items()]

    result = [{"metric": {"__name__": name}, "values": samples(name)} for name in FRAME]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})


def influx():
    blocks = []
    for table, name in enumerate(FRAME):
        blocks += [
            "#group,false,false,true,false,false,true,true",
            "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string,string",
            "#default,_result,,,,,,",
            ",result,table,_start,_time,_value,_field,_measurement",
            *(
                f",,{table},2024-01-01T00:00:00Z,{t.isoformat()}Z,{v},{name},m"
                for t, v in FRAME[name].dropna().items()
            ),
            "",
        ]
    return "\r\n".join(blocks)


SAME = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    **{f"sep {sep!r}": FRAME.to_csv(sep=sep) for sep in ";\t| "},
    **{f"gaps as {word}": FRAME.to_csv(na_rep=word) for word in ("NA", "#N/A", "null", "-", "ERR")},
    **{
        f"dates {spelling}": FRAME.to_csv(date_format=spelling)
        for spelling in (
            *("%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d.%m.%Y %H.%M.%S", "%Y/%m/%d %H:%M"),
            *("%d %b %Y %H:%M", "%a, %B %d, %Y %I:%M:%S %p", "%Y%m%d%H%M", "%Y%m%dT%H%M%S"),
            *("%Y-%m-%dT%H:%M:%S.000Z", "%Y-%m-%d %H:%M UTC", "%d-%b-%y %H:%M"),
        )
    },
    "gzip": gzip.compress(CLEAN.encode()),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "declared separator": "sep=;\n" + FRAME.to_csv(sep=";"),
    "decimal comma": FRAME.to_csv(sep=";", decimal=","),
    "quoted decimal comma": FRAME.to_csv(decimal=","),
    "thousands": FRAME.to_csv(float_format="{:,.2f}".format),
    "thousands by space": FRAME.to_csv(float_format=lambda x: f"{x:,.2f}".replace(",", "\u202f")),
    "thousands by point": FRAME.to_csv(
        sep=";", float_format=lambda x: f"{x:_.2f}".replace(".", ",").replace("_", ".")
    ),
    "units in cells": FRAME.to_csv(float_format="{} kW".format),
    "true minus": FRAME.to_csv(float_format=lambda x: str(x).replace("-", "−")),
    "padding": CLEAN.replace(",", " , "),
    "title": lines("Export of site 7", "Created:,2024-03-14", "", HEADER, *ROWS),
    "comments": lines("# made by, a logger", HEADER, *ROWS[:5], "# restart", *ROWS[5:]),
    "unit row": lines(HEADER, "UTC,degC,kW", *ROWS),
    "empty rows and columns": lines(",,,,", *(f",{row},\n" for row in (HEADER, *ROWS))),
    "header again": lines(HEADER, *ROWS[:9], HEADER, *ROWS[9:]),
    "footer": lines(HEADER, *ROWS, "", "Total,12,99", "End of report"),
    "long with a total": LONG[["unique_id", "ds", "y"]].to_csv(index=False) + "Total,,99",
    "full-width digits": CLEAN.replace("1010.5", "１０１０．５"),
    "R's row names": lines(HEADER, *(f'"{n}",{row}' for n, row in enumerate(ROWS, 140))),
    "newest first": lines(HEADER, *ROWS[::-1]),
    "row numbers": FRAME.reset_index().to_csv(),
    "text column": FRAME.assign(status=["ok"] * 29 + ["check"]).to_csv(),
    "split date and time": lines(
        "Date,Time" + HEADER[4:], *(row.replace(" ", ",") for row in ROWS)
    ),
    "calendar parts": FRAME.assign(year=2024, month=3, day=TIMES.day, hour=TIMES.hour).to_csv(
        index=False
    ),
    "epoch seconds": FRAME.set_axis(
        pd.Index([int(t.timestamp()) for t in TIMES], name="ts")
    ).to_csv(),
    "compact date and hour": FRAME.assign(YYYYMMDD=TIMES.strftime("%Y%m%d"), HH=TIMES.hour).to_csv(
        index=False
    ),
    "short calendar names": FRAME.assign(YY=2024, MM=3, DD=TIMES.day, hh=TIMES.hour, mm=0).to_csv(
        index=False
    ),
    "periods": FRAME.to_csv(date_format="%d.%m.%Y %H:%M - %H:59"),
    "times across": FRAME.T.to_csv(),
    "long": LONG.to_csv(index=False),
    "long, by time": LONG.dropna().sort_values("ds", kind="stable").to_csv(index=False),
    "long, other names": LONG.set_axis(["when", "what", "how much"], axis=1).to_csv(index=False),
    "records": FRAME.reset_index().to_json(orient="records", date_format="iso"),
    "records, a line each": LONG.to_json(orient="records", date_format="iso", lines=True),
    "parquet": FRAME.to_parquet(),
    "long parquet": LONG.astype({"unique_id": "category"}).to_parquet(),
    "xlsx": workbook(cells(FRAME.reset_index())),
    "xlsx with notes": workbook([["Title"], [], *cells(LONG)], notes_first=True),
    "prometheus": prometheus(),
    "influx": influx(),
}

LEGEND = (
    "SOURCE: A WEATHER OFFICE; USE, COPY AND SHARE IT FREELY",
    "",
    "time = date (YYYY=year, MM=month, DD=day)",
    "load = class (0=none, 1=slight, 2=some, 3=much; 4=all, 5=more)",
    "     1   1 cm",
    "     997 patchy < 1 cm",
    "-----",
    "",
)
BY_DAY_OF_YEAR = FRAME.assign(Year=2024, DoY=TIMES.day_of_year)
BY_DATE = FRAME.assign(Date=TIMES.date)
RECORDS = json.loads(SAME["records"])
ARRAYS = {name: [record[name] for record in RECORDS] for name in RECORDS[0]}


def timed_as(spell):
    return FRAME.set_axis(pd.Index([spell(time) for time in TIMES], name="time")).to_csv()


def period(form, joint, end_form=None):
    hour = pd.Timedelta("1h")
    return timed_as(lambda t: t.strftime(form) + joint + (t + hour).strftime(end_form or form))


def pairs(name):
    return [[record["time"], record[name]] for record in RECORDS]


def as_records(name):
    return [{"dateTime": time, "value": value, "flags": ["A"]} for time, value in pairs(name)]


# Finding the table.
SAME |= {
    "prose and a legend": lines(*LEGEND, CLEAN),
    "more legend than data": lines(*LEGEND * 30, "# " + HEADER, "", *ROWS),
    "a legend over spaces": lines(*LEGEND, "# " + FRAME.to_csv(sep=" ", na_rep="NA")),
    "a legend below": lines(CLEAN, *(f"{n} = class {n}, or worse" for n in range(40))),
    "key-value lines": lines("Name,A Site", "Start,2024-03-12", "Zone,UTC", "Height,12.5", CLEAN),
    "a dated title": lines("2024-03-14 08:00,export", "by the portal", CLEAN),
    "a table of facts": lines("Latitude,Longitude,Time zone", "52.5,13.4,1", CLEAN),
    "device rows": lines(
        ",Box 9,Box 9", ",20417,20417", HEADER[4:], ",Analog,Counter", "YYYY-MM-DD,°C,kW", *ROWS
    ),
    "field widths": lines("# An agency", HEADER, "20d,14n,14n", *ROWS),
    "undated rows": lines(HEADER, ",30,2000", ",-10,", *ROWS),
    "notes between": lines(HEADER, *ROWS[:9], "Logger restarted", "Subtotal,1,2", *ROWS[9:]),
    "pages": lines("Page 1", HEADER, *ROWS[:9], "", "Page 2", HEADER, "UTC,°C,kW", *ROWS[9:]),
    "overlapping downloads": lines(HEADER, *ROWS[:20], HEADER, *ROWS[8:]),
    "columns reordered": FRAME[:9].to_csv() + FRAME[9:].iloc[:, ::-1].to_csv(),
    "a smaller table below": lines(CLEAN, "day,peak", "2024-03-12,9", "2024-03-13,8"),
    "a smaller table above": lines("time,now", "2024-03-14 04:00,9", "", CLEAN),
    "a summary below": lines(CLEAN, "Statistic,A,B", "Least,1,2", "Most,3,4"),
    "times across, under a title": lines("Report", "", FRAME.T.to_csv()),
    "xlsx with key-value lines": workbook(
        [["Point", "X1"], ["Month", TIMES[0]], ["Meter", 41], [], *cells(FRAME.reset_index())]
    ),
}
# Columns that are no readings.
SAME |= {
    f"with {name}": FRAME.assign(**{name: column}).to_csv()
    for name, column in {
        "eancodeasn": 871_000_000_000_004_321,
        "grouped": f"{871_000_000_000_004_321:,}".replace(",", "\u202f"),
        "point": 10_305_900_213,
        "site_no": "01646500",
        "Meter Serial Number": [3177] * 10 + [4120] * 20,
        "deviceId": 7,
        "Station": 260,
        "Record No": range(5, 35),
        "until": (TIMES + pd.Timedelta("1h")).strftime("%Y%m%d%H%M"),
        "epoch": [int(time.timestamp()) for time in TIMES],
        "Device time": 77 + 3600 * np.arange(30),
        "hour": TIMES.hour,
        "samples": ["98,101,99", "100,102,98,97"] * 15,
        "uneven": "120,121,99,122,120",
        "status": "120,250,400",
        "bursts": "130,131,129,130",
        "address": "10.0.0.7",
        "sender": "17QQXY",
        "length": "60min",
        "Comments": "",
        "Transmitter ID": ["8GAB1X"] * 15 + ["8GCD2Y"] * 15,
    }.items()
}
SAME["a number before the time"] = lines("Q," + HEADER, *(f"901,{row}" for row in ROWS))
# Times.
SAME |= {
    **{
        f"day of year, {name} {hours[1]}": BY_DAY_OF_YEAR.assign(**{name: hours}).to_csv(
            index=False
        )
        for name, hours in (
            ("Hour", TIMES.hour),
            ("Hour", TIMES.hour + 0.0),
            ("hhmm", TIMES.strftime("%H%M")),
            ("MST", 100 * TIMES.hour),
            ("Time", TIMES.strftime("%H:%M")),
            ("Time", TIMES.strftime("%I %p")),
        )
    },
    **{
        f"date, and hours as {form}": BY_DATE.assign(Heure=TIMES.strftime(form)).to_csv(index=False)
        for form in ("%Hh", "%Hh%M", "%H.%M", "%H:%M - %H:59", "%H:%M-%H:59", "%H-%H", "%H Uhr")
    },
    "fraction of a day": BY_DAY_OF_YEAR.assign(
        DoY=(TIMES.day_of_year + TIMES.hour / 24).round(4)
    ).to_csv(index=False),
    **{f"dates {form}": FRAME.to_csv(date_format=form) for form in ("%Y%m%d:%H%M", "%Y%m%d%H:%M")},
    **{
        f"periods, {joint!r}": period("%Y-%m-%d %H:%M", joint)
        for joint in (" to ", " bis ", " – ", "/", "~")
    },
    "periods in ISO": period("%Y-%m-%dT%H:%M:%SZ", "/"),
    "periods with zones": period("%d.%m.%Y %H:%M (CET)", " - "),
    "periods in a day": period("%d.%m.%Y %H:%M", "-", "%H:%M"),
    "periods from noon": period("%m/%d/%Y %I:%M %p", " to ", "%I:%M %p"),
    "periods in words": period("du %d/%m/%Y %H:%M", " au ", "%d/%m/%Y %H:%M"),
    **{
        f"months, {form}": FRAME.to_csv(date_format=form)
        for form in (
            *("%d. März %Y %H:%M", "Di., %d. Mrz. %Y um %H:%M Uhr", "mar. %d mars %Y à %Hh%M"),
            *(
                "%d de marzo de %Y, %H:%M",
                "%d-mrt-%y %H:%M",
                "terça-feira, %d de março de %Y %H:%M",
            ),
            *("%d marca %Y %H:%M", "tirsdag den %d. marts %Y kl. %H.%M"),
        )
    },
}
# JSON.
SAME |= {
    **{
        f"pandas {orient}, {dates}": FRAME.to_json(orient=orient, date_format="iso")
        if dates == "iso"
        else FRAME.set_axis(TIMES.as_unit("ms").astype("int64")).to_json(orient=orient)
        for orient in ("columns", "index", "split", "table")
        for dates in ("iso", "epoch")
    },
    **{
        f"pandas {orient}, numbered rows": FRAME.reset_index().to_json(
            orient=orient, date_format="iso"
        )
        for orient in ("columns", "index", "split", "table")
    },
    "pandas split, two levels": LONG.set_index(["unique_id", "ds"]).to_json(
        orient="split", date_format="iso"
    ),
    "nested records": json.dumps({"a": {"b": [{"unit": "W", "c": {"rows": RECORDS}}]}, "n": 30}),
    "records beside facts": json.dumps({"meta": {"at": "2024-03-14"}, "ok": True, "data": RECORDS}),
    "parallel arrays": json.dumps(
        {"latitude": 52.5, "elevation": 38, "units": {"load": "W"}, "hourly": ARRAYS}
    ),
    "parallel arrays at the top": json.dumps(ARRAYS),
    "named arrays": json.dumps(
        {"t": ARRAYS["time"], "types": [{"name": n, "data": ARRAYS[n]} for n in FRAME]}
    ),
    "records by series": json.dumps(
        {
            "value": {
                "series": [
                    {"site": {"lat": 5.5}, "values": [{"value": as_records(name)}], "name": name}
                    for name in FRAME
                ]
            }
        }
    ),
    "records named once": json.dumps(
        [[as_records(name)[0] | {"entity_id": name}, *as_records(name)[1:]] for name in FRAME]
    ),
    "records under their names": json.dumps({name: as_records(name) for name in FRAME}),
    "pairs by series": json.dumps([{"target": name, "datapoints": pairs(name)} for name in FRAME]),
    "times as keys": json.dumps({"p": {name: dict(pairs(name)) for name in FRAME}}),
    "rows beside their names": json.dumps(
        {"results": [{"columns": list(ARRAYS), "values": [list(r.values()) for r in RECORDS]}]}
    ),
    "rows under their names": json.dumps([list(ARRAYS), *(list(r.values()) for r in RECORDS)]),
    "hours in days": json.dumps(
        {
            "days": [
                {
                    "date": str(day),
                    "peak": 9,
                    "hours": [
                        record | {"time": record["time"][11:19]}
                        for record in RECORDS
                        if record["time"].startswith(str(day))
                    ],
                }
                for day in sorted(set(TIMES.date))
            ]
        }
    ),
    "prometheus' data": json.dumps(json.loads(prometheus())["data"]),
    "prometheus' result": json.dumps(json.loads(prometheus())["data"]["result"]),
    "no-break spaces, long": lines(
        *(
            row.replace(" °", "\u00a0°") if number % 2 else row
            for number, row in enumerate(SAME["long"].splitlines())
        )
    ),
    "no-break spaces, records": SAME["records"].replace("Temp ", "Temp\u00a0", 9),
}


def assert_is_the_frame(panel, names=None):
    assert panel.series == (names or list(FRAME))
    np.testing.assert_array_equal(panel.values, FRAME.to_numpy().T)
    assert [time.removesuffix("Z") for time in times_of(panel)] == [t.isoformat() for t in TIMES]


def varint(number):
    number, groups = number % 2**64, []
    while number >= 128:
        groups.append(number % 128 + 128)
        number //= 128
    return bytes([*groups, number])


def protobuf_field(number, content):
    return varint(8 * number + 2) + varint(len(content)) + content


def remote_write(*series, extra=b""):
    """Each series is its labels, and its samples as (milliseconds, value)."""

    def encoded(labels, samples):
        pairs = (
            protobuf_field(1, name.encode()) + protobuf_field(2, text.encode())
            for name, text in labels.items()
        )
        points = (
            b"\x09" + struct.pack("<d", value) + b"\x10" + varint(at) for at, value in samples
        )
        return b"".join(
            [*(protobuf_field(1, p) for p in pairs), *(protobuf_field(2, p) for p in points)]
        )

    message = b"".join(protobuf_field(1, encoded(*one)) for one in series) + extra
    return pa.compress(message, "snappy", asbytes=True)


def nem12_day(date, readings, quality="A", updated="20240601000000"):
    return f"300,{date},{','.join(map(str, readings))},{quality},,,{updated},"


def nem12(*records):
    return lines("100,NEM12,202406010000,FROM,TO", *records, "900")


def flux(points):
    """Write (measurement, field, tags, time, value) as Flux does, with a table for each."""
    tables = []
    for measurement, field, tags, time, value in points:
        kind = "boolean" if value == "true" else "string" if isinstance(value, str) else "double"
        cells = [time.isoformat(), value, field, measurement, *tags.values()]
        tables += [
            f"#datatype,string,long,dateTime:RFC3339,{kind}" + ",string" * (2 + len(tags)),
            "#default,_result" + "," * (5 + len(tags)),
            ",".join([",result,table,_time,_value,_field,_measurement", *tags]),
            ",".join([",,0", *map(str, cells)]),
            "",
        ]
    return lines(*tables)

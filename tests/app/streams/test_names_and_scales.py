"""One series has one name and one scale, by every way into a stream."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.app.streams.support import HOUR, START, checked, label
from tests.app.tables.samples import flux, lines, nem12, nem12_day, remote_write

AT = int(START.timestamp())
AIR = [f'air.celsius{{room="{room}",site="a b"}}' for room in "12"]
ROWS = [(room, step, 10 * room + step + 0.1) for room in (1, 2) for step in range(3)]


def pivoted():
    return lines(
        "#datatype,string,long,dateTime:RFC3339,string,string,string,double,string",
        "#group,false,false,false,true,true,true,false,false",
        ",result,table,_time,_measurement,room,site,celsius,note",
        *(f",_result,{room},{label(s).isoformat()},air,{room},a b,{v},fine" for room, s, v in ROWS),
    )


def influxql_json():
    tables = [
        {
            "name": "air",
            "tags": {"room": str(room), "site": "a b", "absent": ""},
            "columns": ["time", "celsius", "note"],
            "values": [[label(s).isoformat(), v, "fine"] for r, s, v in ROWS if r == room],
        }
        for room in (1, 2)
    ]
    return json.dumps({"results": [{"statement_id": 0, "series": tables}]})


def influxql_csv():
    rows = (f'air,"room={room},site=a\\ b",{(AT + HOUR * s) * 10**9},{v}' for room, s, v in ROWS)
    return lines("name,tags,time,celsius", *rows)


def own_header():
    columns = ('"air.celsius{site=""a b"", room=""1""}"', '"air.celsius{site=""a b"",room=""2""}"')
    rows = (f"{label(s)},{10 + s}.1,{20 + s}.1" for s in range(3))
    return lines(",".join(["time", *columns]), *rows)


def flux_frame():
    """As InfluxDB's Python client gives it."""
    frame = pd.DataFrame(ROWS, columns=["room", "_time", "_value"]).astype({"room": "str"})
    frame["_time"] = frame["_time"].map(label)
    return frame.assign(result="_result", table=0, _field="celsius", _measurement="air", site="a b")


BACKFILLS = {
    "dataframe": lambda: flux_frame().to_parquet(),
    "through a spreadsheet": lambda: flux_frame().to_csv(sep=";", decimal=",", index=False),
    "flux": lambda: flux(
        ("air", "celsius", {"room": r, "site": "a b"}, label(s), v) for r, s, v in ROWS
    ),
    "pivoted flux": pivoted,
    "with a stray blank line": lambda: pivoted().replace("fine\n", "fine\n\n", 1),
    "with a stray line of text": lambda: pivoted() + "\n```\n",
    "influxql json": influxql_json,
    "influxql csv": influxql_csv,
    "table": own_header,
}


@pytest.mark.parametrize("is_live_first", [False, True])
@pytest.mark.parametrize("form", BACKFILLS)
def test_a_backfill_lands_in_the_live_feed_s_series(plain, form, is_live_first):
    live = lines(
        *(f"air,site=a\\ b,room={r} celsius={10 * r + 3}.1 {AT + 3 * HOUR}" for r in (1, 2))
    )
    posts = [lambda: plain.post(BACKFILLS[form]()), lambda: plain.post(live, precision="s")]
    for post in posts[:: -1 if is_live_first else 1]:
        checked(post())
    assert plain.readings().tolist() == [[10.1, 11.1, 12.1, 13.1], [20.1, 21.1, 22.1, 23.1]]
    if is_live_first or form != "table":
        assert plain.status()["series"] == AIR


def test_flux_s_booleans_and_texts_are_read_as_line_protocol_s_are(plain):
    fields = {"open": "true", "note": "12", "celsius": 1.5}
    checked(
        plain.post(flux(("air", f, {}, label(s), v) for f, v in fields.items() for s in range(2)))
    )
    assert plain.status()["series"] == ["air.open", "air.celsius"]
    assert plain.readings().tolist() == [[1, 1], [1.5, 1.5]]


def test_an_export_s_row_without_a_time_is_refused_alone(plain):
    problem = plain.post(pivoted().replace(label(1).isoformat(), "", 1)).json()
    assert [error["message"] for error in problem["errors"]] == ["has readings but no time"]
    assert plain.status()["n_readings"] == 5


def test_an_export_with_no_rows_is_refused(plain):
    problem = plain.post(",result,table,_time,_measurement,celsius\n").json()
    assert problem["errors"] == [{"field": "body", "message": "holds no rows of readings"}]


def test_text_among_a_field_s_numbers_is_named(plain):
    problem = plain.post(influxql_csv().replace("11.1", "about 11")).json()
    assert problem["errors"] == [{"field": "row 3", "message": "'about 11' is no number"}]
    assert plain.status()["n_readings"] == 5


def test_a_job_keeps_the_short_names_and_so_do_columns_that_are_chosen(plain, service):
    body = BACKFILLS["flux"]()
    assert service.solve("impute", content=body)["series"] == ["1", "2"]
    checked(plain.post(body, series_column="room"))
    assert plain.status()["series"] == ["1", "2"]


def test_a_prometheus_query_lands_beside_remote_write(plain, service):
    labels = {"__name__": "disk", "path": 'C:\\"e\u0301"'}
    result = [{"metric": labels, "values": [[AT, "1"], [AT + HOUR, "2"]]}]
    reply = json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})
    checked(plain.post(reply))
    body = remote_write((labels, [(1000 * (AT + 2 * HOUR), 3)]))
    checked(plain.call("POST", "/remote-write", content=body))
    assert plain.status()["series"] == ['disk{path="C:\\\\\\"é\\""}']
    assert plain.readings().tolist() == [[1, 2, 3]]
    assert service.solve("impute", content=reply)["series"] == ['disk{path="C:\\"é""}']


def test_two_spellings_in_one_batch_are_two_series(plain):
    for first in (0, 2):
        plain.send([[1, 2], [3, 4]], first, series=["e\u0301", "é"])
    assert plain.readings().tolist() == [[1, 2, 1, 2], [3, 4, 3, 4]]


@pytest.mark.parametrize(
    ("first", "query"),
    [("2024-07-01 00:00", {"timezone": "Europe/Berlin"}), ("2024-07-01T00:00+02:00", {})],
)
def test_times_without_a_zone_are_on_the_stream_s_clock(plain, first, query):
    checked(plain.post(lines("time,v", f"{first},0"), **query))
    checked(plain.post(lines("time,v", "2024-07-01 01:00,1", "2024-07-01 02:00,2")))
    assert plain.readings().tolist() == [[0, 1, 2]]


def meter_file(date, value, unit="kWh", minutes=30, updated="20240601000000", meter="N1"):
    channel = f"200,{meter},E1,1,E1,N1,M1,{unit},{minutes},"
    return nem12(channel, nem12_day(date, [value] * (1440 // minutes), updated=updated))


@pytest.mark.parametrize(
    ("value", "unit", "minutes"), [(0.5, "kWh", 5), (3000, "Wh", 30), (0.0015, "MWH", 15)]
)
def test_a_meter_s_later_files_are_converted(plain, value, unit, minutes):
    checked(plain.post(meter_file(20240513, 3)))
    reply = checked(plain.post(meter_file(20240514, value, unit, minutes)))
    assert reply.headers.get("LATC-Warnings") == ("intervals_joined" if minutes < 30 else None)
    assert plain.status()["series"] == ["N1/E1"]
    assert plain.readings().tolist() == [[3] * 96]


def test_a_file_of_several_pieces_and_a_new_meter_are_converted_whole(plain):
    checked(plain.post(meter_file(20231231, 3)))
    days = [f"{day:%Y%m%d}" for day in np.arange("2024-01", "2024-05", dtype="M8[D]").tolist()]
    records = [nem12_day(day, [0.5] * 288) for day in days]
    channels = [f"200,{meter},E1,1,E1,N1,M1,kWh,5," for meter in ("N1", "N2")]
    checked(plain.post(nem12(channels[0], *records, channels[1], *records)))
    assert plain.readings()[:, 48:].tolist() == [[3] * 48 * len(days)] * 2


def test_a_channel_in_two_units_in_one_file_is_one_series(plain):
    both = meter_file(20240513, 3).removesuffix("900") + meter_file(20240514, 3000, "Wh")
    checked(plain.post(both))
    assert plain.readings().tolist() == [[3] * 96]


@pytest.mark.parametrize(
    ("file", "cause"),
    [({"minutes": 30}, "intervals of 30 minutes"), ({"unit": "kVArh", "minutes": 5}, "'kvarh'")],
)
def test_what_cannot_be_converted_is_refused_and_named(plain, file, cause):
    checked(plain.post(meter_file(20240513, 0.5, minutes=5)))
    problem = plain.post(meter_file(20240514, 3, **file)).json()
    assert (problem["code"], cause in problem["detail"]) == ("partial_write", True)
    assert plain.status()["n_readings"] == 288


def test_power_is_not_added_up(plain):
    checked(plain.post(meter_file(20240513, 3, "kW")))
    checked(plain.post(meter_file(20240514, 3000, "W", 5)))
    assert set(plain.values()["values"][0]) == {3}


def test_an_older_revision_does_not_replace_a_newer(plain):
    checked(plain.post(meter_file(20240513, 1, updated="20240514000000")))
    checked(plain.post(meter_file(20240513, 2, updated="20240601000000")))
    older = checked(plain.post(meter_file(20240513, 1, updated="20240514000000")))
    assert older.headers["LATC-Warnings"] == "superseded"
    assert plain.readings().tolist() == [[2] * 48]


def test_market_time_is_converted_for_a_stream_that_has_a_zone(plain):
    checked(plain.post(lines("time,N1/E1", "2024-05-12T13:00Z,1", "2024-05-12T13:30Z,2")))
    reply = plain.post(meter_file(20240513, 0.5, minutes=5))
    assert reply.headers["LATC-Warnings"] == "unit_assumed, intervals_joined"
    assert plain.readings().tolist() == [[1, 2] + [3] * 48]

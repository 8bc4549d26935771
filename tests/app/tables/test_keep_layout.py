"""With `keep_layout`, the table comes back as it was sent, but for its estimates."""

import numpy as np
import pandas as pd
import pytest

from app.errors import RequestError
from app.tables import FORMATS, Outcome
from tests.app.tables.samples import SAME, lines
from tests.support import read


def kept(body, kind="impute", **options):
    job = read(body, kind, keep_layout=True, method="linear", **options)
    return b"".join(FORMATS["csv"].write(Outcome(job.panel, job.solve()))).decode().splitlines()


GERMAN = [
    "Datum;Zeit;Ort;Temp °C;Notiz;Zähler",
    '13.01.2024;9:00;Dach;-1,5;"kalt; klar";1.200,25',
    "13.01.2024;10:00;Dach;;;1.201,25",
    "13.01.2024;12:00;Dach;1,5;ok;n/a",
    "13.01.2024;13:00;Dach;2,0;;1.204,25",
]
FILLED = [
    *GERMAN[:2],
    "13.01.2024;10:00;Dach;-0,5;;1.201,25",
    "13.01.2024;11:00;Dach;0,5;;1202,25",
    "13.01.2024;12:00;Dach;1,5;ok;1203,25",
    GERMAN[-1],
]


def test_times_text_separator_and_decimal_mark_are_kept():
    assert kept(lines(*GERMAN)) == FILLED
    assert kept(lines(GERMAN[0], *GERMAN[:0:-1])) == [FILLED[0], *FILLED[:0:-1]]


def test_through_the_service_it_changes_only_the_csv(service):
    query = {"keep_layout": True, "method": "linear"}
    result = service.solve("impute", content=lines(*GERMAN), params=query)
    reply = service.http.get(f"/jobs/{result['job_id']}/result", headers={"Accept": "text/csv"})
    assert reply.text.splitlines() == FILLED
    assert result["values"][0] == [-1.5, -0.5, 0.5, 1.5, 2]


@pytest.mark.parametrize(
    "spelling",
    [
        *("%m/%d/%y %I:%M:%S %p", "%d-%b-%Y %H.%M", "%Y%m%d%H%M", "%-m/%-d/%Y %-H:%M", "%s"),
        *("%Y-%m-%dT%H:%M:%S.000Z", "%Y-%m-%d %H:%M%z", "%a %d %B %Y %H:%M"),
    ],
)
def test_an_added_row_spells_its_time_like_the_others(spelling):
    times = pd.date_range("2024-01-31 09:05", periods=30, freq="h", tz="UTC")
    texts = [str(int(t.timestamp())) if spelling == "%s" else f"{t:{spelling}}" for t in times]
    whole = ["time,v", *(f"{text},{n}" for n, text in enumerate(texts))]
    assert kept(lines(*whole[:3], *whole[5:17], *whole[18:])) == whole


@pytest.mark.parametrize("by_sensor", [False, True])
def test_a_long_table_keeps_its_order_and_its_labels(by_sensor):
    rows = [(h, s, f"2024-01-01 0{h}:00,{s},{u},{h}") for h in range(5) for s, u in ("aV", "bW")]
    whole = ["time,sensor,unit,value"]
    whole += [row[2] for row in (sorted(rows, key=lambda row: row[1]) if by_sensor else rows)]
    assert kept(lines(*(row for row in whole if row != "2024-01-01 02:00,b,W,2"))) == whole


def test_loggers_that_take_turns_keep_their_own_rows():
    whole = ["time,air,water,depth"]
    for hour in range(6):
        whole += [f"2024-01-01 0{hour}:05,{hour},,", f"2024-01-01 0{hour}:17,,{hour},1{hour}"]
    assert kept(lines(*whole).replace(",,3,13", ",,3,").replace("2:05,2,,", "2:05,,,")) == whole


def test_repairs_markers_units_and_compass_points():
    def rows(*cells):
        return ["time,level,Wind Dir", *(f"2024-01-01 0{h}:00,{c}" for h, c in enumerate(cells))]

    sent = lines(*rows("1.0 m,NW", "90.0 m,---", "3.0 m,NE", "-99 m,E", "5.0 m,E"))
    mended = kept(sent, "impute", clean=True, max_value="level=9", missing_values=-99)
    assert mended == rows("1.0 m,NW", "2.0 m,N", "3.0 m,NE", "4.0 m,E", "5.0 m,E")


def test_what_is_not_filled_stays_as_it_was():
    sent = ["time,v", *(f"2024-01-01 0{h}:00,{v}" for h, v in ((0, 1), (1, 2), (2, "NA"), (5, 6)))]
    assert kept(lines(*sent), max_gap=1) == sent
    assert kept(lines(*sent).replace("NA", ""), empty=0) == [row.strip("NA") for row in sent]


def test_text_stays_text_in_a_spreadsheet():
    sent = ["time,=v,note", "2024-01-13,-1,=1+1", "2024-01-14,,@x", "2024-01-15,-3,-"]
    assert kept(lines(*sent)) == [
        "time,'=v,note",
        "2024-01-13,-1,'=1+1",
        "2024-01-14,-2,'@x",
        "2024-01-15,-3,-",
    ]


@pytest.mark.parametrize("name", SAME)
def test_every_spelling_reads_back_as_its_result(name):
    try:
        table = lines(*kept(SAME[name]))
    except RequestError as error:
        assert error.causes[0][0] == "keep_layout"  # noqa: PT017
        return
    expected = read(SAME[name], method="linear").solve().values
    np.testing.assert_allclose(read(table).panel.values, expected, 1e-4)


@pytest.mark.parametrize(
    ("body", "options", "cause"),
    [("[1, null, 3]", {}, "is for tables"), (lines(*GERMAN), {"duplicates": "sum"}, "a sum")],
)
def test_what_cannot_be_kept_is_refused(body, options, cause):
    with pytest.raises(RequestError, match=cause):
        kept(body, **options)

"""Checks and `clean`, through the service, the client and the command line."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import latc_client
import latc_core
from app import cli
from tests.app.streams.support import Feed, checked, label, warned
from tests.latc_core.checking import scenes
from tests.support import sensors
from worker.lanes import work

WAIT = {"Prefer": "wait=120"}


@pytest.fixture
def sent():
    times = pd.date_range("2024-01-01", periods=336, freq="h", name="time")
    frame = pd.DataFrame(sensors(3, 336).T.round(2), times, ["a", "=b", "c"])
    frame.iloc[100, 0], frame.iloc[200:204, 1], frame.iloc[50, 2] = -9999, 0, np.nan
    return frame


def test_a_check_gives_what_the_core_does_and_keeps_the_readings_as_sent(service, sent):
    result = service.solve("check", files={"file": ("größe.csv", sent.to_csv())})
    own = latc_core.check(sent.to_numpy().T, season=24, start="2024-01-01", freq="1h")
    assert result["flags"] == own.flags.tolist()
    for name in ("values", "scores"):
        np.testing.assert_allclose(np.array(result[name], float), getattr(own, name), rtol=1e-3)
    assert [event | {"score": event["score"] > 1} for event in result["events"]][1] == {
        "series": "=b",
        "first_step": 200,
        "last_step": 203,
        "first_time": "2024-01-09T08:00:00",
        "last_time": "2024-01-09T11:00:00",
        "reason": "dropout",
        "score": True,
        "readings": [0, 0, 0, 0],
    }
    assert (result["events"][0]["readings"], result["warnings"]) == ([-9999], [])
    job = service.http.get(f"/jobs/{result['job_id']}").json()
    assert job["kind"] == "check"
    assert job["input"] == {
        "file": "größe.csv",
        "bytes": len(sent.to_csv()),
        "series": 3,
        "steps": 336,
    }


@pytest.mark.parametrize(
    ("accept", "read"), [("text/csv", pd.read_csv), ("application/x-parquet", pd.read_parquet)]
)
def test_a_table_has_each_flag_beside_the_reading_as_sent(service, sent, accept, read):
    long = sent.stack().rename_axis(["time", "unique_id"]).rename("y").to_csv()
    reply = service.http.post(
        "/check?method=linear", content=long, headers=WAIT | {"Accept": accept}
    )
    table = read(io.BytesIO(checked(reply).content))
    assert list(table) == ["time", "unique_id", "y", "filled", "flag", "score", "sent"]
    bad = table.dropna(subset="flag")
    assert bad[["flag", "sent"]].to_numpy().tolist() == [["marker", -9999], *[["dropout", 0]] * 4]
    assert (bad["y"] > 10).all()
    assert (table["score"] > 1).sum() == 5


def test_a_fault_that_cannot_be_repaired_is_null_and_one_series_stays_flat(service):
    request = {"values": [1, 2, 70, 80, 3, None], "max_value": 9, "max_gap": 1, "method": "linear"}
    result = service.solve("check", json=request)
    assert result["values"] == [1, 2, None, None, 3, None]
    assert result["flags"] == [None, None, "out_of_range", "out_of_range", None, None]
    assert warned(result) == {"gap_too_long": ["0"]}


@pytest.mark.parametrize(
    ("header", "name"),
    [
        (b'attachment; filename="a b.csv"', "a b.csv"),
        (b"attachment; filename*=UTF-8''%C3%A9.csv", "é.csv"),
        (b"attachment; filename*0*=nope''%ff; filename*=\xff", None),
        (b"inline", None),
    ],
)
def test_a_raw_body_can_be_named(service, header, name):
    reply = service.http.post("/impute", content="[1]", headers={"Content-Disposition": header})
    assert checked(reply).json()["input"]["file"] == name


def test_the_client_returns_flags_in_kind(service, sent, tmp_path):
    with latc_client.Client(service.url) as client:
        result = client.check(sent, method="linear")
        ahead = client.forecast(sent, 3, clean=True, method="linear")
        for flags in (result.flags, ahead.flags):
            assert flags.index.equals(sent.index)
            assert flags.stack().dropna().tolist() == ["marker", *["dropout"] * 4]
        assert (len(ahead.values), len(ahead.events)) == (3, 2)
        assert client.impute(sent.to_numpy().T, clean=True, method="linear").scores[0, 100] > 1
        sent.to_csv(tmp_path / "é.csv")
        assert client.submit("check", tmp_path / "é.csv").status()["input"]["file"] == "é.csv"


@pytest.mark.parametrize("is_remote", [False, True])
def test_the_command_writes_the_repairs_and_says_what_it_found(
    service, sent, tmp_path, capfd, is_remote
):
    sent.to_csv(tmp_path / "in.csv")
    flags = ["-o", str(tmp_path / "out.json"), "--plot", str(tmp_path / "out.png")]
    flags += ["--method", "linear", *["--url", service.url] * is_remote]
    assert cli.main(["check", str(tmp_path / "in.csv"), *flags], work=work) == 0
    assert json.loads((tmp_path / "out.json").read_text())["values"][0][100] > 10
    said = capfd.readouterr().err
    assert "dropout 4, marker 1" in said
    assert "dropout in '=b', 2024-01-09T08:00:00 to 2024-01-09T11:00:00" in said


def test_a_stream_keeps_bad_readings_out_of_its_forecasts_and_flags_them(service):
    feed, truth = Feed(service), sensors(4, 420)
    values = truth[:, :414].copy()
    values[1, 100], values[0, 410:] = 1e4, 0
    feed.put(horizon=6, clean=True)
    feed.send(values[:, :400])
    assert warned(feed.forecast()) == {}
    feed.send(values[:, 400:], 400)
    result = feed.forecast()
    np.testing.assert_allclose(result["values"], truth[:, 414:], rtol=0.12)
    assert warned(result) == {"readings_flagged": ["0"]}
    gauges = feed.call("GET", "/metrics").text
    assert f'latc_stream_flagged{{stream="{feed.name}",series="0"}} 1.0' in gauges
    assert f'latc_stream_flagged{{stream="{feed.name}",series="1"}} 0.0' in gauges

    events = feed.values(**{"from": label(90).isoformat()})["events"]
    assert [(e["series"], e["first_step"], e["reason"], e["readings"]) for e in events] == [
        ("0", 320, "dropout", [0] * 4),
        ("1", 10, "spike", [1e4]),
    ]
    feed.put(clean=None)
    np.testing.assert_array_equal(feed.readings(), values)
    assert feed.forecast()["values"][0][0] < 0.8 * truth[0, 414]
    feed.call("DELETE")


MARKED = {"series": "c", "from": "2024-01-03", "to": "2024-01-03", "verdict": "bad", "value": 1}


def test_marks_go_by_name_and_time_in_every_spelling(service, sent, tmp_path, capsys):
    good = {"series": "=b", "from": 200, "to": 203, "verdict": "good", "note": "A real stop."}
    query = [("marks", json.dumps(mark)) for mark in (MARKED, good)]
    by_query = service.solve("check", content=sent.to_csv(), params=query)
    assert [
        (e["series"], e["first_step"], e["last_step"], e["reason"]) for e in by_query["events"]
    ] == [
        ("a", 100, 100, "marker"),
        ("c", 48, 71, "marked"),
    ]
    assert by_query["values"][2][47:51] == [sent["c"].iloc[47], 1, 1, None]
    with latc_client.Client(service.url) as client:
        stamped = MARKED | {"from": sent.index[48], "to": sent.index[71]}
        assert (
            client.check(sent, marks=[stamped, good]).flags.T.to_numpy().tolist()
            == by_query["flags"]
        )
    sent.to_csv(path := tmp_path / "sent.csv")
    assert cli.main(["check", str(path), "--marks", json.dumps([MARKED, good])], work=work) == 0
    assert "flagged readings: marked 23, marker 1" in capsys.readouterr().err


def test_a_marked_date_is_a_whole_local_day_when_the_clocks_change(service):
    body = {"values": [1] * 72, "start": "2024-10-26", "freq": "1h", "timezone": "Europe/Berlin"}
    body["marks"] = [{"series": "*", "from": "2024-10-27", "to": "2024-10-27", "verdict": "bad"}]
    (event,) = service.solve("impute", json=body)["events"]
    assert (event["first_step"], event["last_time"]) == (24, "2024-10-27T23:00:00+01:00")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"series": "d"}, "'d' is no series"),
        ({"to": "2023-01-01"}, "marks.0.from: is after to"),
        ({"to": 5}, "two steps or two times"),
        ({"from": 336, "to": 340}, "from 0 to 335"),
        ({"verdict": None}, "marks.0.verdict"),
    ],
)
def test_a_wrong_mark_is_refused_before_it_is_queued(service, sent, change, cause):
    query = {"marks": json.dumps([MARKED | change])}
    reply = service.http.post("/check", content=sent.to_csv(), params=query)
    assert (reply.status_code, cause in reply.json()["detail"]) == (422, True)


def test_lasting_faults_and_changes_are_listed_with_their_details(service, tmp_path, capsys):
    sent = np.vstack([scenes.thermometers(0, 40, 24, apart=4), scenes.drained(scenes.tanks(0), 30)])
    sent[[0, 1], 200:300], sent[2, 500:650] = sent[[1, 0], 200:300], 2 * sent[2, 500:650]
    times = pd.date_range("2024-01-01", periods=960, freq="h", name="time")
    pd.DataFrame(sent.T, times, [*"abcde", "tank"]).to_csv(path := tmp_path / "sent.csv")
    events = service.solve("check", content=path.read_bytes())["events"]
    assert [(e["series"], e["reason"], e.get("other_series"), e.get("size")) for e in events] == [
        ("a", "swapped", "b", None),
        ("b", "swapped", "a", None),
        ("c", "scale", None, pytest.approx(2, abs=0.02)),
        ("tank", "change", None, pytest.approx(-24, abs=8)),
    ]
    assert cli.main(["check", str(path)], work=work) == 0
    summary = capsys.readouterr().err
    assert "flagged readings: swapped 200, scale 150\n" in summary
    assert all(text in summary for text in (", with 'b'", ", times 2", "change in 'tank'"))

"""People's marks on a stream, its `check`, and the reasons that it gives."""

import numpy as np
import pandas as pd
import pytest

from app import cli
from latc_client import Client
from tests.app.streams.support import Feed, checked, label, warned
from tests.latc_core.checking import scenes
from tests.support import sensors


def add(feed, first, last, verdict, series="0", **more):
    ends = {"from": label(first).isoformat(), "to": label(last).isoformat()}
    return feed.call("POST", "/marks", json={"series": series, "verdict": verdict} | ends | more)


def spans(result):
    return [
        (e["series"], pd.Timestamp(e["first_time"]), pd.Timestamp(e["last_time"]), e["reason"])
        for e in result["events"]
    ]


def test_a_mark_is_stored_listed_followed_and_withdrawn(service):
    feed = Feed(service)
    feed.put(method="linear", horizon=1)
    feed.send([[1, 2, 3, 4, 50]])
    reply = add(feed, 4, 4, "bad", note="Kim: <b>cable</b>")
    assert reply.status_code == 201
    made = reply.json()
    assert (made["from"], made["to"]) == ("2024-03-04T04:00:00Z",) * 2
    assert abs(pd.Timestamp(made["created_at"]) - pd.Timestamp.now("UTC")).total_seconds() < 600
    assert add(feed, 4, 4, "bad", note="Kim: <b>cable</b>").json() == made
    assert feed.call("GET", "/marks").json() == {"marks": [made]}
    forecast = feed.forecast()
    assert (forecast["values"], spans(forecast)) == ([[4]], [("0", label(4), label(4), "marked")])
    assert feed.values()["events"][0]["readings"] == [50]

    assert feed.call("DELETE", f"/marks/{made['id']}").status_code == 204
    assert feed.call("DELETE", f"/marks/{made['id']}").status_code == 404
    assert (feed.forecast()["values"], feed.readings().tolist()) == ([[50]], [[1, 2, 3, 4, 50]])


def test_a_mark_may_lie_ahead_and_cover_all_series(service):
    feed = Feed(service)
    feed.put(method="linear", horizon=1)
    feed.send([[1, 2, 3], [4, 5, 6]])
    checked(add(feed, 3, 100, "unusual", series="*"))
    feed.forecast()
    feed.send([[0, 0], [0, 0]], 3)
    assert feed.forecast()["values"] == [[3], [6]]
    assert feed.readings().tolist() == [[1, 2, 3, 0, 0], [4, 5, 6, 0, 0]]


def test_a_good_mark_overrules_clean_also_after_a_refit(service):
    feed, sent = Feed(service), sensors(3, 400)
    sent[0, 395:] = 0
    feed.put(method="linear", horizon=1, clean=True)
    feed.send(sent)
    assert feed.forecast()["values"][0] != [0]
    checked(
        feed.call("POST", "/marks", json={"series": 0, "from": 395, "to": 399, "verdict": "good"})
    )
    assert feed.call("GET", "/forecast").json()["values"][0] == [0]
    assert feed.settled()["fits"] == 2
    assert (feed.forecast()["values"][0], feed.values()["events"]) == ([0], [])


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"series": "absent"}, "'absent' is no series"),
        ({"verdict": "fine"}, "verdict"),
        ({"verdict": "good", "value": 1}, "verdict must be bad"),
        ({"from": "2030-01-01"}, "is after to"),
        ({"from": "soon"}, "from"),
        ({"by": "me"}, "choose from series, from, to"),
    ],
)
def test_a_wrong_mark_is_refused(service, fields, cause):
    feed = Feed(service)
    feed.send([[1, 2, 3]])
    reply = add(feed, 0, 1, **{"verdict": "bad"} | fields)
    assert (reply.status_code, feed.call("GET", "/marks").json()["marks"]) == (422, [])
    assert cause in reply.json()["detail"]


def test_marks_need_a_stream_and_go_with_it(service):
    feed = Feed(service)
    assert add(feed, 0, 1, "bad").status_code == 404
    assert "POST each one" in feed.call("PUT", json={"marks": []}).json()["detail"]
    feed.send([[1, 2, 3]])
    checked(add(feed, 0, 1, "bad"))
    checked(feed.call("DELETE"))
    feed.send([[1, 2, 3]])
    checked(add(feed, 2, 2, "good"))
    assert len(feed.call("GET", "/marks").json()["marks"]) == 1


def test_check_gives_flags_and_reasons_and_leaves_nothing_out(service):
    feed, sent = Feed(service), sensors(3, 400)
    sent[1, 399], sent[2, 100] = 1e4, np.nan
    feed.put(method="linear", horizon=1, check=True)
    feed.send(sent[:, :390])
    feed.forecast()
    feed.send(sent[:, 390:], 390)
    forecast, spike = feed.forecast(), [("1", label(399), label(399), "spike")]
    assert (forecast["values"][1], spans(forecast)) == ([1e4], spike)
    assert (forecast["flags"][1][-1], warned(forecast)["readings_flagged"]) == ("spike", ["1"])
    assert pd.Timestamp(forecast["timestamps"][0]) == label(400)
    assert spans(feed.values()) == spike
    np.testing.assert_array_equal(feed.readings(), sent)
    gauges = feed.call("GET", "/metrics").text.splitlines()
    of = f'{{stream="{feed.name}",series="1"'
    assert [line for line in gauges if "reason=" in line] == [
        f'latc_stream_flag_reason{of},reason="spike"}} 1.0'
    ]
    assert f"latc_stream_flagged{of}}} 1.0" in gauges


def test_a_stream_and_a_job_agree_on_lasting_faults(service):
    feed, sent = Feed(service), scenes.thermometers(0, n_days=40, season=24, apart=4)
    truth = sent.copy()
    sent[2, 300:450] *= 1.3
    sent[[0, 1], 900:] = truth[[1, 0], 900:]
    feed.put(method="linear", horizon=1, clean=True, refit_every=1000)
    feed.send(sent[:, :890])
    feed.forecast()
    feed.send(sent[:, 890:], 890)
    forecast = feed.forecast()
    job = service.solve("check", json={"values": sent.tolist(), "season": 24, "method": "linear"})
    assert feed.status()["fits"] == 1
    assert feed.values()["flags"] == job["flags"]
    assert forecast["flags"] == [row[-24:] for row in job["flags"]]
    assert [(e["reason"], e["other_series"]) for e in forecast["events"]] == [
        ("swapped", "1"),
        ("swapped", "0"),
    ]
    np.testing.assert_allclose(forecast["values"], truth[:, -1:])
    (event,) = feed.values(**{"from": label(350).isoformat(), "to": label(359).isoformat()})[
        "events"
    ]
    assert (event["reason"], event["first_step"], event["last_step"]) == ("scale", 0, 9)
    assert event["size"] == pytest.approx(1.3, abs=0.02)


def test_the_client_marks(service):
    Feed(service, "by client").send([[1, 2, 30]])
    with Client(service.url) as client:
        stream = client.stream("by client")
        made = stream.mark("0", label(2), label(2), "bad", value=3)
        assert (stream.marks(), stream.values().values) == ([made], [[1, 2, 3]])
        stream.unmark(made["id"])
        assert stream.marks() == []


def test_the_command_marks(service, capsys):
    Feed(service, "by command").send([[1, 2, 30]])

    def latc(action, *words):
        assert (
            cli.main(["stream", action, "by command", *words, "--url", service.url], work=None) == 0
        )
        return capsys.readouterr().out

    mark_id = latc(
        "mark", "0", "bad", "--from", "2024-03-04T02:00", "--value=3", "--note=a\x1bb"
    ).strip()
    (listed,) = latc("marks").splitlines()
    assert listed.startswith(
        f"{mark_id}  bad      2024-03-04T02:00:00Z to 2024-03-04T02:00:00Z  0 = 3"
    )
    assert "\x1b" not in listed
    latc("unmark", mark_id)
    assert not latc("marks").strip()

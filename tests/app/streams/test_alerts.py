import subprocess
import time

import numpy as np
import orjson
import pytest

from benchmarks.service import LATC, Service, until
from latc_client import Client
from tests.app.streams.support import Feed, checked, label
from tests.receivers import SETTINGS, Receiver, alertmanager
from tests.support import sensors, submit


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


def alerts_of(feed):
    return checked(feed.call("GET", "/alerts")).json()["alerts"]


def levels(feed, receiver, **options):
    """A stream whose forecast is its last reading, give or take about 1."""
    feed.put(method="linear", horizon=3, alerts={"webhook": receiver.url}, **options)
    feed.send(10 + np.random.default_rng(0).normal(0, 0.5, (2, 200)), series=["a", "b"])
    feed.settled()
    return iter(range(200, 10_000))


@pytest.mark.slow
def test_a_crossing_is_one_alert_and_does_not_flap(feed, receiver):
    steps = levels(feed, receiver, above={"a": 20})
    for value in (12, 19.9, 20.4, 19.6, 20.1, 19.2, 12, 19.9, 21, 19.8):
        feed.step([value, 10], next(steps), series=["a", "b"])
    (fired,) = until(receiver.taken)
    assert (fired["type"], fired["data"]["stream"]) == ("crossing", feed.name)
    crossing = fired["data"]["crossing"]
    assert (crossing["side"], crossing["threshold"], crossing["reading"]) == ("above", 20, 19.9)
    assert (crossing["passed"], crossing["probability"] >= 0.5) == (False, True)
    (listed,) = until(lambda: [a for a in alerts_of(feed) if a["delivery"]["webhook"]["attempts"]])
    assert listed["delivery"]["webhook"]["id"] == receiver.calls[0].headers["webhook-id"]
    assert (listed["state"], listed["delivery"]["webhook"]["state"]) == ("firing", "delivered")
    assert 'type="crossing"} 1.0' in feed.call("GET", "/metrics").text

    for _ in range(3):
        feed.step([10, 10], next(steps), series=["a", "b"])
    until(lambda: receiver.states("crossing") == [("a", "firing"), ("a", "resolved")])
    assert {(b["data"]["id"], b["data"]["since"]) for b in receiver.taken()} == {
        (listed["id"], listed["since"])
    }
    assert [(a["state"], a["resolution"]) for a in alerts_of(feed)] == [("resolved", "ended")]


@pytest.mark.slow
def test_a_crossing_goes_on_while_the_series_draws_nearer(feed):
    feed.put(method="seasonal-naive", season=12, horizon=6, below=5, alerts={})
    values = np.full(240, 50.0)
    values[-8] = 0
    feed.send([values[:-2] + np.random.default_rng(0).normal(0, 0.01, 238)])
    feed.settled()
    # Its dip is forecast to come again at the step 244, and then does not.
    for step in range(238, 249):
        feed.step([50 - (step - 238)], step)
    assert [alert["state"] for alert in alerts_of(feed)] == ["firing"]
    feed.step([50], 249)
    assert [alert["state"] for alert in alerts_of(feed)] == ["resolved"]


def test_a_limit_passed_within_a_batch_is_told(feed, receiver):
    first = next(levels(feed, receiver, below=0))
    feed.step([10, 10], first, series=["a", "b"])
    feed.send([[10, 10, 10], [10, -4, 10]], first + 1, series=["a", "b"])
    (fired,) = until(receiver.taken)
    crossing = fired["data"]["crossing"]
    assert (fired["data"]["series"], crossing["passed"]) == ("b", True)
    assert crossing["time"] == label(first + 2).strftime("%Y-%m-%dT%H:%M:%SZ")


@pytest.mark.parametrize("change", [{"above": None}, {"above": 50}, {"alerts": None}, None])
def test_an_alert_that_is_no_longer_watched_resolves(feed, receiver, change):
    levels(feed, receiver, above={"a": 5})
    until(receiver.taken)
    feed.put(**change) if change else checked(feed.call("DELETE"))
    until(lambda: len(receiver.taken()) == 2)
    assert receiver.taken()[1]["data"]["resolution"] == "unwatched"


def test_a_new_receiver_is_told_what_already_fires(feed, receiver):
    levels(feed, receiver, above={"a": 5})
    until(receiver.taken)
    with Receiver() as other:
        feed.put(alerts={"webhook": other.url})
        assert until(other.taken)[0]["data"]["id"] == receiver.taken()[0]["data"]["id"]


@pytest.mark.slow
def test_bad_readings_fire_once_with_their_reason_and_cross_nothing(feed, receiver):
    values = sensors(3, 24 * 15)
    limit = 3 * values.max()
    feed.put(clean=True, above=limit, alerts={"webhook": receiver.url})
    feed.send(values[:, :336])
    feed.settled()
    values[1, [338, 341, 343]] = 10 * limit
    for step in range(336, 352):
        feed.step(values[:, step], step)
    until(lambda: receiver.states(None) == [("1", "firing"), ("1", "resolved")])
    assert [(b["type"], b["data"]["reason"]) for b in receiver.taken()] == [
        ("bad_readings", "spike")
    ] * 2


@pytest.mark.slow
def test_a_series_and_then_the_whole_feed_fall_silent_and_return(feed, receiver):
    steps = levels(feed, receiver)

    def send_until(names, n_messages):
        def has_come():
            feed.send([[10]] * len(names), next(steps), series=names)
            time.sleep(0.2)
            return len(receiver.taken()) >= n_messages

        until(has_come)

    feed.send([[10], [10]], next(steps), series=["a", "b"])
    feed.put(alerts={"webhook": receiver.url, "silent_after": "6s"})
    send_until(["a"], 1)
    send_until(["a", "b"], 2)
    # Repeating the last reading is no sign of life.
    last = next(steps)
    until(lambda: feed.send([[10], [10]], last, series=["a", "b"]) and len(receiver.taken()) == 3)
    send_until(["a"], 4)
    send_until(["a", "b"], 4)
    expected = [("b", "firing"), ("b", "resolved"), (None, "firing"), (None, "resolved")]
    assert receiver.states("silent") == expected
    assert len(alerts_of(feed)) == 2


@pytest.mark.slow
def test_a_failed_fit_fires_until_one_succeeds(tmp_path, receiver):
    with Service(tmp_path, **SETTINGS, workers=0, max_queue=1) as service:
        feed, job = Feed(service), submit(service, {"values": [1, None, 3]})
        feed.put(method="linear", alerts={"webhook": receiver.url})
        feed.send(np.ones((2, 30)))
        (fired,) = until(receiver.taken)
        assert (fired["type"], fired["data"]["reason"]) == ("fit_failed", "queue_full")
        # New options clear the failure, and the fit fails again.
        feed.put(horizon=3)
        until(lambda: feed.status()["error"])
        service.http.delete(job)
        service.stop()
        service.settings["workers"] = 1
        service.start()
        feed.put(horizon=4)
        until(lambda: receiver.states("fit_failed") == [(None, "firing"), (None, "resolved")])


def test_alertmanager_gets_an_alert_and_its_end(service, tmp_path):
    feed, name = Feed(service, 'tank "7" ä'), 'level{site="a\\b"}'
    with alertmanager(tmp_path) as (url, active):
        feed.put(method="linear", below=5, alerts={"alertmanager": url})
        feed.send([[3.0, 3.1] * 20], series=[name])
        (alert,) = until(active)
        assert alert["labels"] == {
            "alertname": "LatcCrossing",
            "type": "crossing",
            "stream": feed.name,
            "series": name,
            "side": "below",
        }
        assert alert["annotations"]["threshold"] == "5.0"
        feed.send([[9.0, 9.1] * 20], 40, series=[name])
        feed.step([9.0], 80, series=[name])
        feed.send([[9.0] * 4], 81, series=[name])
        until(lambda: not active())
    checked(feed.call("DELETE"))


@pytest.mark.slow
def test_an_alertmanager_that_has_restarted_is_reminded(feed, tmp_path):
    with alertmanager(tmp_path) as (url, active):
        feed.put(method="linear", below=5, alerts={"alertmanager": f"{url}/api/v2/alerts"})
        feed.send([[3.0, 3.1] * 20])
        (first,) = until(active)
    with alertmanager(tmp_path, url.rpartition(":")[2]) as (_, active):
        (again,) = until(active)
    assert (again["fingerprint"], again["startsAt"]) == (first["fingerprint"], first["startsAt"])
    assert again["endsAt"] > first["endsAt"]


def test_the_client_and_the_command_set_and_list_alerts(service, feed, receiver):
    def latc(*words):
        command = [LATC, "stream", words[0], feed.name, "--url", service.url, *words[1:]]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    latc(
        "set",
        "--method=linear",
        "--above=0=1",
        f"--alerts=webhook={receiver.url}",
        "--alerts=probability=0.8",
    )
    assert feed.status()["options"]["alerts"] == {"webhook": receiver.url, "probability": 0.8}
    feed.send([[3.0, 3.1] * 20])
    with Client(service.url) as client:
        (alert,) = until(client.stream(feed.name).alerts)
    assert alert["summary"] in latc("alerts")


@pytest.mark.parametrize(
    ("alerts", "field"),
    [
        ({"probability": 0}, "alerts.probability"),
        ({"silent_after": "soon"}, "alerts.silent_after"),
        ({"silent_after": 5}, "alerts.silent_after"),
        ({"url": "x"}, "alerts.url"),
        ({"webhook": "http://localhost:1/"}, "alerts.webhook"),
        ({"alertmanager": "127.0.0.1:9093"}, "alerts.alertmanager"),
    ],
)
def test_wrong_alert_options_are_refused(feed, alerts, field):
    reply = feed.call("PUT", content=orjson.dumps({"alerts": alerts}))
    assert (reply.status_code, reply.json()["errors"][0]["field"]) == (422, field)


def tank(n_ordinary, seed):
    """It is drawn on by day and pumped full by night, until the pump fails."""
    rng, hours = np.random.default_rng(seed), np.arange(n_ordinary + 72)
    level = 70 + 12 * np.sin(2 * np.pi * hours / 24)
    level[n_ordinary:] = level[n_ordinary] - 1.5 * np.arange(72)
    return level + rng.normal(0, 0.5, len(hours))


@pytest.mark.slow
def test_a_draining_tank_is_told_of_in_time_and_an_ordinary_month_is_not(feed, receiver):
    n_history, n_ordinary = 14 * 24, 44 * 24 + 6
    level = tank(n_ordinary, 0)
    feed.put(clean=True, horizon=24, below=20, refit_every="7D", alerts={"webhook": receiver.url})
    feed.send([level[:n_history]])
    feed.settled()
    for step in range(n_history, n_ordinary, 6):
        feed.send([level[step : step + 6]], step)
    feed.step([level[n_ordinary]], n_ordinary)
    assert not alerts_of(feed)
    for step in range(n_ordinary + 1, int(np.argmax(level < 20)) - 5):
        feed.step([level[step]], step)
    assert until(lambda: receiver.states(None), 10) == [("0", "firing")]
    assert [alert["type"] for alert in alerts_of(feed)] == ["crossing"]

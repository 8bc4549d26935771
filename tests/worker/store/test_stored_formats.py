"""Jobs and streams stored by any release open in this one.

Each file in `stored/` is a Redis's whole content, written by the release that introduced the
format: finished jobs with the replies they gave, some still queued, and streams. Never regenerate
one. For a new format, run this file as a script.
"""

import base64
import json
import tempfile
from pathlib import Path

import numpy as np
import pytest

from benchmarks.service import Service, free_port, until
from tests.app.streams.support import HOUR, Feed, checked, label
from tests.app.tables.samples import flux, lines, nem12, nem12_day, remote_write
from tests.latc_core.checking import scenes
from tests.receivers import SETTINGS
from tests.support import submit, wait_for
from worker.store.codec import FORMAT

FOLDER = Path(__file__).with_name("stored")
QUEUED = {"values": [[1, None, 3]], "method": "linear", "level": [80]}
LONG = "unique_id,ds,y\n" + "".join(
    f"{name},2024-10-27 0{hour}:00,{hour if hour != 3 else ''}\n"
    for name in ("a", "é")
    for hour in (0, 1, 2, 2, 3, 4, 5)
)
DRIVEN = {
    "values": [[3 * (day * day % 7) for day in range(60)], list(range(60))],
    "start": "2024-09-02",
    "freq": "B",
    "covariates": {"x": [day * day % 7 for day in range(62)], "word": ["a", "é"] * 30},
    "past_covariates": ["word"],
    "holidays": "DE",
    "kinds": {"1": "counter"},
    "point": "mean",
}
ASKED = {"explain": True, "level": 80, "samples": 2, "period": "1W", "above": {"0": 5}}
STREAM_OPTIONS = {"horizon": 4, "season": 4, "timezone": "Europe/Berlin", "retention": "90D"}
TIDE = [[10 + hour % 4 + hour * hour % 7 / 100 for hour in range(72)], [None, 1] + [2] * 70]


def restore(redis, keys):
    for key, (kind, content) in keys.items():
        if kind == "hash":
            redis.hset(key, mapping={name: base64.b64decode(raw) for name, raw in content.items()})
        elif kind == "zset":
            redis.zadd(key, dict(content))
        elif kind == "list of bytes":
            redis.rpush(key, *map(base64.b64decode, content))
        else:
            {"set": redis.sadd, "list": redis.rpush, "string": redis.set}[kind](key, *content)


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
@pytest.mark.slow
def test_a_stored_sample_opens_whole_and_its_queued_job_runs(tmp_path, version):
    sample = json.loads((FOLDER / f"format-{version}.json").read_text())
    with Service(tmp_path) as service:
        with service.redis().pipeline() as pipe:
            restore(pipe, sample["keys"])
            pipe.execute()
        for path, accept, expected in sample["replies"]:
            reply = service.http.get(path, headers={"Accept": accept})
            if accept == "text/csv":
                assert reply.text == expected
            else:
                assert {name: reply.json()[name] for name in expected} == expected
        assert submit(service, QUEUED, headers={"Idempotency-Key": "k"}) == sample["queued"]
        wait_for(service, sample["queued"], "succeeded")
        assert service.http.get(f"{sample['queued']}/result").json()["values"] == [[1, 2, 3]]
        if version >= 2:
            wait_for(service, sample["driven"], "succeeded")
            result = service.http.get(f"{sample['driven']}/result").json()
            assert result["values"][0] == pytest.approx([6, 12], abs=2)
            assert result["model"]["kinds"]["1"] == "counter"
        if version >= 3:
            check_streams(service, sample["live"])
        if version >= 4:
            Feed(service, "sifted").send([[1e6]], 72)
            np.testing.assert_allclose(Feed(service, "sifted").forecast()["values"], 13, atol=0.1)
        if version >= 5:
            check_names(Feed(service, "named"))
        if version >= 6:
            marked = Feed(service, "marked")
            assert marked.call("GET", "/marks").json() == sample["marks"]
            assert (marked.forecast()["values"], marked.values()["flags"][0][-1]) == (
                [[3]],
                "marked",
            )
            summed = Feed(service, "summed").forecast()
            assert (summed["series"], summed["values"]) == (["m", "a", "b"], [[9], [5], [4]])
            assert summed["effects"] == ({} if version >= 7 else None)
        if version >= 7:
            check_alerts(service, sample["alerts"])


def check_alerts(service, stored):
    """Its receiver was never there, and its host is not listed here."""
    feed = Feed(service, "alerting")

    def listed():
        return [
            (a["id"], a["state"], a["crossing"])
            for a in feed.call("GET", "/alerts").json()["alerts"]
        ]

    assert listed() == [(alert["id"], "firing", alert["crossing"]) for alert in stored]
    until(lambda: "no longer in LATC_WEBHOOK_HOSTS" in service.log.read_text())
    feed.put(above=None)
    until(lambda: listed()[0][:2] == (stored[0]["id"], "resolved"))


def feed_tide(feed, start, stop):
    door = ["open", "é"] * 40
    rows = [row[start:stop] for row in TIDE]
    feed.send(rows, start, series=["a", "é"], covariates={"door": door[start : stop + 4]})


def check_streams(service, live):
    feed = Feed(service, "é")
    np.testing.assert_array_equal(feed.readings(), np.array(TIDE, float)[:, :68])
    status = feed.status()
    assert (status["options"], status["covariates"]) == (STREAM_OPTIONS, ["door"])
    assert (status["live"]["forecasts"], status["live"]["mae"]) == (2, pytest.approx(live["mae"]))
    feed_tide(feed, 68, 72)
    np.testing.assert_allclose(feed.forecast()["values"], [[10, 11, 12, 13], [2] * 4], atol=0.2)
    # Its first fit was still queued.
    assert Feed(service, "young").forecast()["values"] == [[5] * 24]


def meter_file(date, value, unit, updated="20240601000000"):
    channel = f"200,N1,E1,1,E1,N1,M1,{unit},30,"
    return nem12(channel, nem12_day(date, [value] * 48, updated=updated))


def feed_names(feed):
    feed.put(method="linear", horizon=1, freq="30min")
    feed.post(lines("time,gone", *(f"2024-05-01 0{hour}:00,7" for hour in range(3))))
    feed.post(lines('time,"v{b=""1"", a=""2""}"', "2024-05-13 23:30,8"))
    feed.post(meter_file(20240513, 3, "kWh"))


def check_names(feed):
    checked(feed.post(lines('time,"v{a=""2"",b=""1""}"', "2024-05-14 00:00,9")))
    assert feed.post(meter_file(20240513, 1, "kWh", "20240514000000")).status_code == 204
    checked(feed.post(meter_file(20240514, 3000, "Wh")))
    assert feed.values()["series"] == ["gone", 'v{b="1", a="2"}', "N1/E1"]
    assert np.nansum(feed.readings(), axis=1).tolist() == [21, 17, 3 * 96]
    assert feed.status()["n_retired"] == 1


def old_names_bodies(steps):
    """Ways in whose series format 4 named otherwise than format 5 does."""
    rooms = flux(("air", "c", {"room": r}, label(s), 10 * r + s) for r in (1, 2) for s in steps)
    values = [[label(step).timestamp(), str(step)] for step in steps]
    result = [{"metric": {"__name__": "disk", "path": "C:\\"}, "values": values}]
    accented = lines(*(f"e\u0301 v={step} {label(step).value}" for step in steps))
    return rooms, json.dumps({"resultType": "matrix", "result": result}), accented


@pytest.mark.slow
def test_what_format_4_named_otherwise_goes_on(tmp_path):
    """The sample has these bodies' first 3 steps, 30-minute kWh, a full stream, and a job."""
    sample = json.loads((FOLDER / "format-4-names.json").read_text())
    with Service(tmp_path, max_series=4) as service:
        with service.redis().pipeline() as pipe:
            restore(pipe, sample["keys"])
            pipe.execute()
        feed, names = Feed(service, "old"), ["1", "2", 'disk{path="C:\\"}', "e\u0301.v"]
        assert feed.forecast()["series"] == names
        for body in old_names_bodies([3, 4]):
            checked(feed.post(body))
        # From then on, the other ways in find those series too.
        at = label(5).value
        checked(feed.post(f"air,room=1 c=15 {at}\nair,room=2 c=25 {at}\né v=5 {at}"))
        sent = remote_write(({"__name__": "disk", "path": "C:\\"}, [(at // 10**6, 5)]))
        checked(feed.call("POST", "/remote-write", content=sent))
        assert feed.forecast()["series"] == names
        assert feed.readings().tolist() == [list(range(n, n + 6)) for n in (10, 20, 0, 0)]

        channel = "200,N1,E1,1,E1,N1,M1,kWh,5,"
        checked(Feed(service, "meter").post(nem12(channel, nem12_day(20240514, [0.5] * 288))))
        assert Feed(service, "meter").readings().tolist() == [[3] * 96]

        # Three of its four series are dead, and the live one came first.
        checked(Feed(service, "full").write([("new", 20 * HOUR, 1)]))
        assert Feed(service, "full").status()["series"] == ["m.live", "m.p1", "m.p2", "m.new"]

        retry = {"content": "[[1], [2]]", "headers": {"Idempotency-Key": "k"}}
        reply = service.http.post("/impute?series=b&series=a", **retry)
        assert reply.headers["Location"] == sample["job"]


def test_a_job_from_a_later_release_is_refused_rather_than_misread(service):
    job_id = service.solve("impute", json=QUEUED)["job_id"]
    service.redis().hset(f"latc:job:{job_id}", mapping={"format": FORMAT + 1, "unknown": 1})
    assert service.http.get(f"/jobs/{job_id}/result").json()["code"] == "newer_format"


def dump(redis):
    keys = {}
    for key in map(bytes.decode, redis.scan_iter()):
        kind = redis.type(key).decode()
        if kind == "stream":  # Only a signal to callers who are waiting.
            continue
        if kind == "hash":
            content = {
                name.decode(): base64.b64encode(raw).decode()
                for name, raw in redis.hgetall(key).items()
            }
        elif kind == "zset":
            content = [
                (member.decode(), score)
                for member, score in redis.zrange(key, 0, -1, withscores=True)
            ]
        elif key.endswith((":forecasts", ":revisions")):
            kind = "list of bytes"
            content = [base64.b64encode(raw).decode() for raw in redis.lrange(key, 0, -1)]
        else:
            readers = {"set": redis.smembers, "list": lambda k: redis.lrange(k, 0, -1)}
            content = [item.decode() for item in readers.get(kind, lambda k: [redis.get(k)])(key)]
        if not key.startswith(
            ("rq:worker", "latc:workers", "latc:sweep", "latc:lease", "latc:tenders")
        ):
            keys[key] = (kind, content)
    return dict(sorted(keys.items()))


def lasting_fault():
    sent = scenes.thermometers(0, n_days=8, season=24)[:3]
    sent[0, 80:130] *= -1
    marks = [{"series": "1", "from": 5, "to": 6, "verdict": "bad"}]
    return {"values": sent.tolist(), "season": 24, "method": "linear", "marks": marks}


def write_sample():
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(Path(folder), result_ttl=3e9, **SETTINGS) as service,
    ):
        replies = []
        tasks = {
            "impute": {"keep_layout": True},
            "forecast": {"horizon": 1, "windows": 2, "clean": True},
            "check": {"max_value": 4},
        }
        for kind, extra in tasks.items():
            query = {"timezone": "Europe/Berlin", "level": 90} | extra
            path = "/jobs/" + service.solve(kind, content=LONG, params=query)["job_id"]
            replies += [
                (p, "application/json", service.http.get(p).json())
                for p in (path, f"{path}/result")
            ]
            table = service.http.get(f"{path}/result", headers={"Accept": "text/csv"}).text
            replies.append((f"{path}/result", "text/csv", table))
        path = "/jobs/" + service.solve("forecast", json=DRIVEN | ASKED)["job_id"]
        replies.append(
            (f"{path}/result", "application/json", service.http.get(f"{path}/result").json())
        )
        path = "/jobs/" + service.solve("check", json=lasting_fault())["job_id"]
        replies.append(
            (f"{path}/result", "application/json", service.http.get(f"{path}/result").json())
        )
        marked = Feed(service, "marked")
        marked.put(horizon=1, method="linear", check=True)
        marked.send([[1, 2, 30]])
        mark = {"series": "0", "from": 2, "to": 2, "verdict": "bad", "value": 3, "note": "é"}
        checked(marked.call("POST", "/marks", json=mark))
        marked.settled()
        summed = Feed(service, "summed")
        summed.put(
            horizon=1, method="linear", explain=True, sums={"m": ["a", "b"]}, max_value={"a": 5}
        )
        summed.send([[3, 9, 9], [1, 5, 5], [2, 4, 4]], series=["m", "a", "b"])
        summed.settled()
        alerting, nobody = Feed(service, "alerting"), f"http://127.0.0.1:{free_port()}/"
        alerting.put(method="linear", above=1, alerts={"webhook": nobody, "silent_after": "9999W"})
        alerting.send([[2, 3, 4]])
        alerts = until(lambda: alerting.call("GET", "/alerts").json()["alerts"])
        feed = Feed(service, "é")
        feed.put(**STREAM_OPTIONS)
        for start, stop in ((0, 60), (60, 64), (64, 68)):
            feed_tide(feed, start, stop)
            feed.forecast()
        live = feed.settled()["live"]
        sifted = Feed(service, "sifted")
        sifted.put(horizon=1, method="linear", clean=True)
        sifted.send(TIDE[:1])
        sifted.settled()
        feed_names(named := Feed(service, "named"))
        named.settled()
        service.stop()
        service.settings["workers"] = 0
        service.start()
        wait_for(service, path, "succeeded")
        queued = submit(service, QUEUED, headers={"Idempotency-Key": "k"})
        driven = submit(service, DRIVEN | {"horizon": 2})
        Feed(service, "young").send([[5, 5, 5]])
        until(lambda: service.redis().zcard("latc:jobs:small-fits"))
        sample = {
            "live": live,
            "alerts": alerts,
            "marks": marked.call("GET", "/marks").json(),
            "queued": queued,
            "driven": driven,
            "replies": replies,
            "keys": dump(service.redis()),
        }
    with (FOLDER / f"format-{FORMAT}.json").open("x") as file:
        json.dump(sample, file, indent=1)


if __name__ == "__main__":
    write_sample()

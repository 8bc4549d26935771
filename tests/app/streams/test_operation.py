"""Streams across processes, faults, limits and backups."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from app import cli
from benchmarks.service import Service, until
from tests.app.streams.support import HOUR, Feed, checked, label, starts_at, warned
from tests.app.tables.samples import remote_write
from tests.support import sensors, with_gaps

pytestmark = pytest.mark.slow


def test_two_apis_share_a_stream_and_lose_no_write(folders, system_redis):
    values = sensors(8, 400).round(3)
    with (
        Service(folders[0], redis_url=system_redis.url) as one,
        Service(folders[1], redis_url=system_redis.url, workers=0) as other,
    ):
        feeds = Feed(one, "shared"), Feed(other, "shared")
        feeds[0].put(refit_every=1000)
        feeds[0].send(values[:, :380])
        assert feeds[1].forecast()["values"] == feeds[0].forecast()["values"]

        def send_series(row):
            for step in range(380, 400):
                feeds[row % 2].send([[values[row, step]]], step, series=[str(row)])
                if step % 8 == row:
                    feeds[row % 2].forecast()

        with ThreadPoolExecutor(8) as pool:
            list(pool.map(send_series, range(8)))
        assert_array_equal(feeds[1].readings(), values)
        feeds[0].settled()
        followed = [feed.forecast()["values"] for feed in feeds]
        other.stop()
        other.start()
        for forecast in followed:
            assert_allclose(forecast, feeds[1].forecast()["values"], rtol=1e-4)

        checked(feeds[0].call("DELETE"))
        assert feeds[1].call("GET", "/forecast").status_code == 404
        assert system_redis.client.keys("latc:stream*") == []
        feeds[0].send([[5, 5, 5]])
        assert feeds[1].forecast()["values"] == [[5] * 24]


def test_acknowledged_readings_and_the_fit_outlive_every_process(tmp_path):
    values = sensors(3, 300)
    with Service(tmp_path) as service:
        feed = Feed(service)
        feed.send(values[:, :299])
        feed.forecast()
        feed.send(values[:, 299:], 299)
        for process in service.processes("redis") + service.processes("api"):
            process.kill()
        until(lambda: feed.call("GET").is_success)
        assert_array_equal(feed.readings(), values)
        assert starts_at(feed.forecast()) == label(300)
        assert feed.status()["fits"] == 1


def test_without_workers_readings_are_kept_and_the_first_fit_waits(tmp_path):
    with Service(tmp_path, workers=0) as service:
        feed = Feed(service)
        until(lambda: feed.call("PUT").is_success)
        feed.send([[1, np.nan, 3]])
        reply = feed.call("GET", "/forecast")
        assert (reply.status_code, reply.json()["code"]) == (409, "not_fitted")
        result = feed.values()
        assert (result["values"], list(warned(result))) == ([[1, 2, 3]], ["filled_linearly"])
        service.stop()
        service.settings["workers"] = 1
        service.start()
        assert starts_at(feed.forecast()) == label(3)


def test_a_failed_fit_leaves_the_last_good_one_serving(tmp_path):
    values = with_gaps(sensors(20, 1010))
    with Service(tmp_path, max_attempts=1) as service:
        feed = Feed(service)
        feed.put(refit_every=10)
        feed.send(values[:, :1000])
        good = feed.forecast()["job_id"]
        feed.send(values[:, 1000:], 1000)

        def has_failed():
            for horse in service.processes("horse"):
                horse.kill()
            return service.http.get("/streams").json()["streams"][0]["error"]

        assert until(has_failed, 120)["code"] == "worker_died"
        result = feed.forecast()
        assert (result["job_id"], starts_at(result)) == (good, label(1010))
        assert "fit_failed" in warned(result)
        assert feed.status()["state"] == "ready"
        assert until(lambda: (s := feed.status())["fits"] == 2 and s, 120)["error"] is None


def test_a_fit_that_this_release_cannot_apply_is_made_anew(tmp_path):
    with Service(tmp_path) as service:
        feed, redis = Feed(service), service.redis()
        feed.send(sensors(2, 300))
        before = feed.forecast()
        (key,) = redis.keys("latc:stream:*:fit")
        document = json.loads(redis.hget(key, "document"))
        document["packed"]["signature"] += 1
        redis.hset(key, "document", json.dumps(document))
        service.stop()
        service.start()
        assert "not_fitted" in warned(feed.call("GET", "/forecast").json())
        after = feed.forecast()
        assert feed.status()["last_fit"]["reason"] == "upgrade"
        assert_allclose(after["values"], before["values"], rtol=1e-4)


@pytest.mark.slow
def test_a_spike_waits_for_the_check_of_a_new_release_even_if_no_model_is_held(tmp_path):
    with Service(tmp_path, stream_cache_bytes=1) as service:
        feeds, redis = [Feed(service), Feed(service)], service.redis()
        for feed in feeds:
            feed.put(horizon=1, method="linear", clean=True)
            feed.send([10 + np.random.default_rng(0).normal(0, 0.1, 72)])
            feed.settled()
            feed.send([[1e6]], 72)
            feed.forecast()
        for key in redis.keys("latc:stream:*:fit"):
            document = json.loads(redis.hget(key, "document"))
            document["packed"]["signature"] += 1
            redis.hset(key, "document", json.dumps(document))
        redis.delete("latc:due")
        service.stop()
        service.start()
        patient, hasty = feeds
        assert_allclose(patient.forecast()["values"], 10, atol=0.5)
        assert "not_checked" in warned(hasty.call("GET", "/forecast").json())


def test_limits(tmp_path):
    limits = {"max_streams": 2, "max_series": 3, "max_retention": 5000, "max_stream_readings": 6000}
    with Service(tmp_path, **limits) as service:
        wide, long, third = (Feed(service) for _ in range(3))
        reply = wide.write((name, HOUR * step, 1) for step in range(2) for name in "abcd")
        assert "LATC_MAX_SERIES" in reply.json()["detail"]
        assert wide.status()["series"] == ["m.a", "m.b", "m.c"]

        assert "LATC_MAX_RETENTION" in long.call("PUT", json={"retention": 5001}).text
        assert long.put(method="linear", freq="1h")["state"] == "empty"
        for first in range(0, 4000, 500):
            long.send(np.ones((3, 500)), first)
        status = long.status()
        assert status["retention"] == 5000
        assert 4000 < status["n_readings"] < 6000 + 2048
        assert starts_at(long.forecast()) == label(4000)

        # Each sender gets a status on which it keeps its batch.
        assert service.http.post("/write?db=third", content="m v=1").status_code == 503
        body = remote_write(({"__name__": "up"}, [(1000 * int(time.time()), 1)]))
        assert third.call("POST", "/remote-write", content=body).status_code == 503
        assert (third.post("m v=1").status_code, third.call("PUT").status_code) == (503, 429)
        checked(wide.call("DELETE"))
        checked(third.call("POST", "/remote-write", content=body))
        metrics = service.http.get("/metrics").text
        assert "latc_streams 2" in metrics
        assert "latc_readings_total 12007" in metrics


def test_a_full_redis_refuses_readings_but_still_forecasts_and_deletes(tmp_path, system_redis):
    with Service(tmp_path, redis_url=system_redis.url) as service:
        feed = Feed(service)
        feed.send([[1, 2, 3]])
        feed.settled()
        system_redis.client.config_set("maxmemory", 1)
        reply = feed.write([("a", 0, 1)])
        assert (reply.status_code, "Retry-After" in reply.headers) == (503, True)
        assert starts_at(feed.forecast()) == label(3)
        checked(feed.call("DELETE"))


def test_a_backup_restores_a_stream_that_goes_on(folders, system_redis):
    values, file = sensors(4, 1010), str(folders[0] / "backup")
    with Service(folders[0]) as source:
        feed = Feed(source, "é")
        feed.put(horizon=5)
        feed.send(values[:, :1000])
        feed.forecast()
        feed.send(values[:, 1000:1005], 1000)
        expected, status = feed.forecast(), feed.status()
        assert not cli.main(["backup", file, "--data-dir", str(folders[0] / "data")], work=None)
    with Service(folders[1], redis_url=system_redis.url) as target:
        assert not cli.main(["restore", file, "--redis-url", system_redis.url], work=None)
        feed = Feed(target, "é")
        assert feed.status() == status
        assert [stream["name"] for stream in target.http.get("/streams").json()["streams"]] == ["é"]
        assert_allclose(feed.forecast()["values"], expected["values"], rtol=1e-4)
        feed.send(values[:, 1005:], 1005)
        assert_array_equal(feed.readings(), values)
        assert feed.status()["live"]["forecasts"] == 2

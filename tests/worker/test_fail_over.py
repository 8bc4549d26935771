"""With replicas that confirm, a fail-over loses nothing. Without them, it misleads no cache."""

import shutil

import pytest

from benchmarks.fail_over import endure
from benchmarks.sentinel import SentinelGroup
from benchmarks.service import Service, until
from tests.app.streams.support import HOUR, Feed
from tests.support import require_tool
from worker.store import Store
from worker.store.connection import UnconfirmedError, connect

pytestmark = pytest.mark.slow

SMALL = {"values": [1, None, 3], "method": "linear"}


@pytest.fixture
def group(tmp_path):
    require_tool("redis-server")
    with SentinelGroup(tmp_path, is_hurried=True) as running:
        yield running


def test_planned_and_forced_fail_overs_lose_nothing_that_was_acknowledged(tmp_path):
    require_tool("redis-server")
    outcome = endure(tmp_path, 2, is_hurried=True)
    assert (outcome.n_readings > 950, outcome.n_jobs >= 8) == (True, True)
    assert (outcome.n_readings_lost, outcome.n_jobs_lost) == (0, 0)
    assert outcome.forecast_difference < 1e-4


def test_nothing_is_acknowledged_that_no_replica_has(group, tmp_path):
    with Service(tmp_path, redis_url=group.url) as service:
        feed, keyed = Feed(service), {"Idempotency-Key": "k"}
        feed.send([[1, 2, 3]])
        assert service.http.get("/readyz").json() == {"status": "ok", "workers": 1}
        (replica := group.replica).kill()
        # The second time, each finds its work done on the primary, and still has to wait.
        replies = [feed.write([("a", 0, 1)]) for _ in range(2)]
        replies += [service.http.post("/impute", json=SMALL, headers=keyed) for _ in range(2)]
        replies += [service.http.post("/impute", json=SMALL), service.http.get("/readyz")]
        replies += [feed.call("PUT", json={"horizon": 2})]
        assert {reply.status_code for reply in replies} == {503}
        assert all("LATC_MIN_REPLICAS" in reply.json()["detail"] for reply in replies)
        assert feed.call("GET").is_success
        replica.start()
        until(lambda: feed.write([("a", HOUR, 1)]).status_code == 204)
        assert service.solve("impute", json=SMALL, headers=keyed)["values"] == [1, 2, 3]
        until(lambda: len(service.http.get("/jobs").json()["jobs"]) == 1)
    assert "secret" not in service.log.read_text()


def test_a_new_primary_does_not_confirm_what_only_the_old_one_had(group):
    store = Store(connect(group.url), min_replicas=1)
    store.redis.set("shared", 1)
    store.replicas.confirm("shared")
    old = group.primary
    group.fail_over(is_planned=True)
    assert store.redis.info()["tcp_port"] != old.port
    store.replicas.confirm("shared")
    with pytest.raises(UnconfirmedError):
        store.replicas.confirm("lost")


def test_replicas_that_need_not_confirm_are_named_and_open_connections_outlive_the_sentinel(
    group, tmp_path
):
    with Service(tmp_path, redis_url=group.url, min_replicas=0, workers=0) as service:
        assert "Set LATC_MIN_REPLICAS to 1" in service.http.get("/readyz").json()["detail"]
    redis = connect(group.url)
    redis.set("kept", 1)
    group.process.kill()
    redis.connection_pool._next_query = 0
    assert redis.get("kept") == b"1"


@pytest.mark.parametrize("n_later_writes", [0, 3])
def test_a_cache_notices_that_the_store_went_back(tmp_path, system_redis, n_later_writes):
    with Service(tmp_path, redis_url=system_redis.url) as service:
        feed = Feed(service)
        feed.put(method="seasonal-naive", season=4, horizon=4, refit_every=1000)
        feed.send([[20] * 400])
        feed.settled()
        shutil.copytree(tmp_path / "redis", tmp_path / "earlier")
        feed.send([[30, 30]], 398)
        assert feed.forecast()["values"] == [[20, 20, 30, 30]]

        system_redis.kill()
        shutil.rmtree(tmp_path / "redis")
        (tmp_path / "earlier").rename(tmp_path / "redis")
        system_redis.start()
        for step in range(400, 400 + n_later_writes):
            until(lambda step=step: feed.send([[20]], step))
        assert feed.forecast()["values"] == [[20] * 4]

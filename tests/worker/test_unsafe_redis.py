"""A Redis that could lose data is named but works, and one that cannot work is refused."""

import subprocess

import pytest
from redis import Redis

from benchmarks.service import LATC, Service, SystemRedis, clean_environment, free_port, until
from tests.app.streams.support import Feed
from tests.support import require_tool
from worker.store import Store, Streams
from worker.store.connection import connect

pytestmark = pytest.mark.slow

SMALL = {"values": [1, None, 3], "method": "linear"}


@pytest.fixture(autouse=True)
def redis_server():
    require_tool("redis-server")


def warned(service):
    return [warning["code"] for warning in service.http.get("/readyz").json().get("warnings", ())]


def assert_works(service):
    assert service.solve("impute", json=SMALL)["values"] == [1, 2, 3]
    (feed := Feed(service)).send([[5, 5, 5]])
    assert feed.forecast()["values"] == [[5] * 24]


def test_an_unsafe_redis_is_named_at_the_start_and_in_readyz(tmp_path):
    flags = ("--appendonly", "no", "--maxmemory-policy", "allkeys-lru")
    with SystemRedis(tmp_path / "redis", *flags) as redis:
        with Service(tmp_path, redis_url=redis.url, workers=0) as service:
            until(lambda: "allkeys-lru" in service.log.read_text())
            assert "appendonly no" in service.log.read_text()
        with Service(tmp_path, redis_url=redis.url) as service:
            assert warned(service) == ["redis_not_durable", "redis_evicts"]
            assert_works(service)
            redis.client.config_set("maxmemory-policy", "noeviction")
            redis.client.config_set("appendonly", "yes")
            assert "appendfsync everysec" in service.http.get("/readyz").text
            redis.client.config_set("appendfsync", "always")
            assert warned(service) == []


def test_the_embedded_server_is_safe(service):
    assert service.http.get("/readyz").json() == {"status": "ok", "workers": 1}


def test_a_redis_that_forbids_info_works(tmp_path, system_redis):
    system_redis.client.execute_command("ACL SETUSER latc on >word ~* &* +@all -info -@admin")
    url = f"redis://latc:word@127.0.0.1:{system_redis.port}/0"
    with Service(tmp_path, redis_url=url) as service:
        assert warned(service) == ["redis_unchecked"]
        assert_works(service)


def test_a_redis_whose_info_has_no_maxmemory_works(system_redis):
    redis = connect(system_redis.url)
    parse = Redis().response_callbacks["INFO"]
    redis.set_response_callback(
        "INFO", lambda text: {k: v for k, v in parse(text).items() if "maxmemory" not in k}
    )
    Streams(Store(redis), 1, ()).check_room("public", 10**12)
    assert [warning.code for warning in Store(redis).warnings()] == ["redis_unchecked"]


def refusal(url, *words):
    environment = clean_environment(redis_url=url, port=0, workers=0)
    run = subprocess.run([LATC, *words], env=environment, capture_output=True, timeout=60)
    assert run.returncode
    return run.stderr.decode()


@pytest.mark.parametrize("command", ["serve", "worker", "backup -"])
def test_a_cluster_is_refused_at_the_start(tmp_path, command):
    flags = ("--cluster-enabled", "yes", "--cluster-port", str(free_port()))
    with SystemRedis(tmp_path / "redis", *flags) as redis:
        assert "it is a cluster" in refusal(redis.url, *command.split())


def test_a_sentinel_url_without_a_name_is_refused_and_not_quoted():
    text = refusal(f"redis+sentinel://:secret@127.0.0.1:{free_port()}", "worker")
    assert ("redis+sentinel://HOST" in text, "secret" in text) == (True, False)

"""When Redis is full, demoted, mute or out of disk, the service says so, and then resumes."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import psutil
import pytest
from redis import RedisError

from app import cli
from app.cli import embedded
from app.settings import Settings
from benchmarks.service import LATC, Service, SystemRedis, clean_environment, until
from tests.proxy import Proxy
from tests.support import npy_body, require_tool, submit, wait_for
from worker.store import Payload, Record, Store, jobs

pytestmark = pytest.mark.slow

SMALL = {"values": [1, None, 3], "method": "linear"}
# A few cells in, and 4 MB out.
WIDE_FORECAST = {"values": [[1, 2]] * 50, "horizon": 10_000, "method": "linear"}


def causes(service):
    return " ".join(
        json.loads(line).get("cause", "") for line in service.log.read_text().splitlines()
    )


def is_submission(data):
    return b"EXEC" in data and b"RPUSH" in data


def job_keys(redis):
    return redis.keys("latc:job*") + redis.keys("latc:staged*") + redis.hkeys("latc:reserved")


@pytest.fixture(scope="module")
def proxied(tmp_path_factory):
    require_tool("redis-server")
    folder = tmp_path_factory.mktemp("proxied")
    with (
        SystemRedis(folder / "redis") as redis,
        Proxy(redis.port) as proxy,
        Service(folder, redis_url=proxy.url) as service,
    ):
        yield service, proxy, redis


@pytest.fixture
def rig(proxied):
    service, proxy, redis = proxied
    until(lambda: service.http.get("/readyz").is_success)
    yield proxied
    proxy.on_request, proxy.target = lambda data: None, redis.port
    for name, value in (("maxmemory", 0), ("client-query-buffer-limit", "1gb")):
        redis.client.config_set(name, value)
    for job in service.http.get("/jobs").json()["jobs"]:
        service.http.delete(job["links"]["self"])


def test_a_job_whose_reply_is_lost_is_found_rather_than_refused(rig):
    service, proxy, _ = rig
    verdicts = iter(["mute"])
    proxy.on_request = lambda data: next(verdicts, None) if is_submission(data) else None
    wait_for(service, submit(service, SMALL), "succeeded")
    assert next(verdicts, None) is None
    assert len(service.http.get("/jobs").json()["jobs"]) == 1


def test_a_job_stored_by_a_redis_that_then_fell_silent_is_taken_back(rig, monkeypatch):
    _, proxy, redis = rig
    silent = []

    def fall_silent(data):
        if silent:
            return "drop"
        silent.extend([True] * is_submission(data))
        return "mute" if silent else None

    # A database that no worker serves, so that the job stays as it was stored.
    store, own = (Store.open(url[:-1] + "1", timeout=1) for url in (proxy.url, redis.url))
    monkeypatch.setattr(jobs, "_PATIENCE", 0.5)
    proxy.on_request = fall_silent
    with pytest.raises(RedisError):
        store.submit(Record("0" * 32, "impute", "public", 0, 9, 9, 1), Payload({}, {}), 9)
    assert own.n_waiting() == 1
    proxy.on_request = lambda data: None
    until(lambda: not job_keys(own.redis) and not own.n_waiting())


def test_a_dropped_transaction_is_a_refusal_that_stores_nothing(rig):
    service, proxy, redis = rig
    proxy.on_request = lambda data: "drop" if is_submission(data) else None
    reply = service.http.post("/impute?method=linear", content=npy_body(np.ones((4, 50_000))))
    assert (reply.status_code, service.http.get("/readyz").status_code) == (503, 503)
    assert "dropping a transaction" in causes(service)
    until(lambda: not job_keys(redis.client))
    proxy.on_request = lambda data: None
    assert service.solve("impute", json=SMALL)["values"] == [1, 2, 3]


def test_a_job_larger_than_a_client_s_buffer_goes_through(rig):
    service, _, redis = rig
    redis.client.config_set("client-query-buffer-limit", "1mb")
    body = npy_body(np.ones((50, 10_000)))
    result = service.solve("forecast", content=body, params={"horizon": 5000, "method": "linear"})
    assert np.array_equal(result["values"], np.ones((50, 5000)))


def test_deleting_works_when_redis_is_over_its_memory(rig):
    service, _, redis = rig
    job_id = service.solve("impute", json=SMALL)["job_id"]
    redis.client.config_set("maxmemory", 1)
    assert service.http.delete(f"/jobs/{job_id}").status_code == 204
    assert job_keys(redis.client) == []


def test_after_a_fail_over_the_service_moves_to_the_new_primary(rig, tmp_path):
    service, proxy, old = rig
    earlier = service.solve("impute", json=SMALL)["job_id"]
    with SystemRedis(tmp_path / "new", "--replicaof", "127.0.0.1", str(old.port)) as new:
        old.client.config_set("repl-diskless-sync-delay", 0)
        until(lambda: new.client.exists(f"latc:job:{earlier}:result"))
        new.client.execute_command("REPLICAOF NO ONE")
        old.client.execute_command("REPLICAOF", "127.0.0.1", new.port)
        try:
            assert "replica" in service.http.get("/readyz").json()["detail"]
            assert service.http.post("/impute", json=SMALL).status_code == 503
            assert "fail-over" in causes(service)
            # As a name in DNS would: the connections that are open stay where they are.
            proxy.target = new.port
            until(lambda: service.http.get("/readyz").is_success)
            assert service.solve("impute", json=SMALL)["values"] == [1, 2, 3]
            assert service.http.get(f"/jobs/{earlier}/result").status_code == 200
        finally:
            old.client.execute_command("REPLICAOF NO ONE")


def test_every_accepted_job_has_room_for_its_result(tmp_path):
    with Service(tmp_path, workers=0, max_store_bytes=30_000_000) as service:
        until(service.redis().ping)
        replies = [service.http.post("/forecast", json=WIDE_FORECAST) for _ in range(10)]
        accepted = [reply.headers["Location"] for reply in replies if reply.status_code == 202]
        assert 3 <= len(accepted) <= 6
        assert {reply.json()["code"] for reply in replies[len(accepted) :]} == {"store_full"}
        assert len(service.http.get("/jobs").json()["jobs"]) == len(accepted)
        command = [LATC, "worker", "--redis-url", f"unix://{tmp_path}/data/redis.sock"]
        with subprocess.Popen(command, env=clean_environment()) as worker:
            try:
                ended = [wait_for(service, path, "succeeded", "failed") for path in accepted]
            finally:
                worker.terminate()
        assert {job["status"] for job in ended} == {"succeeded"}
        assert not service.redis().exists("latc:reserved")


def test_the_embedded_server_has_a_limit_by_default(service):
    limit = service.redis().info("memory")["maxmemory"]
    assert 0 < limit <= psutil.virtual_memory().total / 4


def test_a_backup_names_a_full_disk_rather_than_the_service_that_waits_for_room(
    tmp_path, monkeypatch, capsys
):
    full = shutil.disk_usage(tmp_path)._replace(free=0)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: full)
    with embedded.reserve(Settings(data_dir=str(tmp_path))):
        assert cli.main(["backup", str(tmp_path / "file"), "--data-dir", str(tmp_path)], work=None)
    assert "the disk is full" in capsys.readouterr().err


def test_a_full_disk_is_named_and_service_resumes_once_there_is_room(tmp_path):
    (disk := tmp_path / "data").mkdir()
    # The small disk exists only for the service, and ends with it.
    mount = f'mount -t tmpfs -o size=16m none "{disk}" && exec "$@"'
    command = [require_tool("unshare"), "--map-root-user", "--mount", "sh", "-c", mount, "sh"]
    if subprocess.run([*command, "true"], capture_output=True).returncode:
        pytest.skip("this machine allows no private mounts")
    with Service(tmp_path, [*command, LATC, "serve"]) as service:
        earlier = service.solve("impute", json=SMALL)["job_id"]
        filler = Path(f"/proc/{service.process.pid}/root{disk}/filler")
        with pytest.raises(OSError, match="No space"):
            filler.write_bytes(bytes(17 << 20))
        until(lambda: "the disk is full" in causes(service))
        until(lambda: service.http.get("/readyz").status_code == 503)
        filler.unlink()
        until(lambda: service.http.get("/readyz").is_success)
        assert service.solve("impute", json=SMALL)["values"] == [1, 2, 3]
        assert service.http.get(f"/jobs/{earlier}/result").status_code == 200

"""A backup of a running service restores, into either make of server."""

import io
import stat
import subprocess
import time
from datetime import datetime
from pathlib import Path

import pytest

from app import cli
from benchmarks.service import LATC, Service, clean_environment
from tests.support import endless_request, npy_body, sensors, submit, wait_for, with_gaps
from worker.store import BackupError, Store, restore

pytestmark = pytest.mark.slow

SMALL = {"values": [1, None, 3], "method": "linear"}
SAMPLE = Path(__file__).with_name("stored") / "backup-1.gz"


def latc(*words):
    return cli.main(list(map(str, words)), work=None)


def add_other_keys(redis):
    redis.hset("latc:later:a:state", mapping={b"\xff": b"\0\1", "n": 1})
    redis.zadd("latc:later:a:times", {"x": 0.1 + 0.2, "y": float("inf")})
    redis.xadd("latc:later:a:log", {"k": "v", "l": "w"}, "5-1")
    redis.rpush("a list", 2, 1, 2)
    redis.sadd("a set", "p", "q")
    redis.set("brief", "text", ex=1000)


def assert_has_other_keys(redis):
    assert redis.hgetall("latc:later:a:state") == {b"\xff": b"\0\1", b"n": b"1"}
    assert redis.zrange("latc:later:a:times", 0, -1, withscores=True) == [
        (b"x", 0.1 + 0.2),
        (b"y", float("inf")),
    ]
    assert redis.xrange("latc:later:a:log") == [(b"5-1", {b"k": b"v", b"l": b"w"})]
    assert (redis.lrange("a list", 0, -1), redis.smembers("a set")) == (
        [b"2", b"1", b"2"],
        {b"p", b"q"},
    )
    assert redis.get("brief") == b"text"
    assert 500 < redis.ttl("brief") <= 1000


def test_a_running_service_is_restored_into_another(tmp_path, system_redis, capsys):
    file, keyed = tmp_path / "backup", {"Idempotency-Key": "k"}
    for name in "ab":
        (tmp_path / name).mkdir()
    with Service(tmp_path / "a") as source:
        body = npy_body(with_gaps(sensors(40, 5000)))
        query = {"method": "linear", "level": 90}
        done = (
            "/jobs/" + source.solve("impute", content=body, params=query, headers=keyed)["job_id"]
        )
        running = submit(source, endless_request())
        queued = submit(
            source, SMALL | {"values": [[1, None, 3]] * 500, "params": {"max_iter": 9000}}
        )
        wait_for(source, running, "running")
        add_other_keys(source.redis())
        subprocess.run([LATC, "backup", file], env=clean_environment(**source.settings), check=True)
        before = [source.http.get(path).content for path in (done, f"{done}/result")]
    assert stat.S_IMODE(file.stat().st_mode) == 0o600

    with Service(tmp_path / "b", redis_url=system_redis.url) as target:
        own = target.solve("impute", json=SMALL)["job_id"]
        environment = clean_environment(redis_url=system_redis.url)
        subprocess.run([LATC, "restore", "-"], input=file.read_bytes(), env=environment, check=True)
        assert [target.http.get(path).content for path in (done, f"{done}/result")] == before
        listed = [job["links"]["self"] for job in target.http.get("/jobs").json()["jobs"]]
        assert listed == [f"/jobs/{own}", queued, running, done]
        again = target.http.post("/impute", content=body, params=query, headers=keyed)
        assert again.headers["Location"] == done
        assert wait_for(target, running, "running")["attempts"] == 1
        target.http.post(f"{running}/cancel")
        wait_for(target, queued, "succeeded")
        assert_has_other_keys(system_redis.client)

        system_redis.client.set("brief", "newer")
        assert latc("restore", file, "--redis-url", system_redis.url) == 0
        assert "restored nothing" in capsys.readouterr().err
        assert system_redis.client.get("brief") == b"newer"
        assert latc("restore", file, "--redis-url", system_redis.url, "--overwrite") == 0
        assert_has_other_keys(system_redis.client)


def test_an_old_backup_restores_into_a_stopped_service_with_the_time_its_jobs_had_left(tmp_path):
    """The sample was written by the release that introduced the file. Never regenerate it."""
    assert latc("restore", SAMPLE, "--data-dir", tmp_path / "data") == 0
    with Service(tmp_path) as service:
        (job,) = service.http.get("/jobs").json()["jobs"]
        assert service.http.get(job["links"]["result"]).json()["values"] == [1, 2, 3]
        left = datetime.fromisoformat(job["expires_at"]).timestamp() - time.time()
        assert 100 < left <= 300


def test_a_damaged_backup_restores_nothing(system_redis):
    sound = SAMPLE.read_bytes()
    for damaged in (b"", b"text", sound[:-1], sound[:200], sound[:-8] + bytes(4) + sound[-4:]):
        with pytest.raises(BackupError, match="damaged"):
            restore(Store(system_redis.client), io.BytesIO(damaged), overwrites=True, merge=None)
    assert system_redis.client.dbsize() == 0


def test_a_backup_of_the_wrong_folder_is_refused(tmp_path, capsys):
    assert latc("backup", tmp_path / "backup", "--data-dir", tmp_path / "typo") == 1
    assert "no service has used" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []

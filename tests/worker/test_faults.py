"""After a 202, a job ends in a result or a stated error, whatever dies."""

import signal
import subprocess
from contextlib import ExitStack, suppress

import numpy as np
import psutil
import pytest
from rq import Callback, Queue
from rq.serializers import JSONSerializer

import latc_core
from benchmarks.service import LATC, Service, clean_environment, until
from tests.support import endless_request, slow_request, submit, wait_for, wait_for_progress
from worker.store.queue import SealedJob

pytestmark = pytest.mark.slow

SMALL = {"values": [1, None, 3], "method": "linear"}


@pytest.fixture(scope="module")
def expected():
    return latc_core.impute(**slow_request()).values


def kill(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def are_gone(processes):
    return not any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in processes)


def assert_finishes(service, path, expected):
    wait_for(service, path, "succeeded", seconds=90)
    np.testing.assert_allclose(
        service.http.get(f"{path}/result").json()["values"], expected, rtol=1e-5
    )


def n_succeeded(service):
    return int(service.redis().hget("latc:statistics", "jobs:impute:succeeded"))


@pytest.mark.parametrize(
    ("store", "moment"), [("embedded", "in mid-job"), ("system", "after the 202")]
)
def test_a_job_finishes_once_whatever_is_killed(tmp_path, request, expected, store, moment):
    server = request.getfixturevalue("system_redis") if store == "system" else None
    with Service(tmp_path, **({"redis_url": server.url} if server else {})) as service:
        for count, victim in enumerate(["horse", "worker", "api", "redis", "everything"], 1):
            path = submit(service, slow_request())
            if moment == "in mid-job":
                wait_for_progress(service, path)
            if victim == "everything":
                kill([*service.processes(), service.process])
                service.process.wait()
            elif victim != "redis" or not server:
                kill(until(lambda victim=victim: service.processes(victim)))
            if server and victim in ("redis", "everything"):
                server.kill()
                server.start()
            if victim == "everything":
                service.start()
            assert_finishes(service, path, expected)
            assert n_succeeded(service) == count


def test_a_job_that_keeps_killing_its_worker_fails_and_says_why(tmp_path):
    with Service(tmp_path, max_attempts=3) as service:
        path = submit(service, endless_request())
        for attempt in (1, 2, 3):
            until(lambda attempt=attempt: service.http.get(path).json()["attempts"] == attempt)
            kill(service.processes("horse"))
        assert wait_for(service, path, "failed")["error"]["code"] == "worker_died"
        assert "memory" in service.http.get(f"{path}/result").json()["detail"]
        assert service.solve("impute", json=SMALL)["values"] == [1, 2, 3]


def test_a_job_lost_on_its_way_to_a_worker_is_found(tmp_path):
    with Service(tmp_path, workers=0) as service:
        assert service.http.get("/readyz").status_code == 503
        path, queue = submit(service, SMALL), "rq:queue:latc-quick"
        until(lambda: service.redis().lmove(queue, f"{queue}:intermediate"))
        url = f"unix://{tmp_path}/data/redis.sock"
        with (
            subprocess.Popen(
                [LATC, "worker", "--redis-url", url], env=clean_environment()
            ) as worker,
            ExitStack() as stack,
        ):
            stack.callback(worker.terminate)
            assert_finishes(service, path, [1, 2, 3])
        assert worker.returncode == 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_stopping_leaves_no_orphans_and_loses_no_job(tmp_path, number):
    with Service(tmp_path, shutdown_grace=1) as service:
        path = submit(service, endless_request())
        wait_for_progress(service, path)
        children = service.processes()
        assert len(children) == 6
        service.stop(number)
        until(lambda: are_gone(children))
        service.settings["workers"] = 0
        service.start()
        job = until(lambda: (reply := service.http.get(path)).is_success and reply.json())
        assert (job["status"], job["attempts"]) == (
            ("running", 1) if number == signal.SIGKILL else ("queued", 0)
        )


def test_sigterm_lets_a_short_job_finish(tmp_path):
    with Service(tmp_path, shutdown_grace=25) as service:
        path = submit(service, slow_request())
        wait_for_progress(service, path)
        service.stop(signal.SIGTERM)
        service.settings["workers"] = 0
        service.start()
        assert wait_for(service, path, "succeeded", "queued", "running")["status"] == "succeeded"


def test_redis_down_or_full_is_a_503_that_mends_itself(tmp_path, system_redis):
    with Service(tmp_path, redis_url=system_redis.url) as service:

        def assert_refused(code):
            reply = service.http.post("/impute", json=SMALL)
            assert (reply.status_code, reply.json()["code"], reply.headers["Retry-After"]) == (
                503,
                code,
                "2",
            )
            assert service.http.get("/healthz").is_success

        system_redis.client.config_set("maxmemory", 1)
        assert_refused("store_full")
        assert not system_redis.client.keys("*job*")
        system_redis.client.config_set("maxmemory", 0)
        assert service.solve("impute", json=SMALL)["values"] == [1, 2, 3]
        system_redis.kill()
        assert_refused("store_unavailable")
        assert service.http.get("/readyz").status_code == 503
        system_redis.start()
        assert service.solve("impute", json=SMALL)["values"] == [1, 2, 3]


def test_jobs_time_out_and_expire_and_leave_nothing(tmp_path):
    with Service(tmp_path, job_timeout=2, result_ttl=2) as service:
        late, canceled = submit(service, endless_request()), submit(service, SMALL)
        service.http.post(f"{canceled}/cancel")
        job = wait_for(service, late, "failed")
        assert (job["error"]["code"], job["attempts"]) == ("timeout", 1)
        done = submit(service, SMALL, headers={"Idempotency-Key": "k"})
        wait_for(service, done, "succeeded")
        until(lambda: service.http.get(done).status_code == 404)
        lasting = (b"latc:statistics", b"latc:workers", b"latc:sweep", b"latc:tenders")
        lasting += (b"rq:queues", b"rq:worker")
        until(lambda: all(key.startswith(lasting) for key in service.redis().scan_iter()), 90)


def test_workers_run_nothing_but_this_projects_task(service, tmp_path):
    queue, target = (
        Queue("latc", connection=service.redis(), serializer=JSONSerializer),
        tmp_path / "made",
    )
    job = queue.enqueue("os.mkdir", str(target), on_failure=Callback("sys.exit"))
    until(lambda: job.get_status() == "failed")
    assert not target.exists()
    assert SealedJob.fetch(job.id, queue.connection, JSONSerializer).failure_callback is None
    assert service.solve("impute", json=SMALL)["values"] == [1, 2, 3]

"""A small job does not wait for a large one."""

import json

import pytest

from benchmarks.service import Service, until
from tests.support import endless_request, read, sensors, submit, wait_for
from worker.store import Store

pytestmark = pytest.mark.slow

SMALL = {"values": [1, None, 3], "method": "linear"}


@pytest.mark.parametrize(
    ("fields", "is_small"),
    [
        ({}, True),
        ({"horizon": 24, "windows": 5, "level": 90}, True),
        ({"horizon": 1, "windows": 100}, False),
        ({"horizon": 10_000}, False),
        ({"params": {"max_iter": 10_000}}, False),
        ({"params": {"rank": 200}, "method": "btmf"}, False),
        ({"values": sensors(60, 1000).tolist()}, False),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_job_is_small_by_its_work_and_not_only_its_cells(fields, is_small):
    body = json.dumps({"values": sensors(10, 336).tolist()} | fields)
    assert read(body, "forecast" if "horizon" in fields else "impute").is_small == is_small


def test_one_worker_runs_small_jobs_beside_a_large_one(tmp_path):
    with Service(tmp_path) as service:
        large, behind = submit(service, endless_request()), submit(service, endless_request())
        wait_for(service, large, "running")
        assert service.solve("impute", json=SMALL)["values"] == [1, 2, 3]
        assert [service.http.get(p).json()["status"] for p in (large, behind)] == [
            "running",
            "queued",
        ]
        assert service.http.get("/readyz").json()["workers"] == 1

        # A job that was taken for small, and is not, makes way and loses no attempt.
        Store(service.redis()).requeue(behind.rpartition("/")[2], lane="quick")
        wait_for(service, behind, "running")
        assert service.solve("impute", json=SMALL)["values"] == [1, 2, 3]
        moved = service.http.get(behind).json()
        assert (moved["status"], moved["attempts"]) == ("queued", 0)

        service.http.delete(behind)
        service.http.delete(large)
        until(lambda: not service.processes("horse"))
        for lane in service.processes("lane"):
            lane.kill()
        for request in (SMALL, SMALL | {"params": {"max_iter": 10_000}, "values": [[1, 2]] * 2000}):
            wait_for(service, submit(service, request), "succeeded")

"""One key cannot use up the queue, the streams or the store."""

import numpy as np
import pytest

from benchmarks.service import Service, until

ANN, BOB = ({"Authorization": f"Bearer {key}"} for key in ("key-of-ann", "key-of-bob"))
SMALL = {"values": [[1, None, 3]]}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """With no worker, every job waits."""
    limits = {"max_queue": 10, "max_streams": 10, "max_owner_bytes": 3_000_000}
    folder = tmp_path_factory.mktemp("shares")
    with Service(folder, api_keys="key-of-ann,key-of-bob", workers=0, **limits) as service:
        yield service


@pytest.fixture
def http(shared):
    yield shared.http
    shared.redis().flushall()


def noise(n_steps, day=1):
    values = np.random.default_rng(day).random((10, n_steps)).tolist()
    return {"values": values, "start": f"2024-03-{day:02}T00:00", "freq": "10s"}


def test_a_key_leaves_a_tenth_of_the_queue_to_the_others(http):
    replies = [http.post("/impute", json=SMALL, headers=ANN) for _ in range(10)]
    assert [reply.status_code for reply in replies] == [202] * 9 + [429]
    assert "LATC_MAX_OWNER_JOBS" in replies[-1].json()["detail"]
    assert http.post("/impute", json=SMALL, headers=BOB).status_code == 202
    for reply in replies[:2]:
        http.delete(reply.headers["Location"], headers=ANN).raise_for_status()
    assert http.post("/impute", json=SMALL, headers=ANN).status_code == 202


def test_a_key_leaves_a_tenth_of_the_streams_to_the_others(http):
    replies = [http.put(f"/streams/s{n}", json={}, headers=ANN) for n in range(10)]
    assert [reply.status_code for reply in replies] == [201] * 9 + [429]
    assert "LATC_MAX_OWNER_STREAMS" in replies[-1].json()["detail"]
    line = "air celsius=20 1735689600"
    assert http.post("/write?db=new&precision=s", content=line, headers=ANN).status_code == 503
    assert http.post("/write?db=s0&precision=s", content=line, headers=ANN).status_code == 204
    assert http.post("/write?db=new&precision=s", content=line, headers=BOB).status_code == 204


def test_jobs_and_readings_count_toward_one_keys_bytes_until_they_are_deleted(http):
    def write(day, key):
        return http.post("/streams/s/readings", json=noise(5000, day), headers=key)

    jobs = [http.post("/impute", json=noise(10_000), headers=ANN) for _ in range(2)]
    assert [job.status_code for job in jobs] == [202, 202]
    refused = next(reply for day in range(1, 9) if (reply := write(day, ANN)).status_code != 204)
    assert (refused.status_code, refused.json()["code"]) == (503, "store_full")
    assert "LATC_MAX_OWNER_BYTES" in refused.json()["detail"]
    assert http.post("/impute", json=noise(15_000), headers=ANN).status_code == 503
    assert write(1, BOB).status_code == 204
    for job in jobs:
        http.delete(job.headers["Location"], headers=ANN).raise_for_status()
    until(lambda: write(9, ANN).status_code == 204)

"""No sender is shut out by others' work, and no job by a stream's."""

import asyncio
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest

from app.http.budget import Readers
from benchmarks.service import Service, until
from tests.app.streams.support import WAIT, Feed, checked, label, warned
from tests.support import npy_body, sensors, with_gaps

pytestmark = pytest.mark.slow

MB = 1 << 20


def test_writes_have_turns_of_their_own_and_are_told_to_retry_a_stall(tmp_path):
    with Service(tmp_path, max_body_bytes=4 * MB, workers=0) as service, ExitStack() as stack:
        until(service.redis().ping)

        def stall(path):
            caller = socket.create_connection(("127.0.0.1", service.settings["port"]), 90)
            head = f"POST {path} HTTP/1.1\r\nHost: a\r\nContent-Length: {4 * MB}\r\n"
            stack.enter_context(caller).sendall(f"{head}Expect: 100-continue\r\n\r\n".encode())
            assert caller.recv(25)[9:12] == b"100"
            return caller

        # The first two take all the room that jobs have for large bodies.
        jobs, write = [stall("/impute"), stall("/inspect")], stall("/write?db=stalled")
        body = npy_body(np.ones((2, 100_000)))
        checked(Feed(service).post(body, start="2024-01-01", freq="1min"))
        jobs[0].setblocking(False)
        with pytest.raises(BlockingIOError):
            jobs[0].recv(1)
        reply = write.recv(1000)
        assert (reply[9:12], b"retry-after" in reply) == (b"503", True)


def test_one_owner_cannot_hold_every_reader():
    async def scenario():
        readers, served, done = Readers(2, "test", n_owners=2), [], asyncio.Event()

        async def read(owner):
            async with readers.turn(owner):
                served.append(owner)
                await done.wait()

        tasks = [asyncio.create_task(read(owner)) for owner in "aaaab"]
        await asyncio.sleep(0)
        at_first = "".join(served)
        done.set()
        await asyncio.gather(*tasks)
        return at_first, len(served)

    assert asyncio.run(scenario()) == ("ab", 5)


def test_calls_for_values_share_a_solve_and_leave_jobs_their_turn(tmp_path):
    with Service(tmp_path, threads=1) as service, ThreadPoolExecutor(12) as pool:
        feed, redis = Feed(service), service.redis()
        feed.send(with_gaps(sensors(6, 400)))
        feed.settled()

        def n_solves():
            return int(redis.hget("latc:statistics", "jobs:impute:succeeded") or 0)

        replies = list(pool.map(lambda _: feed.values(), range(12)))
        assert n_solves() == 1
        assert all(reply == replies[0] for reply in replies)

        calls = [pool.submit(feed.values, to=label(399 - back).isoformat()) for back in range(3)]
        most_at_once = 0
        while not all(call.done() for call in calls):
            most_at_once = max(most_at_once, redis.scard("latc:active"))
            time.sleep(0.01)
        assert (most_at_once, n_solves()) == (1, 4)
        assert not any("filled_linearly" in warned(call.result()) for call in calls)
        assert redis.keys("latc:job:*") == []


def test_finished_jobs_leave_room_for_streams(tmp_path):
    with Service(tmp_path, max_store_bytes=20_000_000) as service:
        (feed := Feed(service)).send([[1, np.nan, 3]])
        for n_steps in (100_000, 10_000, 1000):
            job = {"content": npy_body(np.ones(n_steps)), "params": {"method": "linear"}}
            while (reply := service.http.post("/impute", headers=WAIT, **job)).is_success:
                pass
        assert (reply.status_code, "finished jobs" in reply.json()["detail"]) == (503, True)
        feed.send(sensors(5, 3000), 3)
        assert np.shape(feed.forecast()["values"]) == (5, 24)
        assert feed.readings().shape == (5, 3003)
        (warning,) = service.http.get("/readyz").json()["warnings"]
        assert (warning["code"], "jobs are refused" in warning["message"]) == ("store_full", True)

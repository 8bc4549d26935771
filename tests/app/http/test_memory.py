"""The API's memory and open files are bounded, whatever is sent or fetched, by however many."""

import asyncio
import gzip
import io
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from app.http.budget import Budget
from benchmarks.service import LATC, Service, until
from tests.support import npy_body, sensors, submit, with_gaps

pytestmark = pytest.mark.slow

MB = 1 << 20


@pytest.fixture(scope="module")
def limited(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limited")
    with Service(folder, max_body_bytes=16 * MB, max_cells=2_000_000) as service:
        service.solve("impute", content=parquet({"v": [1.0, 2.0]}))
        yield service


def parquet(columns, **options):
    pq.write_table(pa.table(columns), stream := io.BytesIO(), compression="zstd", **options)
    return stream.getvalue()


def growth(service, requests):
    """Make the requests at once. Return their outcomes, and the API's peak above where it began."""
    (api,) = service.processes("api")
    Path(f"/proc/{api.pid}/clear_refs").write_text("5")
    before = api.memory_info().rss
    with ThreadPoolExecutor(len(requests)) as pool:
        outcomes = [pool.submit(request) for request in requests]
        while not all(outcome.done() for outcome in outcomes):
            assert service.http.get("/readyz", timeout=30).is_success
            time.sleep(0.1)
    peak = int(Path(f"/proc/{api.pid}/status").read_text().split("VmHWM:")[1].split()[0]) * 1024
    assert service.processes("api") == [api]
    return {outcome.result() for outcome in outcomes}, peak - before


def posts(service, body, count):
    return [lambda: service.http.post("/inspect", content=body).status_code] * count


def repeated(text, kind, n_rows=30_000):
    return pa.DictionaryArray.from_arrays(np.zeros(n_rows, np.int32), pa.array([text], kind))


def test_parquet_that_unpacks_past_the_limit_is_refused(limited):
    fixed = parquet({"v": repeated(b"x" * 50_000, pa.binary(50_000))}, store_schema=False)
    shared_prefix = parquet(
        {"v": ["x" * 50_000] * 2000}, use_dictionary=False, column_encoding="DELTA_BYTE_ARRAY"
    )
    for body in (fixed, shared_prefix):
        assert len(body) < 100_000
        statuses, grown = growth(limited, posts(limited, body, 4))
        assert (statuses, grown < 300 * MB) == ({413}, True)


def test_many_bodies_that_unpack_or_arrive_large_take_turns(limited):
    packed = gzip.compress(b'{"values":[' + b"1.00000," * 1_900_000 + b"1]}")
    for body in (packed, npy_body(np.ones((1, 1_900_000)))):
        statuses, grown = growth(limited, posts(limited, body, 16))
        assert (statuses, grown < 400 * MB) == ({200}, True)


def test_a_far_row_and_many_gzip_members_are_read(limited):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["A2"], book.active["A1048576"] = "v", 1, 2
    book.save(stream := io.BytesIO())
    members = gzip.compress(b"v\n") + gzip.compress(b"1\n") * 40_000
    assert growth(limited, posts(limited, stream.getvalue(), 8) + posts(limited, members, 1))[
        0
    ] == {200}


def test_readers_of_a_result_with_nine_levels_share_a_budget(limited):
    values = with_gaps(sensors(20, 100_000), 0.01)
    query = {"method": "linear", "level": "10,20,30,40,50,60,70,80,90"}
    headers = {"Prefer": "wait", "Accept": "application/x-npy"}
    reply = limited.http.post("/impute", content=npy_body(values), params=query, headers=headers)
    path, is_read = reply.headers["Location"], ~np.isnan(values)
    assert np.array_equal(np.load(io.BytesIO(reply.content))[is_read], values[is_read])

    def begin(route, accept):
        with limited.http.stream("GET", route, headers={"Accept": accept}) as reply:
            next(reply.iter_bytes(MB))
            return reply.status_code

    formats = ("application/json", "text/csv", "application/vnd.apache.parquet")
    readers = [lambda accept=accept: begin(f"{path}/result", accept) for accept in formats]
    readers += [lambda: begin(f"/_page{path}", "*/*"), lambda: begin(f"/_page{path}/3", "*/*")]
    # Built whole, each reader's matrices would take 300 MB.
    statuses, grown = growth(limited, readers * 3)
    assert (statuses, grown < 500 * MB) == ({200}, True)


def test_callers_who_stall_lose_their_turn(limited):
    """Two uploads take all the room for bodies, and two downloads all the room for results."""
    body = npy_body(np.random.default_rng(0).random((20, 100_000)))
    headers = {"Prefer": "wait", "Accept": "application/x-npy"}
    path = limited.http.post("/impute?method=linear", content=body, headers=headers).headers[
        "Location"
    ]
    upload = f"POST /impute HTTP/1.1\r\nHost: a\r\nContent-Length: {16 * MB}\r\n"
    upload += "Expect: 100-continue\r\n\r\n"
    download = f"GET {path}/result HTTP/1.1\r\nHost: a\r\nAccept: application/parquet\r\n\r\n"
    with ExitStack() as stack:
        callers = []
        for request in (upload, upload, download, download):
            address = ("127.0.0.1", limited.settings["port"])
            callers.append(stack.enter_context(socket.create_connection(address, 90)))
            callers[-1].sendall(request.encode())
            assert callers[-1].recv(25)[9:12] in (b"100", b"200")
        assert limited.solve("impute", content="[1, null, 3]")["values"][1] == pytest.approx(
            2, abs=1
        )
        assert limited.http.get(f"{path}/result", headers=headers).content == body
        assert limited.http.post("/inspect", content=body).status_code == 200
        assert callers[0].recv(100).startswith(b"HTTP/1.1 408")
    assert '"level": "error"' not in limited.log.read_text()


def test_callers_who_leave_in_mid_download_do_not_fill_the_log(limited):
    body = npy_body(np.random.default_rng(0).random((20, 100_000)))
    headers = {"Prefer": "wait", "Accept": "application/x-npy"}
    reply = limited.http.post("/impute?method=linear", content=body, headers=headers)
    path = f"{reply.headers['Location']}/result"
    request = f"GET {path} HTTP/1.1\r\nHost: a\r\nAccept: application/parquet\r\n\r\n"
    for _ in range(10):
        with socket.create_connection(("127.0.0.1", limited.settings["port"]), 90) as caller:
            caller.sendall(request.encode())
            assert caller.recv(25)[9:12] == b"200"
    assert limited.http.get(path, headers=headers).content == body
    assert "exception" not in limited.log.read_text()


def test_health_is_answered_past_the_limit_of_open_files(tmp_path):
    command = ["sh", "-c", 'ulimit -n 400 && exec "$@"', "sh", LATC, "serve"]
    with Service(tmp_path, command, workers=0) as service, ExitStack() as stack:
        until(service.redis().ping)
        path = submit(service, {"values": [1, 2]})
        for number in range(600):
            caller = stack.enter_context(
                socket.create_connection(("127.0.0.1", service.settings["port"]))
            )
            caller.sendall(
                f"GET {path}/result HTTP/1.1\r\nHost: a\r\nPrefer: wait\r\n\r\n".encode()
            )
            if number % 50 == 0:
                assert until(lambda: service.http.get("/healthz")).is_success
        assert until(lambda: service.http.get("/readyz")).json()["code"] == "no_workers"
    assert len(service.log.read_text().splitlines()) < 20


def test_a_budget_serves_in_turn_and_survives_callers_who_leave():
    async def scenario():
        budget, order = Budget(10), []

        async def hold(name, n_bytes):
            async with budget.hold(n_bytes):
                order.append(name)
                await asyncio.sleep(0)
                order.append(name.upper())

        tasks = [
            asyncio.create_task(hold(*job)) for job in zip("abcde", (6, 9, 99, 4, 4), strict=True)
        ]
        await asyncio.sleep(0)
        tasks[1].cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await hold("f", 10)
        return "".join(order)

    assert asyncio.run(scenario()) == "aAcCdeDEfF"

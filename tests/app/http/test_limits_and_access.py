import gzip
import io
import re
import zipfile

import numpy as np
import pandas as pd
import psutil
import pytest

from app.errors import RequestError, SettingError
from app.settings import Settings
from benchmarks.service import Service
from tests.support import endless_request, read, slow_request, submit, wait_for

SMALL = {"values": [1, None, 31337.25], "method": "linear"}


def zipped(name, content):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("setting", "body", "options"),
    [
        ("max_cells", "[[1,2],[3,4]]", {}),
        ("max_cells", '{"values":[[1,2],[3,4]]}', {}),
        ("max_cells", "a,b\n1,2\n3,4", {}),
        ("max_cells", "[1]", {"horizon": 10}),
        ("max_series", '{"values":[[1],[2],[3],[4]]}', {}),
        (
            "max_series",
            "unique_id,ds,y\n" + "".join(f"{k},{t},1\n" for k in "abcd" for t in (1, 2, 3)),
            {},
        ),
        ("max_json_depth", "[[[[1]]]]", {}),
        ("max_horizon", "[1]", {"horizon": 4}),
        ("max_windows", "[1,2,3,4,5]", {"horizon": 1, "windows": 4}),
        ("max_lags", "[1,2,3,4,5]", {"lags": "1,2,3,4"}),
        ("max_iterations", "[1]", {"max_iter": 4}),
        ("max_body_bytes", gzip.compress(b"[1,2]", mtime=0), {}),
    ],
)
def test_each_limit_is_a_setting_that_its_refusal_names(setting, body, options):
    kind = "forecast" if "horizon" in options else "impute"
    with pytest.raises(RequestError, match=f"LATC_{setting.upper()}"):
        read(body, kind, Settings(**{setting: 3}), **options)


@pytest.mark.slow
def test_bombs_are_refused_under_a_memory_cap(tmp_path):
    header = {"descr": "<f8", "fortran_order": False, "shape": (1000, 10**9)}
    np.lib.format.write_array_header_1_0(npy := io.BytesIO(), header)
    long_text = pd.Categorical.from_codes(np.zeros(100_000, int), ["x" * 50_000])
    bombs = [
        gzip.compress(b"0" * 10**7) * 300,
        zipped("xl/workbook.xml", b" " * 60_000_000),
        pd.DataFrame({"v": np.zeros(9_000_000, np.int8)}).to_parquet(),
        pd.DataFrame({"v": 1.0, "note": long_text}).to_parquet(),
        npy.getvalue(),
        b'{"values":[' + b"0," * 20_000_000 + b"0]}",
        b"[" + b"{}," * 10_000_000 + b"{}]",
        b"," * 100_000 + b"\n1" * 100_000,
        b'{"values":[1,2,3],"timestamps":[0,1,4000000000]}',
        iter([b"0" * 10**6] * 51),
    ]
    with Service(tmp_path, max_body_bytes=50_000_000, max_cells=2_000_000) as service:
        service.solve("impute", content=pd.DataFrame({"v": [1.0, 2.0]}).to_parquet())
        (api,) = service.processes("api")
        cap = api.memory_info().data + (400 << 20)
        api.rlimit(psutil.RLIMIT_DATA, (cap, cap))
        for index, bomb in enumerate(bombs):
            response = service.http.post("/impute", content=bomb)
            assert response.status_code == 413, index
            assert "LATC_MAX_" in response.json()["detail"], index
        assert service.processes("api") == [api]


@pytest.mark.slow
def test_a_full_queue_gets_429_until_it_drains(tmp_path):
    with Service(tmp_path, max_queue=1) as service:
        running = submit(service, endless_request())
        wait_for(service, running, "running")
        queued = submit(service, slow_request(500))
        refused = service.http.post("/impute", json=SMALL)
        assert (refused.status_code, refused.headers["Retry-After"]) == (429, "2")
        service.http.delete(running)
        wait_for(service, queued, "succeeded")
        submit(service, SMALL)


def test_keys_guard_everything_private_and_see_only_their_own_jobs(tmp_path, system_redis):
    ann, bob = (
        {"Authorization": f"Bearer {key}", "Idempotency-Key": "k"}
        for key in ("key-of-ann", "key-of-bob")
    )
    with Service(
        tmp_path, api_keys="key-of-ann, key-of-bob", redis_url=system_redis.url
    ) as service:
        http, path = service.http, submit(service, SMALL, headers=ann)
        wait_for(service, path, "succeeded", headers=ann)
        for public in (
            "/",
            "/_page/assets/page.js",
            "/healthz",
            "/readyz",
            "/docs",
            "/openapi.json",
        ):
            assert http.get(public).status_code == 200
        owned = [
            ("GET", path),
            ("GET", f"{path}/result"),
            ("GET", f"/_page{path}"),
            ("GET", f"/_page{path}/0"),
            ("GET", f"/_page{path}/events"),
            ("GET", f"/_page{path}/0/surroundings?first=0&last=0"),
            ("POST", f"/_page{path}/again"),
        ]
        owned += [("POST", f"{path}/cancel"), ("DELETE", path)]
        for method, route in [
            *owned,
            ("POST", "/impute"),
            ("POST", "/forecast"),
            ("POST", "/inspect"),
            ("GET", "/jobs"),
            ("GET", "/metrics"),
        ]:
            for headers in ({}, {"Authorization": "Bearer wrong"}):
                assert http.request(method, route, headers=headers).status_code == 401
        assert [http.request(*route, headers=bob).status_code for route in owned] == [404] * len(
            owned
        )
        assert http.get("/jobs", headers=bob).json()["jobs"] == []
        assert submit(service, SMALL, headers=bob) != path
        assert not system_redis.client.keys("*key-of*")
        arguments = str([child.cmdline() for child in service.processes()])
        system_redis.kill()
        refusal = http.post("/impute", json=SMALL, headers=ann).text
    assert not re.search(r"key-of|hunter2|31337\.25", service.log.read_text() + refusal + arguments)


def test_flags_win_over_variables_and_bad_values_are_named():
    assert Settings.load({"LATC_PORT": "tcp://127.0.0.1:8000"}, {}) == Settings()  # Kubernetes'.
    assert Settings.load({"LATC_PORT": "1", "LATC_MAX_QUEUE": ""}, {"port": "2"}) == Settings(
        port=2
    )
    for name, text in (("LATC_WORKERS", "-1"), ("LATC_RESULT_TTL", "nan"), ("LATC_API_KEYS", ",")):
        with pytest.raises(SettingError, match=name):
            Settings.load({name: text}, {})

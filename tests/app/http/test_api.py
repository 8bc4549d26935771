import csv
import gzip
import io
import json
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import latc_core
from benchmarks.data import load_case
from benchmarks.service import LATC, Service, until
from tests.support import endless_request, sensors, submit, wait_for, with_gaps

WAIT = {"Prefer": "wait=60"}
SMALL = {"values": [[1, None, 3]], "method": "linear"}
TABLE = "time,a,b\n2024-01-01 00:00,1,10\n2024-01-01 01:00,,20\n2024-01-01 03:00,4,40\n"


def post(service, body, path="/impute?method=linear", **headers):
    headers = WAIT | {name.replace("_", "-"): value for name, value in headers.items()}
    return service.http.post(path, content=body, headers=headers)


def test_a_job_goes_from_202_to_the_cores_result(service):
    given = with_gaps(sensors())
    response = service.http.post(
        "/impute", content=json.dumps({"values": given.tolist(), "level": [80, 97.5]})
    )
    assert response.status_code == 202
    job = wait_for(service, response.headers["Location"], "succeeded")
    assert (job["kind"], job["progress"], job["error"]) == ("impute", 1, None)
    assert job["created_at"] < job["started_at"] < job["finished_at"] < job["expires_at"]
    result, expected = (
        service.http.get(job["links"]["result"]).json(),
        latc_core.impute(given, level=97.5),
    )
    np.testing.assert_allclose(result["values"], expected.values, rtol=1e-6)
    np.testing.assert_allclose(
        result["intervals"]["97.5"]["upper"], expected.intervals[97.5].upper, rtol=1e-5
    )
    np.testing.assert_array_equal(
        np.array(result["values"])[~expected.filled], given[~expected.filled]
    )
    assert (result["job_id"], result["timestamps"], result["filled"]) == (
        job["id"],
        None,
        expected.filled.tolist(),
    )


def test_a_forecast_has_times_names_and_rolling_windows(service):
    request = {
        "values": [1, 2, 3, 4],
        "horizon": 1,
        "windows": 2,
        "method": "linear",
        "series": ["<b>"],
    }
    result = service.solve("forecast", json=request | {"start": "2024-01-01T00:00Z", "freq": "1h"})
    assert (result["series"], result["values"], result["timestamps"]) == (
        ["<b>"],
        [[4]],
        ["2024-01-01T04:00:00Z"],
    )
    assert (result["rolling"]["values"], result["rolling"]["metrics"]["mae"]) == ([[2, 3]], 1)


def test_a_flat_list_with_masks_and_markers_comes_back_flat(service):
    request = {
        "values": [0, -200, 2, 9, 4],
        "missing_values": [-200],
        "nan_mask": [False] * 3 + [True, False],
    }
    assert service.solve("impute", json=request | {"method": "linear"})["values"] == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("shape", [(1, 150_000), (3, 70_000), (400, 300)])
def test_large_matrices_survive_being_read_and_written_in_pieces(service, shape):
    given = np.random.default_rng(0).normal(size=shape)
    result = service.solve(
        "impute", json={"values": given.tolist(), "method": "linear", "season": 1}
    )
    np.testing.assert_array_equal(result["values"], given)


@pytest.mark.parametrize(
    ("body", "status", "place"),
    [
        ("", 400, "body"),
        ('{"values": [[1, 2]', 400, "line 1, column 19"),
        ("{}", 422, "values"),
        ('{"values": []}', 422, "no reading"),
        ('{"values": [[null, NaN]]}', 422, "no reading"),
        ('{"values": [[1, 2], [3]]}', 422, "row 1"),
        ('{"values": [[1, 2], 3]}', 422, "row 1"),
        ('{"values": [[1, 2], [3, Infinity]]}', 422, "values[1][1]"),
        ('{"values": [[1, 1e999]]}', 422, "values[0][1]"),
        ('{"values": [[1, 1e200]]}', 422, "values[0][1]"),
        ('{"values": [[1, true]]}', 422, "values[0][1]"),
        ('{"values": [["secret", 2]]}', 422, "values[0][0]"),
        ('{"values": [[[1]]]}', 422, "values"),
        ('{"values": [1, 2], "seasn": 2}', 422, "seasn"),
        ('{"values": [1, 2], "level[]": 2}', 422, "level[]"),
        ('{"values": [1, 2], "horizon": 2}', 422, "horizon"),
        ('{"values": [1, 2], "season": NaN}', 422, "season"),
        ('{"values": [1, 2], "season": true}', 422, "season"),
        ('{"values": [1, 2], "params": {"lags": [5]}}', 422, "params.lags"),
        ('{"values": [1, 2], "params": {"max_iter": 99999}}', 422, "LATC_MAX_ITERATIONS"),
        ('{"values": [1, 2], "series": ["a", "b"]}', 422, "series"),
        ('{"values": [1, 2], "series": ["\\ud800"]}', 400, "Unicode"),
        ('{"values": [1, 2], "timestamps": [1]}', 422, "timestamps"),
        ('{"values": [1, 2], "start": "2024-01-01"}', 422, "freq"),
        ('{"values": [1], "x": ' + "[" * 5000 + "]" * 5000 + "}", 413, "LATC_MAX_JSON_DEPTH"),
        (b"\x01\x02\x03", 415, "not text"),
    ],
    ids=lambda value: str(value)[:50],
)
def test_bad_input_is_a_short_problem_document_that_names_the_cause(service, body, status, place):
    response = post(service, body)
    assert (response.status_code, response.headers["content-type"]) == (
        status,
        "application/problem+json",
    )
    assert place in response.json()["detail"]
    assert "secret" not in response.text
    assert len(response.content) < 2000


def test_unknown_paths_jobs_formats_and_query_options_are_problems_too(service):
    responses = [
        service.http.get("/nope"),
        service.http.get("/jobs/" + "0" * 32),
        service.http.get("/impute"),
        post(service, TABLE, Accept="image/png"),
        post(service, TABLE, "/impute?nope=1"),
        post(service, TABLE, "/forecast"),
    ]
    assert [response.json()["status"] for response in responses] == [404, 404, 405, 406, 422, 422]


def test_a_csv_comes_back_as_its_table_with_the_gaps_filled(service):
    response = post(service, TABLE, Accept="text/csv", Content_Type="application/json")
    assert response.text.splitlines() == [
        "time,a,b,a_filled,b_filled",
        "2024-01-01T00:00:00,1,10,false,false",
        "2024-01-01T01:00:00,2,20,true,false",
        "2024-01-01T02:00:00,3,30,true,true",
        "2024-01-01T03:00:00,4,40,false,false",
    ]
    assert "rows_restored" in response.headers["LATC-Warnings"]


def test_a_long_table_stays_long_and_formulas_stay_text(service):
    body = 'unique_id,ds,y\n=1+1,1,-1\n=1+1,3,-3\n"a,b",1,5\n"a,b",2,6\n"a,b",3,7\n'
    rows = list(csv.reader(io.StringIO(post(service, body, Accept="text/csv").text)))
    assert rows[0] == ["unique_id", "ds", "y", "filled"]
    assert (rows[2], rows[4]) == (["'=1+1", "2", "-2", "true"], ["a,b", "1", "5", "false"])
    assert post(service, "t,@x\n1,1\n2,2", Accept="text/csv").text.startswith("t,'@x,'@x_filled\n")
    reply = post(
        service, body, "/forecast?horizon=1&level=90", Accept="application/vnd.apache.parquet"
    )
    frame = pd.read_parquet(io.BytesIO(reply.content))
    assert list(frame) == ["unique_id", "ds", "y", "lower_90", "upper_90"]
    assert frame[["unique_id", "ds"]].to_numpy().tolist() == [["=1+1", 4], ["a,b", 4]]


def test_uploads_gzip_and_npy_are_taken(service):
    expected = post(service, TABLE).json()["values"]
    form = {"files": {"file": ("x.bin", TABLE.encode("utf-16"))}, "data": {"method": "linear"}}
    assert service.solve("impute", **form)["values"] == expected
    assert (
        post(service, gzip.compress(TABLE.encode()), Content_Encoding="gzip").json()["values"]
        == expected
    )
    np.save(
        stream := io.BytesIO(), np.asfortranarray([[1, np.nan, 3, 4], [10, 20, np.nan, 40]], ">f4")
    )
    reply = post(service, stream.getvalue(), Accept="application/x-npy")
    assert np.load(io.BytesIO(reply.content)).tolist() == expected
    np.save(stream := io.BytesIO(), np.array([{}]), allow_pickle=True)
    assert post(service, stream.getvalue()).status_code == 422


def test_cancel_and_delete_stop_queued_and_running_jobs(service):
    running, queued = (submit(service, endless_request()) for _ in range(2))
    wait_for(service, running, "running")
    assert service.http.get(f"{running}/result", headers={"Prefer": "wait=0.1"}).status_code == 409
    assert [service.http.post(f"{path}/cancel").json()["status"] for path in (queued, running)] == [
        "canceled"
    ] * 2
    deleted = submit(service, endless_request())
    wait_for(service, deleted, "running")
    assert service.http.delete(deleted).status_code == 204
    done = submit(service, SMALL)
    assert service.http.get(f"{done}/result", headers=WAIT).json()["values"] == [[1, 2, 3]]
    assert service.http.get(queued).json()["started_at"] is None
    assert service.http.get(f"{running}/result").json()["code"] == "job_canceled"
    assert (
        service.http.get(deleted).status_code,
        service.http.post(f"{done}/cancel").status_code,
    ) == (404, 409)


def test_jobs_are_listed_newest_first_in_pages(service):
    paths = [submit(service, SMALL) for _ in range(5)]
    first = service.http.get("/jobs?limit=3").json()
    listed = first["jobs"] + service.http.get(first["next"]).json()["jobs"]
    assert [job["links"]["self"] for job in listed[:5]] == paths[::-1]


def test_an_idempotency_key_names_one_job_even_in_a_race(service):
    headers = {"Idempotency-Key": "once"}
    with ThreadPoolExecutor(8) as pool:
        (path,) = set(pool.map(lambda _: submit(service, SMALL, headers=headers), range(16)))
    other = service.http.post("/impute", json=SMALL | {"season": 2}, headers=headers)
    assert (other.status_code, other.json()["code"]) == (422, "idempotency_key_reused")
    service.http.delete(path)
    assert submit(service, SMALL, headers=headers) != path


def test_an_idempotency_key_minds_the_order_of_a_list_and_no_other(service):
    def post(query):
        headers = {"Idempotency-Key": "ordered"}
        return service.http.post(f"/impute?{query}", content="[[1], [2]]", headers=headers)

    path = post("series=a&series=b&method=linear").headers["Location"]
    assert post("method=linear&series=a&series=b").headers["Location"] == path
    assert post("series=b&series=a&method=linear").json()["code"] == "idempotency_key_reused"


def test_metrics_count_jobs_and_logs_name_them(service):
    def value(name):
        return float(
            re.search(
                rf"^{re.escape(name)} (.*)$", service.http.get("/metrics").text, re.MULTILINE
            )[1]
        )

    job_id = service.solve("impute", json=SMALL)["job_id"]
    names = [
        'latc_jobs_total{kind="impute",outcome="succeeded"}',
        "latc_job_seconds_count",
        "latc_queue_wait_seconds_count",
    ]
    before = [value(name) for name in names]
    service.solve("impute", json=SMALL)
    assert [value(name) - 1 for name in names] == before
    assert (value("latc_workers"), value("latc_queue_depth")) == (1, 0)
    entries = [json.loads(line) for line in service.log.read_text().splitlines()]
    assert {e["message"] for e in entries if e.get("job_id") == job_id} == {
        "job accepted",
        "job started",
        "job succeeded",
    }


def test_the_openapi_examples_work_and_the_docs_are_local(service):
    paths = service.http.get("/openapi.json").json()["paths"]
    for kind in ("impute", "forecast"):
        example = paths[f"/{kind}"]["post"]["requestBody"]["content"]["application/json"]["example"]
        assert np.isfinite(service.solve(kind, json=example)["values"]).all()
    assets = re.findall(r'(?:src|href)="([^"]+)"', service.http.get("/docs").text)
    assert len(assets) == 3
    assert all(asset.startswith("/") and service.http.get(asset).is_success for asset in assets)


@pytest.mark.slow
def test_schemathesis_finds_no_server_error_and_no_undocumented_reply(tmp_path):
    with Service(tmp_path, job_timeout=5) as service:
        checks = "not_a_server_error,status_code_conformance,content_type_conformance"
        checks += ",response_schema_conformance"
        command = [
            Path(LATC).with_name("schemathesis"),
            "run",
            f"{service.url}/openapi.json",
            "--checks",
            checks,
        ]
        command += [
            "--seed",
            "1",
            "--max-examples",
            "15",
            "--phases",
            "examples,fuzzing",
            "--suppress-health-check",
            "all",
        ]
        command += ["--header", "Prefer: wait=5"]
        run = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=300)
        assert run.returncode == 0, run.stdout[-5000:]
        assert '"level": "error"' not in service.log.read_text()


@pytest.mark.parametrize(("task", "shape"), [("impute", (228, 9792)), ("forecast", (228, 9))])
def test_all_of_pems_goes_in_as_json_with_progress(service, data, task, shape):
    body = load_case(data, task, "pems", "rm20").body(
        **({"windows": None} if task == "forecast" else {})
    )
    path, seen = service.http.post(f"/{task}", content=body).headers["Location"], []

    def has_ended():
        job = service.http.get(path).json()
        seen.append(job["progress"])
        return job["finished_at"]

    until(has_ended, 200)
    assert seen == sorted(seen)
    assert len(set(seen)) > 3
    values = np.array(service.http.get(f"{path}/result").json()["values"], float)
    assert values.shape == shape
    assert 0 <= values.min() < values.max() < 100


def test_head_is_get_without_the_body(service):
    result = post(service, TABLE).headers["Content-Location"]
    for path in ("/healthz", "/readyz", "/", result, "/jobs/" + "0" * 32):
        head, get = service.http.head(path), service.http.get(path)
        assert (head.status_code, head.content) == (get.status_code, b"")
        assert head.headers["Content-Length"] == get.headers["Content-Length"]


@pytest.mark.parametrize(
    ("accept", "chosen"),
    [
        (["application/json;q=0, */*"], "text/csv"),
        (["application/json;q=0.5, application/*"], "application/vnd.apache.parquet"),
        (["text/csv;q=0.1", "application/x-npy"], "application/x-npy"),
        (["text/csv, application/json"], "text/csv"),
        (["*/*, text/csv"], "text/csv"),
        (["text/html, */*;q=0.8"], "application/json"),
        (["text/*, text/csv;q=0"], "application/problem+json"),
    ],
)
def test_the_most_specific_range_in_accept_counts(service, accept, chosen):
    headers = [("Prefer", "respond-async"), ("Prefer", "wait=60")]
    reply = service.http.post(
        "/impute", content=TABLE, headers=headers + [("Accept", a) for a in accept]
    )
    assert reply.status_code != 202
    assert reply.headers["Content-Type"].partition(";")[0] == chosen


@pytest.mark.parametrize("prefer", ["nowait", "no-wait", "wait-less"])
def test_only_wait_itself_asks_for_the_result(service, prefer):
    key = {"Idempotency-Key": prefer}
    service.solve("impute", content=TABLE, headers=key)
    assert (
        service.http.post("/impute", content=TABLE, headers=key | {"Prefer": prefer}).status_code
        == 202
    )


def test_a_url_too_long_to_parse_gets_a_problem_document(service):
    connection = HTTPConnection("127.0.0.1", service.settings["port"])
    connection.request("GET", "/jobs?limit=" + "1" * 70_000)
    reply = connection.getresponse()
    assert (reply.status, reply.headers["Content-Type"]) == (400, "application/problem+json")
    assert b"64 KB" in reply.read()
    connection.close()

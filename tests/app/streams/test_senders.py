"""Real senders, and what Telegraf and Home Assistant are documented to send."""

import gzip
import re
import subprocess
import time

import pytest
import yaml
from influxdb_client import InfluxDBClient, Point
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException

from benchmarks.service import Service, free_port, until
from tests.app.streams.support import START, Feed, checked, label
from tests.prometheus import prometheus
from tests.support import ROOT, require_tool
from worker.store import FORMAT, stream_id

KEY = "open-sesame"
AT = int(START.timestamp())


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("guarded"), api_keys=f"{KEY},other", threads=1) as service:
        yield service


def own(service, name):
    return Feed(service, name, Authorization=f"Bearer {KEY}")


@pytest.mark.parametrize("enable_gzip", [False, True])
def test_influxdb_client_writes_to_an_unknown_bucket(guarded, enable_gzip):
    feed = own(guarded, f"plant-{enable_gzip}")
    points = [
        Point("pump 1")
        .tag("site", 'a,b="c"')
        .field("rpm", step)
        .field("note", 'say "x"\n')
        .time(at)
        for step, at in ((step, label(step, 60)) for step in range(50))
    ]
    with InfluxDBClient(guarded.url, KEY, org="any", enable_gzip=enable_gzip) as client:
        assert client.ping()
        writer = client.write_api(SYNCHRONOUS)
        writer.write(feed.name, record=points[:49])
        with pytest.raises(ApiException) as refusal:
            writer.write(feed.name, record=["nonsense", points[49]])
    assert refusal.value.status == 400
    assert "line 1" in refusal.value.message
    assert feed.status()["freq"] == "1min"
    assert feed.readings().tolist() == [list(range(50))]
    assert feed.forecast()["series"] == ['pump 1.rpm{site="a,b=\\"c\\""}']


def test_influxdb_s_own_shell_imports(guarded, tmp_path):
    rows = "".join(f"tank level={step} {AT + 10 * step}\n" for step in range(20))
    file = tmp_path / "export.txt"
    file.write_text(f"# DDL\nCREATE DATABASE tanks\n# DML\n# CONTEXT-DATABASE: tanks\n{rows}")
    command = [require_tool("influx"), "-host", "127.0.0.1", "-port", str(guarded.settings["port"])]
    command += ["-username", "any", "-password", KEY, "-precision", "s", "-import", "-path", file]
    subprocess.run(command, check=True, timeout=60)
    assert own(guarded, "tanks").readings().tolist() == [list(range(20))]


@pytest.mark.parametrize(
    "proof",
    [
        lambda key: {"headers": {"Authorization": f"Token {key}"}},
        lambda key: {"headers": {"Authorization": f"Token user:{key}"}},
        lambda key: {"headers": {"Authorization": f"Bearer {key}"}},
        lambda key: {"auth": ("user", key)},
        lambda key: {"params": {"db": "keys", "u": "user", "p": key}},
    ],
)
def test_each_way_to_send_a_key(guarded, proof):
    for key, status in (("wrong", 401), (KEY, 204)):
        request = {"params": {"db": "keys"}, "content": "m v=1"} | proof(key)
        assert guarded.http.post("/write", **request).status_code == status
    assert KEY not in guarded.log.read_text()


def test_a_key_sees_only_its_own_streams(guarded):
    mine, theirs = own(guarded, "same"), Feed(guarded, "same", Authorization="Bearer other")
    mine.send([[1, 2, 3]])
    for part in ("", "/forecast", "/values", "/metrics"):
        assert theirs.call("GET", part).status_code == 404
        assert guarded.http.get(mine.path + part).status_code == 401
    assert theirs.call("DELETE").status_code == 404
    assert guarded.http.get("/streams", headers=theirs.headers).json() == {"streams": []}
    theirs.send([[7, 8]])
    assert (mine.readings().tolist(), theirs.readings().tolist()) == ([[1, 2, 3]], [[7, 8]])


def test_what_telegraf_sends(feed, service):
    created = service.http.post("/query", data={"q": f'CREATE DATABASE "{feed.name}"'})
    assert created.json() == {"results": [{"statement_id": 0}]}
    for steps in (range(6, 12), range(6)):
        body = "".join(
            f'system,host=h load1={step}.5,n_cpus=4i,uptime_format="1 day" {AT + 10 * step}{0:09}\n'
            for step in steps
        )
        request = {"content": gzip.compress(body.encode()), "headers": {"Content-Encoding": "gzip"}}
        checked(service.http.post("/write", params={"db": feed.name}, **request))
    assert feed.status()["series"] == ['system.load1{host="h"}', 'system.n_cpus{host="h"}']
    assert feed.readings().tolist() == [[step + 0.5 for step in range(12)], [4] * 12]


def test_what_home_assistant_sends(feed, service):
    def write(body):
        query = {"bucket": feed.name, "org": "home", "precision": "s"}
        return service.http.post("/api/v2/write", params=query, content=body).status_code

    assert (write(b""), feed.call("GET").status_code) == (204, 404)
    feed.put(freq="5min", on_change=True)
    for second, value in ((0, 20.5), (1000, 21), (1100, 21.5), (1700, 20)):
        fields = f'value={value},friendly_name_str="Hall, upstairs"'
        assert write(f"°C,domain=sensor,entity_id=hall {fields} {AT + second}") == 204
    assert feed.status()["series"] == ['°C.value{domain="sensor",entity_id="hall"}']
    assert feed.readings().tolist() == [[20.5, 20.5, 20.5, 20.5, 21.5, 21.5, 20]]


def documented_config(service, port):
    """The configuration in the docs, with Prometheus itself as its sensors."""
    blocks = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/streams.md").read_text(), re.DOTALL)
    text = next(block for block in blocks if "remote_write" in block)
    text = text.replace("latc:8000", service.url.removeprefix("http://")).replace("KEY", KEY)
    address, config = f"127.0.0.1:{port}", yaml.safe_load(text)
    config["remote_write"][0]["queue_config"] = {"batch_send_deadline": "200ms"}
    renaming = {"source_labels": ["__name__"], "regex": "go_goroutines", "target_label": "__name__"}
    config["scrape_configs"].append(
        {
            "job_name": "self",
            "static_configs": [{"targets": [address]}],
            "metric_relabel_configs": [renaming | {"replacement": "node_load1"}],
        }
    )
    return config


@pytest.mark.slow
def test_prometheus_writes_and_scrapes(guarded, tmp_path):
    feed, port = own(guarded, "hosts"), free_port()
    with prometheus(tmp_path, documented_config(guarded, port), port) as query:
        until(lambda: feed.call("GET").json().get("n_readings", 0) >= 8, 120)
        [forecast] = until(lambda: query('latc_stream_forecast{horizon="1"}'))
        status, readings = feed.status(), feed.readings()[0]
        sent = [float(value) for _, value in query("node_load1[10m]")[0]["values"]]
    assert (status["freq"], status["series"]) == ("1s", [forecast["metric"]["series"]])
    assert status["series"][0].startswith("node_load1{instance=")
    assert readings[readings == readings][:6].tolist() == sent[:6]
    assert min(sent) / 2 < float(forecast["value"][1]) < 2 * max(sent)
    assert abs(forecast["value"][0] - time.time()) < 300


def test_a_second_version_of_remote_write_is_told_to_fall_back(feed):
    kind = {"Content-Type": "application/x-protobuf;proto=io.prometheus.write.v2.Request"}
    assert feed.call("POST", "/remote-write", kind, content=b"\0").status_code == 415


@pytest.mark.parametrize("precision", [{}, {"precision": "millisecond"}])
def test_what_influxdb_3_s_clients_send(feed, service, precision):
    units = [1000] * 4 if precision else [1, 10**3, 10**6, 10**9]
    body = "\n".join(f"m v={n} {(AT + 60 * n) * unit}" for n, unit in enumerate(units))
    query = {"db": feed.name, "no_sync": True} | precision
    assert service.http.post("/api/v3/write_lp", params=query, content=body).status_code == 204
    assert (feed.status()["first"], feed.readings().tolist()) == (
        "2024-03-04T00:00:00Z",
        [[0, 1, 2, 3]],
    )


def test_a_verbose_ping_is_200(guarded):
    reply = guarded.http.get("/ping?verbose=true&u=any&p=any")
    assert (reply.status_code, reply.json()) == (200, {"version": "1.8.0"})
    assert guarded.http.get("/ping?verbose=false").status_code == 204


def test_a_device_sends_one_json_record(plain):
    for step in range(3):
        record = {"time": label(step).isoformat(), "temperature": 21.5, "level": step}
        checked(plain.call("POST", "/readings", json=record))
    assert plain.status()["series"] == ["temperature", "level"]
    assert plain.readings().tolist() == [[21.5] * 3, [0, 1, 2]]


def test_a_sender_retries_while_a_later_release_has_the_stream(plain, service):
    plain.send([[1, 2]])
    key = f"latc:stream:{stream_id('public', plain.name)}"
    service.redis().hset(key, "format", FORMAT + 1)
    reply = plain.write([("a", 0, 1)])
    service.redis().hset(key, "format", FORMAT)
    assert (reply.status_code, reply.json()["code"]) == (503, "newer_format")


def test_a_wrong_method_is_told_all_the_right_ones(feed):
    reply = feed.call("POST")
    assert (reply.status_code, reply.headers["Allow"]) == (405, "GET, PUT, DELETE, HEAD")

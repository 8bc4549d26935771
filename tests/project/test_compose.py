"""No container is run here: the file is validated, and its commands run as plain processes."""

import re
import shlex
import signal
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest
import yaml

from app.settings import Settings, variable
from benchmarks.service import LATC, Service, SystemRedis, clean_environment, until
from tests.support import ROOT, endless_request, require_tool, submit, wait_for


@pytest.fixture(scope="module")
def services():
    command = [require_tool("docker-compose"), "--file", ROOT / "docker-compose.yml", "config"]
    return yaml.safe_load(subprocess.check_output(command, env=clean_environment()))["services"]


def words(command):
    return shlex.split(command) if isinstance(command, str) else command


def test_only_the_api_is_published_and_only_on_loopback(services):
    assert [name for name, service in services.items() if "ports" in service] == ["api"]
    assert "127.0.0.1" in str(services["api"]["ports"])
    assert services["redis"]["volumes"]
    assert all(
        s["healthcheck"] and s["restart"] and "container_name" not in s for s in services.values()
    )


def test_each_setting_reaches_the_service_that_reads_it(services):
    of_workers = {"redis_url", "threads", "log_level", "shutdown_grace"}
    # These are about the embedded server, a Redis of one's own, or fixed by the file itself.
    others = {"data_dir", "max_store_bytes", "min_replicas", "port", "workers"}
    of_api = {item.name for item in fields(Settings)} - others - {"threads", "shutdown_grace"}
    assert set(services["worker"]["environment"]) == set(map(variable, of_workers))
    assert set(services["api"]["environment"]) == set(map(variable, of_api))


def test_the_image_keeps_its_data_folder_in_a_volume():
    text = (ROOT / "Dockerfile").read_text()
    assert f"VOLUME {re.search(r'LATC_DATA_DIR=(.+)', text)[1]}" in text


@pytest.mark.slow
def test_the_commands_and_environments_make_a_working_service(services, tmp_path):
    require_tool("redis-server")
    with SystemRedis(tmp_path / "redis", *words(services["redis"]["command"])[1:]) as redis:
        assert redis.client.config_get("appendonly") == {"appendonly": "yes"}

        def settings(name):
            given = {key[5:].lower(): value for key, value in services[name]["environment"].items()}
            return given | {"redis_url": redis.url, "host": "127.0.0.1"}

        def command(name):
            return [LATC, *words(services[name]["command"])[1:]]

        with Service(tmp_path, command("api"), workers=0, **settings("api")) as api:
            environment = clean_environment(**settings("worker"))

            def is_healthy(name):
                program, *rest = services[name]["healthcheck"]["test"][1:]
                rest = [word.replace("http://127.0.0.1:8000", api.url) for word in rest]
                return not subprocess.call(
                    [Path(sys.executable).with_name(program), *rest], env=environment
                )

            assert (is_healthy("api"), is_healthy("worker")) == (True, False)
            workers = [subprocess.Popen(command("worker"), env=environment) for _ in range(2)]
            try:
                until(lambda: api.http.get("/readyz").json().get("workers") == 2)
                assert is_healthy("worker")
                for _ in workers:
                    wait_for(api, submit(api, endless_request()), "running")
                assert api.solve("impute", json={"values": [1, None, 3], "method": "linear"})[
                    "values"
                ] == [1, 2, 3]
            finally:
                for worker in workers:
                    worker.send_signal(signal.SIGINT)
            assert [worker.wait(20) for worker in workers] == [0, 0]

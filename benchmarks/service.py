"""Real processes on loopback, for the benchmarks and the tests."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeVar

import httpx
import psutil
from redis import Redis, RedisError

LATC = str(Path(sys.executable).with_name("latc"))
T = TypeVar("T")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def until(condition: Callable[[], T], seconds: float = 60) -> T:
    """Wait for a true value. A service that is restarting counts as not yet."""
    started = time.monotonic()
    while (waited := time.monotonic() - started) < seconds:
        with suppress(httpx.TransportError, RedisError, psutil.NoSuchProcess):
            if value := condition():
                return value
        # Asking takes time from the service that is being waited for.
        time.sleep(min(0.02 + waited / 50, 0.1))
    raise TimeoutError(f"not so after {seconds} s")


def clean_environment(**settings: object) -> dict[str, str]:
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("LATC_")}
    return inherited | {f"LATC_{name.upper()}": str(value) for name, value in settings.items()}


class SystemRedis:
    """The system's redis-server, persistent, on a private port."""

    def __init__(self, folder: Path, *flags: str, password: str = "") -> None:
        folder.mkdir(exist_ok=True)
        self.port = port = free_port()
        self.url = f"redis://{f':{password}@' if password else ''}127.0.0.1:{port}/0"
        self.client = Redis.from_url(self.url)
        self._command = ["redis-server", "--bind", "127.0.0.1", "--port", str(port)]
        self._command += ["--dir", str(folder), "--requirepass", password]
        self._command += flags or ("--appendonly", "yes", "--appendfsync", "always")
        self.start()

    def start(self) -> None:
        self.process = subprocess.Popen(self._command, stdout=subprocess.DEVNULL)
        until(self.client.ping)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.kill()


class Service:
    """`latc serve` with its own data folder and log. `settings` become LATC_* variables."""

    def __init__(self, folder: Path, command: Sequence[str] = (LATC, "serve"), **settings: Any):
        self.settings = {"port": free_port(), "workers": 1, "data_dir": folder / "data"} | settings
        self.url = f"http://127.0.0.1:{self.settings['port']}"
        self.http = httpx.Client(base_url=self.url, timeout=600)
        self.log, self._folder, self._command = folder / "serve.log", folder, command
        self.start()

    def start(self) -> None:
        with self.log.open("ab") as log:
            environment = clean_environment(**self.settings)
            self.process = subprocess.Popen(
                self._command, env=environment, stderr=log, cwd=self._folder
            )

        def is_up() -> bool:
            if self.process.poll() is not None:
                raise RuntimeError(self.log.read_text())
            if not self.settings["workers"]:
                return self.http.get("/healthz").is_success
            return self.http.get("/readyz").json().get("workers", 0) >= self.settings["workers"]

        until(is_up)

    def processes(self, role: str = "") -> list[psutil.Process]:
        """Return the live descendants in a role: redis, api, worker, lane or horse; else all."""
        found = []
        for child in psutil.Process(self.process.pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess, ValueError):
                words, depth = (
                    child.cmdline(),
                    [p.pid for p in child.parents()].index(self.process.pid),
                )
                own = "api" if "_api" in words else "worker" if "worker" in words else "redis"
                own = ("worker", "lane", "horse")[depth] if own == "worker" else own
                # Between fork and exec a child still reads as its parent.
                if words and "serve" not in words and role in ("", own):
                    found.append(child)
        return found

    def redis(self) -> Redis:
        return Redis.from_url(
            self.settings.get("redis_url") or f"unix://{self.settings['data_dir']}/redis.sock"
        )

    def solve(self, kind: str, **request: Any) -> dict[str, Any]:
        """POST a request and return the JSON result."""
        headers = {"Prefer": "wait=590"} | request.pop("headers", {})
        response = self.http.post(f"/{kind}", headers=headers, **request)
        if response.status_code != 200:
            raise RuntimeError(f"{response.status_code}: {response.text}")
        return response.json()

    def stop(self, number: int = signal.SIGINT) -> None:
        self.process.send_signal(number)
        self.process.wait(30)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.http.close()
        self.stop()

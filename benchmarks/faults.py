"""How soon the service reacts to a cancel, a death and a signal."""

import signal
from pathlib import Path

import numpy as np

from benchmarks.data import print_header, print_row
from benchmarks.service import Service, until
from benchmarks.speed import timed


def run(folder: Path, scratch: Path) -> None:
    values = np.random.default_rng(0).normal(size=(30, 720)).tolist()
    request = {"values": values, "season": 24, "method": "latc-tnn", "horizon": 1, "windows": 300}
    request["params"] = {"tol": 0, "max_iter": 10_000}

    def start_job() -> str:
        path = service.http.post("/forecast", json=request).headers["Location"]
        until(lambda: service.http.get(path).json()["progress"])
        return path

    def cancel() -> None:
        service.http.post(f"{path}/cancel")
        until(lambda: not service.processes("horse"))

    def small_job() -> None:
        service.solve("impute", json={"values": [1, None, 3]})

    def recover(*roles: str) -> None:
        attempts = service.http.get(path).json()["attempts"]
        for process in [process for role in roles for process in service.processes(role)]:
            process.kill()
        until(lambda: service.http.get(path).json().get("attempts", 0) > attempts)

    print_header("In mid-job", "Seconds")
    with Service(scratch) as service:
        path = start_job()
        for title, action in (
            ("A small job is sent to the one worker, until its result", small_job),
            ("Its process is killed, until the retry starts", lambda: recover("horse")),
            (
                "Worker, API and Redis are killed, until the retry starts",
                lambda: recover("worker", "api", "redis"),
            ),
            ("Cancel, until the solve has stopped", cancel),
        ):
            print_row(title, f"{timed(action)[0]:.1f}")
        start_job()
        for title, number in (("Ctrl-C", signal.SIGINT), ("SIGTERM", signal.SIGTERM)):
            until(lambda: service.processes("horse"))
            print_row(
                f"{title}, until all has ended", f"{timed(lambda n=number: service.stop(n))[0]:.1f}"
            )
            service.start()

"""Mixed jobs from many clients while processes are killed at random."""

import itertools
import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import latc_core
from benchmarks.data import Array, print_header, print_row
from benchmarks.service import Service, until
from latc_client import Client, LatcError

_METHODS = ("auto", "latc-tnn", "halrtc", "trmf", "btmf", "linear", "seasonal-naive")
ROLES = ("horse", "lane", "worker", "api", "redis")
_RESULT_TTL, _TIME_LIMIT = 45, 1200


@dataclass(frozen=True)
class _Task:
    kind: str
    values: Array
    options: dict[str, Any]
    expected: Array


def _tasks() -> list[_Task]:
    rng, tasks = np.random.default_rng(0), []
    for kind, method, n_series in itertools.product(("impute", "forecast"), _METHODS, (2, 5, 9)):
        wave = np.sin(np.arange(168) * np.pi / 12) * rng.uniform(1, 9, (n_series, 1))
        values = rng.uniform(20, 90, (n_series, 1)) + wave + rng.normal(0, 0.3, wave.shape)
        values[rng.random(values.shape) < 0.1] = np.nan
        options = {"method": method, "season": 24} | ({"horizon": 6} if kind == "forecast" else {})
        options |= {"params": {"max_iter": 20}} if method == "btmf" else {}
        tasks.append(
            _Task(kind, values, options, getattr(latc_core, kind)(values, **options).values)
        )
    return tasks


def memory(service: Service) -> dict[str, float]:
    """Return megabytes: resident for the Python processes, in use for Redis."""
    sizes = {
        role: max(p.memory_info().rss for p in service.processes(role))
        for role in ("api", "worker", "lane")
    }
    sizes["supervisor"] = psutil.Process(service.process.pid).memory_info().rss
    sizes["redis"] = service.redis().info("memory")["used_memory"]
    return {role: size / 1e6 for role, size in sizes.items()}


def kill(service: Service, role: str, chance: random.Random) -> None:
    """SIGKILL one process in this role, as soon as there is one."""

    def attempt() -> bool:
        if found := service.processes(role):
            chance.choice(found).kill()
        return bool(found)

    until(attempt)


def _settled_memory(service: Service) -> dict[str, float]:
    until(lambda: not service.redis().keys("latc:job*"), _RESULT_TTL + 60)
    return memory(service)


def run(
    folder: Path, scratch: Path, n_jobs: int = 1000, n_clients: int = 16, n_kills: int = 20
) -> None:
    tasks, chance, started = _tasks(), random.Random(0), time.monotonic()
    with (
        Service(scratch, workers=2, result_ttl=_RESULT_TTL) as service,
        ThreadPoolExecutor(n_clients) as pool,
    ):
        client = Client(service.url, retries=12)

        def one(task: _Task) -> str:
            if time.monotonic() - started > _TIME_LIMIT:
                return "not run"
            try:
                values = client.submit(task.kind, task.values, **task.options).wait(180).values
            except LatcError as error:
                return f"lost ({type(error).__name__})"
            return "right" if np.allclose(values, task.expected, rtol=1e-6) else "wrong"

        def batch(size: int) -> list[Any]:
            return [pool.submit(one, chance.choice(tasks)) for _ in range(size)]

        def calm_batch() -> dict[str, float]:
            outcomes.update(future.result() for future in batch(n_jobs // 4))
            return _settled_memory(service)

        outcomes: Counter[str] = Counter()
        kills: Counter[str] = Counter()
        futures = batch(n_jobs)
        for threshold in sorted(chance.sample(range(n_jobs - n_clients), n_kills)):
            futures[threshold].result()
            kill(service, role := chance.choice(ROLES), chance)
            kills[role] += 1
        outcomes.update(future.result() for future in futures)
        print(
            f"\n{n_jobs} jobs, {n_clients} clients, 2 workers, "
            f"kills {dict(kills)}: {dict(outcomes)}"
        )
        print(f"in {time.monotonic() - started:.0f} s.")
        # A kill resets a process's memory, so a leak would show only over calm stretches.
        outcomes.clear()
        before, after = calm_batch(), calm_batch()
        print(f"Then two calm batches of {n_jobs // 4}: {dict(outcomes)}.")
        print_header("MB once the jobs have expired", *before)
        for title, sizes in (("first batch", before), ("second batch", after)):
            print_row(title, *(f"{size:.1f}" for size in sizes.values()))
        print(f"\nKeys left in Redis: {service.redis().dbsize()}.")

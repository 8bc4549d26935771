"""Many streams fed at once, first while processes are killed and then well past their retention."""

import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np

from benchmarks.data import Array, print_header, print_row
from benchmarks.service import Service, until
from benchmarks.soak import ROLES, kill, memory

_N_STREAMS, _N_SERIES, _N_SENDERS = 100, 10, 8
# A round sends each stream its retention, so every reading is still there when it is checked.
_RETENTION, _BATCH_STEPS = 480, 24
_ROUNDS_WITH_KILLS, _CALM_ROUNDS = 2, 6
_START, _HOUR = 1_600_000_000 // 3600 * 3600, 3600
_FORECAST_SHARE = 0.1
_WIDE_SERIES, _WIDE_STEPS, _WIDE_SECONDS = 1000, 5, 20


def _values(stream: int, round_: int) -> Array:
    level = np.random.default_rng(stream).uniform(20, 90, (_N_SERIES, 1))
    noise = np.random.default_rng([stream, round_]).normal(0, 0.5, (_N_SERIES, _RETENTION))
    return (level + 5 * np.sin(np.arange(_RETENTION) * np.pi / 12) + noise).round(2)


def _lines(values: Array, first: int) -> str:
    return "\n".join(
        f"air,room={row} celsius={value} {_START + (first + step) * _HOUR}"
        for step, column in enumerate(values.T.tolist())
        for row, value in enumerate(column)
    )


def _write(service: Service, name: str, body: str) -> None:
    """Try until it is acknowledged, and never again after that."""

    def is_stored() -> bool:
        reply = service.http.post("/write", params={"db": name, "precision": "s"}, content=body)
        if reply.status_code not in (204, 503):
            raise RuntimeError(f"{reply.status_code}: {reply.text}")
        return reply.is_success

    until(is_stored)


def _get(service: Service, path: str, **query: int) -> httpx.Response:
    def answer() -> httpx.Response | None:
        reply = service.http.get(path, params=query)
        if reply.status_code not in (200, 409, 503):
            raise RuntimeError(f"{reply.status_code}: {reply.text}")
        return None if reply.status_code == 503 else reply

    reply = until(answer)
    assert reply
    return reply


def _send(service: Service, stream: int, round_: int, offset: int, asks: bool) -> None:
    values = _values(stream, round_)[:, offset : offset + _BATCH_STEPS]
    _write(service, str(stream), _lines(values, round_ * _RETENTION + offset))
    if asks:
        _get(service, f"/streams/{stream}/forecast")


def _n_lost(service: Service, stream: int, round_: int) -> int:
    sent, first = _values(stream, round_), _START + round_ * _RETENTION * _HOUR
    result = _get(service, f"/streams/{stream}/values", **{"from": first}).json()
    stored = np.where(result["filled"], np.nan, np.array(result["values"], float))
    return int((stored != sent).sum()) if stored.shape == sent.shape else sent.size


def _round(service: Service, round_: int, roles: list[str], chance: random.Random) -> None:
    started = time.monotonic()
    with ThreadPoolExecutor(_N_SENDERS) as pool:
        sends = [
            pool.submit(_send, service, stream, round_, offset, chance.random() < _FORECAST_SHARE)
            for offset in range(0, _RETENTION, _BATCH_STEPS)
            for stream in range(_N_STREAMS)
        ]
        moments = sorted(chance.sample(range(len(sends) - _N_STREAMS), len(roles)))
        for moment, role in zip(moments, roles, strict=True):
            sends[moment].result()
            kill(service, role, chance)
        for send in sends:
            send.result()
    n_readings, seconds = _N_STREAMS * _N_SERIES * _RETENTION, time.monotonic() - started
    n_lost = sum(_n_lost(service, stream, round_) for stream in range(_N_STREAMS))
    streams = _get(service, "/streams").json()["streams"]
    print_row(
        round_ + 1,
        len(roles),
        f"{n_lost} of {n_readings:,}",
        f"{n_readings / seconds:,.0f}",
        sum(stream["fits"] for stream in streams),
        *(f"{size:.1f}" for size in until(lambda: memory(service)).values()),
    )


def _wide_writes(service: Service) -> None:
    """Batches as large as Telegraf's and Prometheus', with no worker to share the cores."""
    values = np.random.default_rng(0).normal(50, 5, (_WIDE_SERIES, _WIDE_STEPS)).round(2)
    seconds, first = 0.0, 0
    while seconds < _WIDE_SECONDS:
        body, started = _lines(values, first), time.perf_counter()
        _write(service, "wide", body)
        seconds, first = seconds + time.perf_counter() - started, first + _WIDE_STEPS
    rate = first * _WIDE_SERIES / seconds
    print(f"\nOne sender, {values.size:,} lines a batch: {rate:,.0f} readings a second.")


def run(folder: Path, scratch: Path) -> None:
    chance, kills = random.Random(0), Counter[str]()
    with Service(scratch, workers=2) as service:
        options = {"horizon": 6, "retention": _RETENTION}
        for stream in range(_N_STREAMS):
            service.http.put(f"/streams/{stream}", json=options).raise_for_status()
        print_header(
            *("Round", "Kills", "Lost", "Readings a second", "Fits so far"),
            *(f"{role}, MB" for role in memory(service)),
        )
        for round_ in range(_ROUNDS_WITH_KILLS + _CALM_ROUNDS):
            roles = chance.sample(ROLES * 3, 3 * len(ROLES)) if round_ < _ROUNDS_WITH_KILLS else []
            kills.update(roles)
            _round(service, round_, roles, chance)
        states = Counter(stream["state"] for stream in _get(service, "/streams").json()["streams"])
        n_errors = service.log.read_text().count('"level": "error", "logger": "latc.api"')
        print(f"\nKills: {dict(kills)}. Streams: {dict(states)}. The API's errors: {n_errors}.")
    (scratch / "idle").mkdir()
    with Service(scratch / "idle", workers=0) as service:
        _wide_writes(service)

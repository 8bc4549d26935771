"""Speed against the plain baseline, and what the service adds."""

import cProfile
import pstats
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import psutil
from threadpoolctl import threadpool_limits

import latc_core
from benchmarks import baseline
from benchmarks.data import Case, load_case, paper_scores, print_header, print_row
from benchmarks.service import Service

_WAIT = {"Prefer": "wait=590"}
# The paper's settings for PeMS.
_FORECAST = {"rho": 5e-4, "ar_weight": 10, "theta": 10}
_IMPUTE = {"rho": 1e-4, "ar_weight": 5, "theta": 15}
_BASELINE_WINDOWS, _WARM_WINDOWS = 2, 32


def timed(action: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    outcome = action()
    return time.perf_counter() - started, outcome


def _median_seconds(action: Callable[[], Any], repeats: int) -> float:
    return statistics.median(timed(action)[0] for _ in range(repeats))


def _post(service: Service, kind: str, body: bytes) -> bytes:
    return service.http.post(f"/{kind}", content=body, headers=_WAIT).raise_for_status().content


def _one_window(case: Case) -> float:
    """Print the solver's rows, and return the baseline's seconds for a window."""
    season, horizon, history = (case.options[name] for name in ("season", "horizon", "history"))
    slow, fast, differences = [], [], []
    for end in case.given.shape[1] - 100 * horizon * np.arange(_BASELINE_WINDOWS):
        past = case.given[:, end - history : end - horizon]
        tensor = np.pad(past, ((0, 0), (0, horizon)), constant_values=np.nan)

        def product(past: Any = past) -> Any:
            options = {"horizon": horizon, "history": history, "season": season}
            return latc_core.forecast(past, method="latc-tnn", params=_FORECAST, **options).values

        seconds, expected = timed(
            lambda tensor=tensor: baseline.imputer(tensor, season, **_FORECAST)
        )
        slow.append(seconds)
        seconds, forecast = timed(product)
        fast.append(seconds)
        differences.append(np.abs(forecast / expected[:, -horizon:] - 1).max())
    print_row(
        "`latc-tnn`, one PeMS window",
        f"{np.mean(fast):.1f} s against {np.mean(slow):.0f} s; "
        f"forecasts differ by at most {max(differences):.2%}",
        f"{sum(slow) / sum(fast):.1f}× faster",
    )
    profile = cProfile.Profile()
    total, _ = timed(lambda: profile.runcall(product))
    spent = {
        (Path(file).name, name): entry[3]
        for (file, _, name), entry in pstats.Stats(profile).stats.items()
    }
    eigen = spent["threshold.py", "__init__"]
    products = spent["few_gaps.py", "_threshold"] + spent["few_gaps.py", "_update_estimate"] - eigen
    shares = f"eigenproblems {eigen / total:.0%}, "
    shares += f"AR fits {spent['autoregression.py', 'fit'] / total:.0%}"
    print_row("Its time in matrix products", shares, f"{products / total:.0%}")
    return float(np.mean(slow))


def _warm_start(title: str, case: Case, params: dict[str, float], windows: int) -> None:
    runs = []
    for warm in (False, True):
        options = case.options | {"windows": windows, "params": params | {"warm_start": warm}}
        result = latc_core.forecast(case.given, method="latc-tnn", missing_values=[0], **options)
        rolled = result.rolling.values
        runs.append(
            (*paper_scores(rolled, case.truth[:, -rolled.shape[1] :]), result.model["seconds"])
        )
    mape, rmse, seconds = np.divide(runs[1], runs[0])
    print_row(
        f"Warm start, {windows} {title} windows",
        f"{runs[1][2]:.0f} s against {runs[0][2]:.0f} s; "
        f"MAPE {mape - 1:+.1%}, RMSE {rmse - 1:+.1%}",
        f"{1 / seconds:.1f}× faster",
    )


def _peak_memory(service: Service, kind: str, case: Case) -> None:
    idle, peak = max(lane.memory_info().rss for lane in service.processes("lane")), 0
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(_post, service, kind, case.body(level=90))
        while not job.done():
            for horse in service.processes("horse"):
                # The kernel's own high-water mark, so no peak falls between two looks.
                with suppress(OSError, IndexError, psutil.NoSuchProcess):
                    status = Path(f"/proc/{horse.pid}/status").read_text()
                    peak = max(peak, 1024 * int(status.split("VmHWM:")[1].split()[0]))
            time.sleep(0.005)
    ratio = (peak - idle) / (4 * case.given.size)
    print_row(
        f"Worker's peak memory, `auto` {kind}",
        f"{(peak - idle) / 1e6:.0f} MB above idle",
        f"{ratio:.1f}× the float32 matrix",
    )


def _overhead(service: Service, case: Case) -> None:
    body = case.body(method="linear")

    def overhead() -> float:
        seconds, reply = timed(lambda: _post(service, "impute", body))
        return seconds - orjson.loads(reply)["model"]["seconds"]

    # In turns, so that a slow spell of the machine falls on both.
    turns = [(overhead(), timed(lambda: orjson.dumps(orjson.loads(body)))[0]) for _ in range(11)]
    added, floor = np.median(turns, axis=0)
    print_row(
        f"Service overhead, PeMS as {len(body) / 1e6:.0f} MB of JSON",
        f"{1000 * added:.0f} ms against {1000 * floor:.0f} ms for `orjson`",
        f"{added / floor:.1f}× `orjson`",
    )
    waits = []
    with ThreadPoolExecutor(1) as pool:
        uploads = [pool.submit(_post, service, "impute", body) for _ in range(3)]
        while not uploads[-1].done():
            waits.append(1000 * timed(lambda: service.http.get("/healthz"))[0])
            time.sleep(0.01)
    print_row(
        "`/healthz` during those uploads",
        f"slowest {max(waits):.0f} ms",
        f"median {statistics.median(waits):.0f} ms",
    )


def _small_job(service: Service, small: Case) -> None:
    body, direct, served = small.body(), [], []
    for _ in range(41):
        with threadpool_limits(1):
            direct.append(timed(lambda: latc_core.impute(small.given, **small.options))[0])
        served.append(timed(lambda: _post(service, "impute", body))[0])
    core, total = 1000 * statistics.median(direct), 1000 * statistics.median(served)
    print_row(
        "A 10 × 336 job with `Prefer: wait`",
        f"{total:.0f} ms against {core:.0f} ms for the core",
        f"{1000 * np.median(np.subtract(served, direct)):+.0f} ms",
    )


def _throughput(scratch: Path, small: Case, n_jobs: int = 60) -> None:
    for workers in (1, 2):
        with Service(scratch, workers=workers) as service, ThreadPoolExecutor(4) as pool:
            started = time.perf_counter()
            list(pool.map(lambda body: _post(service, "impute", body), [small.body()] * n_jobs))
            rate = n_jobs / (time.perf_counter() - started)
        print_row(
            f"Throughput of such jobs, {workers} worker{'s' * (workers > 1)}",
            f"{n_jobs} jobs, 4 clients",
            f"{rate:.1f} a second",
        )


def service_rows(folder: Path, scratch: Path) -> None:
    gappy, water = (load_case(folder, "impute", name, "rm20") for name in ("pems", "water"))
    small = Case(water.given[:, :336].copy(), water.truth, water.deviation, water.options)
    with Service(scratch) as service:
        _small_job(service, small)
        _overhead(service, gappy)
        _peak_memory(service, "impute", gappy)
        _peak_memory(service, "forecast", load_case(folder, "forecast", "pems", "rm40"))
    _throughput(scratch, small)


def run(folder: Path, scratch: Path) -> None:
    whole, gappy = (
        load_case(folder, "forecast", "pems", "none"),
        load_case(folder, "impute", "pems", "rm20"),
    )
    print_header("What", "Measured", "Result")
    a_window = _one_window(whole)
    slow_impute, _ = timed(
        lambda: baseline.imputer(gappy.given, gappy.options["season"], **_IMPUTE)
    )
    with Service(scratch) as service:
        for title, kind, body, slow in (
            ("PeMS's 160 windows", "forecast", whole.body(), whole.options["windows"] * a_window),
            ("imputing PeMS with intervals", "impute", gappy.body(level=90), slow_impute),
        ):
            seconds = _median_seconds(lambda kind=kind, body=body: _post(service, kind, body), 3)
            print_row(
                f"`auto`, {title}, POST to result",
                f"{seconds:.1f} s against {slow:,.0f} s",
                f"{slow / seconds:,.0f}× faster",
            )
    _warm_start("PeMS", whole, _FORECAST, _WARM_WINDOWS)
    electricity = load_case(folder, "forecast", "electricity", "none")
    _warm_start("Electricity", electricity, {"rho": 1e-7, "ar_weight": 0, "theta": 5}, 20)
    service_rows(folder, scratch)

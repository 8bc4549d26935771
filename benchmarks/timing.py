"""The default method's time in the core, on one thread."""

from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

import latc_core
from benchmarks.data import load_case, print_header, print_row
from benchmarks.speed import timed


def run(folder: Path, scratch: Path) -> None:
    whole, gappy = (load_case(folder, "forecast", "pems", mask) for mask in ("none", "rm40"))
    holed, small = load_case(folder, "impute", "pems", "rm20"), whole.given[:10, :336]
    forecast, impute = latc_core.forecast, latc_core.impute
    jobs = {
        "PeMS, one forecast": partial(forecast, whole.given, **whole.options | {"windows": None}),
        "PeMS, 160 windows": partial(forecast, whole.given, **whole.options),
        "PeMS, 160 windows, 40% gaps": partial(forecast, gappy.given, **gappy.options),
        "PeMS, imputing 20% gaps": partial(impute, holed.given, **holed.options, level=90),
        "PeMS, imputing with no gaps": partial(impute, whole.given, **holed.options),
        "10 × 336, a forecast of 24 steps": partial(forecast, small, season=24, horizon=24),
        "10 × 336, imputing with no gaps": partial(impute, small, season=24),
    }
    print_header("Job", "Seconds, best of three")
    with threadpool_limits(1):
        for title, job in jobs.items():
            print_row(title, f"{min(timed(job)[0] for _ in range(3)):.2f}")

"""Time and memory with ten times the series, and with ten times the steps."""

import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np

import latc_core
from benchmarks.data import Array, load_case, print_header, print_row


def _tenfold(values: Array, axis: int) -> Array:
    """Join noisy copies, each moved by a day, so that no copy gives another away."""
    rng = np.random.default_rng(0)
    copies = [np.roll(values, 288 * k, axis=1) + rng.normal(0, 1, values.shape) for k in range(10)]
    return np.concatenate(copies, axis)


def _cost(kind: str, values: Array, **options: Any) -> Array:
    tracemalloc.start()
    seconds = getattr(latc_core, kind)(values, season=288, **options).model["seconds"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak / 1e6])


def run(folder: Path, scratch: Path) -> None:
    pems = load_case(folder, "impute", "pems", "rm20").given
    print_header("Method", "From", "Ten times the series", "Ten times the steps")
    for kind, values, options in (
        ("impute", pems, {"method": "auto"}),
        ("forecast", pems, {"method": "auto", "horizon": 9}),
        ("impute", pems[:, : 7 * 288], {"method": "latc-tnn"}),
    ):
        base = _cost(kind, values, **options)
        growth = [_cost(kind, _tenfold(values, axis), **options) / base for axis in (0, 1)]
        print_row(
            f"`{options['method']}` {kind}",
            "{} × {:,}: {:.1f} s, {:.0f} MB".format(*values.shape, *base),
            *("{:.1f}× time, {:.1f}× memory".format(*ratios) for ratios in growth),
        )

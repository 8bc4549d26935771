"""The time to read a file, and to start the command."""

import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from app.settings import Settings
from app.submission import prepare
from benchmarks.data import print_header, print_row
from benchmarks.service import LATC
from benchmarks.speed import timed

_TINY = "48 rows of 2 series as CSV"


def bodies(folder: Path) -> dict[str, bytes]:
    values = np.load(folder / "pems.npz")["values"].astype(float).round(1)
    times = pd.date_range("2024-01-01", periods=values.shape[1], freq="5min", name="time")
    wide = pd.DataFrame(values.T, times).add_prefix("s")
    long = wide.iloc[:, :100].melt(ignore_index=False, var_name="sensor").reset_index()
    made = {
        "PeMS as wide CSV": wide.to_csv().encode(),
        "100 of its series as long CSV": long.to_csv(index=False).encode(),
        "20 as JSON records": wide.iloc[:, :20]
        .reset_index()
        .to_json(orient="records", date_format="iso")
        .encode(),
        "PeMS as Parquet": wide.to_parquet(),
        _TINY: wide.iloc[:48, :2].to_csv().encode(),
    }
    return made | {path.name: path.read_bytes() for path in sorted((folder / "exports").iterdir())}


def run(folder: Path, scratch: Path) -> None:
    print_header("File", "MB", "Seconds, best of five")
    files = bodies(folder)
    for title, body in files.items():
        seconds = min(timed(partial(prepare, "impute", body, {}, Settings()))[0] for _ in range(5))
        print_row(title, f"{len(body) / 1e6:.1f}", f"{seconds:.3f}")
    command = partial(
        subprocess.run, [LATC, "impute", "-"], input=files[_TINY], capture_output=True, check=True
    )
    print_row(
        "All of `latc impute` on the 48 rows", "", f"{min(timed(command)[0] for _ in range(5)):.2f}"
    )

"""The forecasts and the fill among the reports from the field, and a real heatwave."""

import shlex
from pathlib import Path

import numpy as np
import orjson
import pandas as pd

import latc_core
from app.cli.arguments import build_parser
from app.option_texts import from_text
from app.settings import Settings
from app.submission import prepare
from benchmarks.data import print_header, print_row

# The steps that are scored, and the most that any series' MAE may be. A fill's is the share by
# which its total may be off.
LIMITS = {
    "tide_gauge": (96, 0.15),
    "sun_and_people_at_clock_change": (96, 3),
    "draining_tank_goes_on": (12, 4),
    "hourly_job_after_a_release": (48, 2),
    "heating_gap_in_cold_snap": (48, 0.1),
}
HEATWAVE_HISTORIES = (120, 365, 500, 700)
_HOTTEST_DAY = pd.Timestamp("2014-01-14")


def report_error(folder: Path, name: str) -> float:
    reports = folder.parent / "field" / "reports"
    cases = orjson.loads((reports / "expected.json").read_bytes())
    path = reports / f"{name}.csv"
    task, *flags = shlex.split(next(c["command"] for c in cases if c["file"] == path.name))
    given = from_text(build_parser().parse_args([task, str(path), *flags]).options)
    job = prepare(task, path.read_bytes(), given, Settings())
    result = job.solve()
    table = pd.read_csv(path.with_suffix(".truth.csv"), index_col=0)
    truth = table[job.panel.series].to_numpy().T
    if task == "impute":
        return float(abs(result.values[result.filled].sum() / np.nansum(truth) - 1))
    return float(np.abs(result.values - truth)[:, : LIMITS[name][0]].mean(axis=1).max())


def heatwave_peaks(folder: Path, n_days: int) -> tuple[float, float]:
    """Return the peak of Victoria's hourly demand at 42 °C, as forecast and as it was."""
    with np.load(folder / "covariates" / "vic_elec.npz") as data:
        demand, heat = (data[name].reshape(-1, 2).mean(axis=1) for name in ("values", "covariates"))
        origin = (_HOTTEST_DAY - pd.Timestamp(data["start"].item())).days * 24
    first = origin - 24 * n_days
    result = latc_core.forecast(
        demand[first:origin],
        horizon=24,
        season=24,
        covariates={"temperature": heat[first : origin + 24]},
        start=_HOTTEST_DAY - pd.Timedelta(days=n_days),
        freq="1h",
    )
    return float(result.values.max()), float(demand[origin : origin + 24].max())


def run(folder: Path, scratch: Path) -> None:
    print_header("Report", "Error", "Limit")
    for name, (_, limit) in LIMITS.items():
        print_row(name, f"{report_error(folder, name):.3g}", limit)
    print_header("Days of history", "Peak of the heatwave", "Off by")
    for n_days in HEATWAVE_HISTORIES:
        peak, actual = heatwave_peaks(folder, n_days)
        print_row(n_days, f"{peak:,.0f} for {actual:,.0f}", f"{peak / actual - 1:+.0%}")

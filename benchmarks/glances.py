"""What a wide stream's check misses by judging all series in full only now and then."""

from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.checks import Mask, plant
from benchmarks.data import Array, load_case, print_header, print_row
from latc_core._engine import FORECAST, Dataset, Options, SeriesTable, judging
from latc_core._engine.live import Cleaner, fit_cleaning

# The threshold for a second look was chosen on PeMS, without planted faults.
_SETS = ("pems", "electricity", "guangzhou", "hangzhou", "melbourne", "beijing", "solar")
_N_SERIES, _N_DAYS, _N_STEPS, _N_RECENT = 48, 14, 160, 16


def _recent_flags(values: Array, options: Options) -> Mask:
    """Send the last steps one by one, and return step × series × the most recent readings."""
    table = SeriesTable.of([str(row) for row in range(len(values))], {})
    n_fitted, flags = values.shape[1] - _N_STEPS, []
    cleaner = Cleaner(fit_cleaning(Dataset(values[:, :n_fitted], table), options)[1])
    for step in range(n_fitted, values.shape[1]):
        cleaner.update(Dataset(values[:, : step + 1], table), step, options)
        flags.append(cleaner.codes[:, -_N_RECENT:] > 0)
    return np.array(flags)


def run(folder: Path, scratch: Path) -> None:
    titles = "flagged in full", "Missed", "Added"
    print_header("Set", *(f"{span}: {t}" for span in ("Newest", "Last 16") for t in titles))
    totals = np.zeros(6, int)
    for name in _SETS:
        case = load_case(folder, "forecast", name, "none")
        season = case.options["season"]
        values = plant(case.given[:_N_SERIES, -_N_DAYS * season - _N_STEPS :], season)
        options = Options.of(FORECAST, horizon=1, season=season, check=True)
        glanced = _recent_flags(values, options)
        with patch.object(judging, "_ROUND", 1):
            full = _recent_flags(values, options)
        kinds = full, full & ~glanced, glanced & ~full
        counts = [kind[..., steps].sum() for steps in (-1, slice(None)) for kind in kinds]
        totals += counts
        print_row(name, *counts)
    print_row("All", *totals)

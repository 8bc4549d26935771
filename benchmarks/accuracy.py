"""`auto` against its rivals and against the paper, and the coverage of its intervals."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import latc_core
from benchmarks.data import Case, load_case, paper_scores, print_header, print_row, read_table

_LEVEL = 90


@dataclass(frozen=True)
class Score:
    scaled_mae: float
    coverage: float
    seconds: float


def _solve(task: str, case: Case, **options: Any) -> tuple[Any, float]:
    result = getattr(latc_core, task)(case.given, **case.options, **options)
    return result.rolling or result, result.model["seconds"]


def score_case(folder: Path, task: str, name: str, mask: str, **options: Any) -> Score:
    case = load_case(folder, task, name, mask)
    result, seconds = _solve(task, case, level=_LEVEL, **options)
    scored = ~np.isnan(case.truth) & (case.deviation > 0)
    errors = np.abs(result.values - case.truth) / np.where(scored, case.deviation, 1)
    lower, upper = result.intervals[_LEVEL]
    inside = (lower <= case.truth) & (case.truth <= upper)
    return Score(float(errors[scored].mean()), 100 * float(inside[scored].mean()), seconds)


def electricity_scores(folder: Path, task: str, mask: str) -> tuple[float, float]:
    case = load_case(folder, task, "electricity", mask)
    return paper_scores(_solve(task, case, missing_values=[0])[0].values, case.truth)


def aqi36_mae(folder: Path, **options: Any) -> float:
    """Return the MAE on the standard mask of the whole Beijing year."""
    with np.load(folder / "aqi36.npz") as data:
        values, hidden = data["values"].astype(np.float64), data["mask"]
    filled = latc_core.impute(np.where(hidden, np.nan, values), season=24, **options).values
    return float(np.abs(filled - values)[hidden].mean())


def _against_rivals(folder: Path, task: str) -> None:
    rows = [row for row in read_table(folder, "rivals") if row["task"] == task]
    masks = list(dict.fromkeys(row["mask"] for row in rows))
    print_header(task.title(), *masks)
    ratios, coverages = [], []
    for name in dict.fromkeys(row["data"] for row in rows):
        cells = []
        for row in (row for row in rows if row["data"] == name):
            score = score_case(folder, task, name, row["mask"])
            ratios.append(score.scaled_mae / float(row["best"]))
            coverages.append(score.coverage)
            cells.append(f"{ratios[-1]:.2f} ({score.coverage:.0f}%)")
        print_row(name, *cells)
    print(
        f"\nGeometric mean {np.exp(np.log(ratios).mean()):.3f}, worst {max(ratios):.3f}, "
        f"{sum(ratio < 1 for ratio in ratios)} of {len(ratios)} won. Coverage "
        f"{np.mean(coverages):.1f}% on average, {min(coverages):.1f}% at least."
    )


def _against_paper(folder: Path) -> None:
    rows = read_table(folder, "paper")
    print_header("Task", "Mask", "`auto` MAPE/RMSE", "Paper's best")
    wins = np.zeros(2, int)
    cases = list(dict.fromkeys((row["task"], row["mask"]) for row in rows))
    for task, mask in cases:
        alike = [row for row in rows if (row["task"], row["mask"]) == (task, mask)]
        best = [min(float(row[name]) for row in alike) for name in ("mape", "rmse")]
        ours = electricity_scores(folder, task, mask)
        wins += np.less(ours, best)
        print_row(task, mask, *(f"{mape:.2f}/{rmse:.0f}" for mape, rmse in (ours, best)))
    print(f"\n`auto` wins {wins[0]} of {len(cases)} rows on MAPE and {wins[1]} on RMSE.")


def run(folder: Path, scratch: Path) -> None:
    print(f"\nScaled MAE over the best rival's (and the coverage of {_LEVEL}% intervals):")
    _against_rivals(folder, "impute")
    _against_rivals(folder, "forecast")
    _against_paper(folder)
    print(f"\nAQI-36: MAE {aqi36_mae(folder):.2f}.")

"""Faults that last, and real changes: how many are found, named and undone, and what is spared."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import latc_core
from app.settings import Settings
from app.submission import prepare
from benchmarks.checks import average_precision
from benchmarks.data import Array, print_header, print_row

SETS = ("beijing", "solar", "melbourne", "hangzhou", "guangzhou")
# By the numbers that the files give them, from 1: drift, gain, offset, swap, clock, reversed sign.
REASONS = ("drift", "scale", "offset", "swapped", "clock", "scale")
# File, season and steps. No lasting fault was planted in these while the check was designed.
_OTHER_SETS = {
    "electricity": ("electricity", 24, 840),
    "pems": ("pems", 288, 4032),
    "water": ("water", 24, 2016),
    "madrid": ("forecast/m_dense-H-short", 24, 2016),
}
# For each file, the least share of its bad readings to flag, and the most of its genuine ones.
REPORTS = {
    "inverter_clipping": (2 / 3, 0.02),
    "scheduled_burst": (2 / 3, 0.05),
    "swapped_probes": (0.8, 0),
    "slow_drift": (0.8, 0),
    "logger_clock_shift": (0.5, 0),
    "draining_tank": (0, 0),
    "whole_logger_glitch": (0.9, 0),
}
_MOST_OF_THE_REST = 0.01
Kinds = NDArray[np.integer]


def score(sent: Array, kinds: Kinds, scored: NDArray[np.bool_], season: int) -> list[float]:
    """Return the average precision, and the shares found, rightly named and wrongly flagged."""
    result = latc_core.check(sent, season=season, method="linear")
    is_bad, is_flagged = (kinds > 0) & scored, result.scores > 1
    is_named = result.flags == np.array([None, *REASONS], object)[kinds]
    return [
        average_precision(np.nan_to_num(result.scores[scored]), is_bad[scored]),
        is_flagged[is_bad].mean(),
        is_named[is_bad & is_flagged].mean(),
        is_flagged[scored & ~is_bad].mean(),
    ]


def score_set(folder: Path, name: str) -> list[float]:
    with np.load(folder / "lasting" / f"{name}.npz") as data:
        sent = data["values"].astype(np.float64)
        return score(sent, data["kind"], data["scored"] > 0, int(data["season"]))


def plant(truth: Array, season: int, seed: int = 0) -> tuple[Array, Kinds]:
    """Spoil a third of the series, each over a tenth to a fifth of the time."""
    rng, (n_series, n_steps) = np.random.default_rng(seed), truth.shape
    sent, kinds, rows = truth.copy(), np.zeros(truth.shape, int), rng.permutation(n_series).tolist()
    for index in range(n_series // 3):
        row, kind, length = rows.pop(), 1 + index % 6, int(n_steps * rng.uniform(0.1, 0.2))
        steps = slice(start := rng.integers(n_steps // 4, n_steps - length), start + length)
        size, own = rng.choice([-1, 1]) * np.nanstd(truth[row]), truth[row, steps]
        other = rows.pop() if kind == 4 else row
        sent[other, steps] = own
        sent[row, steps] = {
            1: own + size * rng.uniform(1.5, 2.5) * np.linspace(0, 1, length),
            2: own * rng.uniform(1.6, 2) ** np.sign(size),
            3: own + size * rng.uniform(0.8, 1.5),
            4: truth[other, steps],
            5: np.roll(truth[row], int(np.sign(size)) * season // 12)[steps],
            6: -own,
        }[kind]
        kinds[[row, other], steps] = kind
    return sent, kinds


def _planted_scores(folder: Path, file: str, season: int, n_steps: int) -> list[float]:
    """Readings that a fault moves by under half a standard deviation are not scored."""
    with np.load(folder / f"{file}.npz") as data:
        truth = data["values"][:, -n_steps:].astype(np.float64)
    sent, kinds = plant(truth, season)
    is_wrong = np.abs(sent - truth) > np.nanstd(truth, axis=1, keepdims=True) / 2
    return score(sent, kinds, ~np.isnan(sent) & (is_wrong | (kinds == 0)), season)


def check_report(folder: Path, name: str) -> tuple[list[float], bool]:
    """Return the shares flagged of the bad, the genuine and the other readings, and the verdict."""
    path = folder.parent / "field" / "reports" / f"{name}.csv"
    is_flagged = prepare("check", path.read_bytes(), {}, Settings()).solve().scores.T > 1
    truth = pd.DataFrame(index=(sent := pd.read_csv(path, index_col=0)).index, columns=sent.columns)
    if (labels := path.with_suffix(".truth.csv")).exists():
        truth = pd.read_csv(labels, index_col=0, dtype=str).reindex(sent.index)
    groups = truth == "bad", truth == "genuine", truth.isna()
    bad, genuine, rest = (is_flagged[g.to_numpy()].sum() / max(g.sum().sum(), 1) for g in groups)
    least, most = REPORTS[name]
    most_of_rest = _MOST_OF_THE_REST if labels.exists() else 0
    return [bad, genuine, rest], bool(bad >= least and genuine <= most and rest <= most_of_rest)


def _print_scores(scores: dict[str, list[float]]) -> None:
    print_header("Set", "AP", "Bad readings found", "Of those, rightly named", "Sound ones flagged")
    for name, (precision, found, named, wrong) in (
        scores | {"Mean": np.mean([*scores.values()], axis=0)}
    ).items():
        print_row(name, f"{precision:.3f}", f"{found:.0%}", f"{named:.0%}", f"{wrong:.2%}")


def run(folder: Path, scratch: Path) -> None:
    _print_scores({name: score_set(folder, name) for name in SETS})
    _print_scores({name: _planted_scores(folder, *own) for name, own in _OTHER_SETS.items()})
    print_header("Report", "Bad flagged", "Genuine flagged", "Others flagged", "Holds")
    for name in REPORTS:
        shares, holds = check_report(folder, name)
        print_row(name, *(f"{share:.1%}" for share in shares), "yes" if holds else "NO")

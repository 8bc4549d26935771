"""`auto` with weather, load forecasts and holidays, and without them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from scipy.stats import rankdata

from app.settings import Settings
from app.submission import prepare
from benchmarks.data import Array, geometric_mean, print_header, print_row
from latc_core import Result

_LEVEL = 90
CHRONOS_2 = {"epf_be": 0.647, "epf_de": 0.604, "epf_np": 0.850}
_ANCHORS = {name: f"Chronos-2 {mase:.3f}" for name, mase in CHRONOS_2.items()} | {
    "vic_elec": "boosted trees 146",
    "bwdf": "the winner 1.107",
    "tharandt": "boosted trees 2.00",
}


@dataclass(frozen=True)
class Score:
    """`error` is a MASE for prices, and else an MAE. `place` is in the contest, if any."""

    error: float
    coverage: float
    seconds: float
    place: int | None = None


def _solve(kind: Any, data: Any, values: Array, is_told: bool, **options: Any) -> Result:
    """Take the path that a request does."""
    body = {"values": np.ascontiguousarray(values), "level": _LEVEL, **options}
    body |= {name: data[name].item() for name in ("start", "freq")}
    if is_told:
        known = np.ascontiguousarray(data["covariates"], np.float64)
        known = known[:, : values.shape[1] + options.get("horizon", 0)]
        body["covariates"] = dict(zip(data["covariate_names"].tolist(), known, strict=True))
        body["holidays"] = data["country"].item()
    text = orjson.dumps(body, option=orjson.OPT_SERIALIZE_NUMPY)
    return prepare(kind, text, {}, Settings()).solve()


def _coverage(lower: Array, upper: Array, truth: Array) -> float:
    return float(((lower <= truth) & (truth <= upper))[~np.isnan(truth)].mean())


def _rolled(data: Any, values: Array, is_told: bool, is_scaled: bool) -> Score:
    horizon, origins = int(data["horizon"]), data["origins"]
    result = _solve("forecast", data, values, is_told, horizon=horizon, windows=len(origins))
    truth, changes = values[:, origins[0] :], np.abs(values[0, 24:] - values[0, :-24])
    errors = np.abs(result.rolling.values - truth).reshape(len(origins), horizon)
    if is_scaled:
        errors /= np.array([[changes[: origin - 24].mean()] for origin in origins])
    coverage = _coverage(*result.rolling.intervals[_LEVEL], truth)
    return Score(float(np.nanmean(errors)), coverage, result.model["seconds"])


def _contest(data: Any, values: Array, is_told: bool) -> Score:
    """A scored week stays hidden from the later ones."""
    horizon, given, results, weeks = int(data["horizon"]), values.copy(), [], []
    for origin in data["origins"]:
        results.append(_solve("forecast", data, given[:, :origin], is_told, horizon=horizon))
        weeks.append(values[:, origin : origin + horizon])
        given[:, origin : origin + horizon] = np.nan
    truth, ours = np.array(weeks), np.array([result.values for result in results])
    errors = np.ma.masked_invalid(np.abs(np.concatenate([ours[None], data["teams"]]) - truth))
    first_day, others = errors[..., :24], errors[..., 24:]
    marks = np.ma.stack([first_day.mean(axis=3), first_day.max(axis=3), others.mean(axis=3)], 3)
    ranks = rankdata(marks.filled(np.inf), axis=0).mean(axis=(1, 2, 3))
    bounds = np.array([result.intervals[_LEVEL] for result in results]).swapaxes(0, 1)
    seconds = sum(result.model["seconds"] for result in results)
    place = 1 + int((ranks < ranks[0]).sum())
    return Score(float(errors[0].mean()), _coverage(*bounds, truth), seconds, place)


def _filled(data: Any, values: Array, is_told: bool) -> Score:
    """Every flux is hidden on the masked days, and the first is scored."""
    hidden = data["mask"]
    result = _solve("impute", data, np.where(hidden, np.nan, values), is_told)
    truth, (lower, upper) = values[0, hidden], result.intervals[_LEVEL]
    error = float(np.nanmean(np.abs(result.values[0, hidden] - truth)))
    return Score(
        error, _coverage(lower[0, hidden], upper[0, hidden], truth), result.model["seconds"]
    )


def score_set(folder: Path, name: str, is_told: bool = True) -> Score:
    with np.load(folder / "covariates" / f"{name}.npz") as data:
        values = data["values"].astype(np.float64)
        if "mask" in data:
            return _filled(data, values, is_told)
        if "teams" in data:
            return _contest(data, values, is_told)
        return _rolled(data, values, is_told, name in CHRONOS_2)


def run(folder: Path, scratch: Path) -> None:
    print_header(
        "Set", "Without", "With", "Anchor", f"In {_LEVEL}% intervals", "Time, with ÷ without"
    )
    scores = {}
    for name, anchor in _ANCHORS.items():
        # In turns, so that a slow spell of the machine falls on both.
        turns = [[score_set(folder, name, is_told) for is_told in (False, True)] for _ in range(2)]
        plain, told = (min(runs, key=lambda run: run.seconds) for runs in zip(*turns, strict=True))
        scores[name], errors = told, (f"{score.error:.4g}" for score in (plain, told))
        print_row(
            name, *errors, anchor, f"{told.coverage:.0%}", f"{told.seconds / plain.seconds:.1f}"
        )
    prices = geometric_mean([scores[name].error / mase for name, mase in CHRONOS_2.items()])
    coverage = np.mean([score.coverage for score in scores.values()])
    print(
        f"\nPrices: {prices:.3f} of Chronos-2. Coverage {coverage:.1%} on average. "
        f"Water demand: place {scores['bwdf'].place} of 32 by the contest's ranking."
    )

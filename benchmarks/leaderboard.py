"""`auto` on tasks of the GIFT-Eval leaderboard, beside the foundation models."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import orjson

from app.settings import Settings
from app.submission import prepare
from benchmarks.data import geometric_mean, print_header, print_row, read_table

_LEVELS = (20, 40, 60, 80)
_RIVALS = {
    "chronos_2": "Chronos-2",
    "timesfm_2_5": "TimesFM 2.5",
    "tirex": "TiRex",
    "best_statistical": "Best statistical",
    "seasonal_naive": "Seasonal naive",
}


@dataclass(frozen=True)
class Score:
    """`under` and `over` are the shares of readings on each side of the 80% interval."""

    mase: float
    wql: float
    under: float
    over: float
    seconds: float


def score_task(folder: Path, task: str, **options: object) -> Score:
    """Send what the leaderboard gives a model, along the path that a request takes."""
    with np.load(folder / "forecast" / f"{task}.npz") as data:
        values, lag = np.ascontiguousarray(data["values"], np.float64), int(data["mase_lag"])
        request = {name: data[name].item() for name in ("start", "freq", "horizon", "windows")}
    body = {"values": values, "level": _LEVELS, **request, **options}
    job = prepare("forecast", orjson.dumps(body, option=orjson.OPT_SERIALIZE_NUMPY), {}, Settings())
    result = job.solve()
    rolled, horizon = result.rolling, request["horizon"]
    first = values.shape[1] - rolled.values.shape[1]
    truth, changes = values[:, first:], np.abs(values[:, lag:] - values[:, :-lag])
    origins = range(first, values.shape[1], horizon)
    scales = np.array([np.nanmean(changes[:, : origin - lag], axis=1) for origin in origins]).T
    errors = np.abs(rolled.values - truth).reshape(len(values), -1, horizon)

    quantiles = {0.5: rolled.values}
    for level, (lower, upper) in rolled.intervals.items():
        quantiles |= {0.5 - level / 200: lower, 0.5 + level / 200: upper}
    losses = [np.nansum((q - truth) * ((q > truth) - share)) for share, q in quantiles.items()]
    lower, upper = rolled.intervals[80]
    return Score(
        float(np.mean(np.nanmean(errors, axis=2) / scales)),
        float(2 * np.mean(losses) / np.nansum(np.abs(truth))),
        float(np.mean(truth < lower)),
        float(np.mean(truth > upper)),
        result.model["seconds"],
    )


def published(folder: Path) -> dict[str, dict[str, dict[str, float]]]:
    """Return task → metric → model → score."""
    scores: dict[str, dict[str, dict[str, float]]] = {}
    for row in read_table(folder / "forecast", "published"):
        scores.setdefault(row["task"], {})[row["metric"]] = {m: float(row[m]) for m in _RIVALS}
    return scores


def run(folder: Path, scratch: Path) -> None:
    scores, misses = published(folder), []
    print_header(
        "Task", "MASE", "over Chronos-2", "WQL", "over Chronos-2", "Under, over", "Seconds"
    )
    for task, by_metric in scores.items():
        ours, cells = score_task(folder, task), []
        for metric, value in (("MASE", ours.mase), ("WQL", ours.wql)):
            by_metric[metric]["latc"] = value
            cells += [f"{value:.3g}", f"{value / by_metric[metric]['chronos_2']:.2f}"]
        misses.append((ours.under, ours.over))
        print_row(task, *cells, f"{ours.under:.0%}, {ours.over:.0%}", f"{ours.seconds:.1f}")
    under, over = np.mean(misses, axis=0)
    print(f"\nOn average {under:.1%} of readings fall under the 80% interval, and {over:.1%} over.")
    print_header("Over Chronos-2", "MASE", "WQL", "Tasks where LATC's MASE is lower")
    for model, title in ({"latc": "LATC"} | _RIVALS).items():
        means = (
            geometric_mean([s[metric][model] / s[metric]["chronos_2"] for s in scores.values()])
            for metric in ("MASE", "WQL")
        )
        wins = sum(s["MASE"]["latc"] < s["MASE"][model] for s in scores.values())
        print_row(
            title, *(f"{m:.3f}" for m in means), f"{wins} of {len(scores)}" * (model != "latc")
        )

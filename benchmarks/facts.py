"""What sums, registers, locations and links gain on real series, and what they cost."""

import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import latc_core
from benchmarks.accuracy import aqi36_mae
from benchmarks.checks import average_precision
from benchmarks.data import Array, load_case, print_header, print_row

_METERED = ("electricity", "water", "solar", "hangzhou", "melbourne")
_N_PARTS, _LEAK, _METER_ERROR = 8, 0.08, 0.005
_SUMS = {0: list(range(1, 1 + _N_PARTS))}
# The best plain method's MAE on each set of places.
PLAIN = {"aqi36": 15.39, "pems": 6.37}
Folds = NDArray[np.int8]


def with_main(folder: Path, name: str) -> tuple[Array, int]:
    """Return the sum of a set's best-read few series and then those, and the season."""
    case = load_case(folder, "impute", name, "none")
    parts = case.given[np.isnan(case.given).sum(axis=1).argsort(kind="stable")[:_N_PARTS]]
    return np.vstack([parts.sum(axis=0), parts]), case.options["season"]


def _hidden_stretches(shape: tuple[int, ...], length: int, share: float) -> NDArray[np.bool_]:
    starts = np.random.default_rng(0).random((shape[0], -(-shape[1] // length))) < share
    return starts.repeat(length, axis=1)[:, : shape[1]]


def _mae(estimates: Array, truth: Array) -> float:
    return float(np.nanmean(np.abs(estimates - truth)))


def gain_of_sums(truth: Array, season: int) -> list[float]:
    """Return the fills' MAE with sums over that without, their coverage, and that of forecasts."""
    is_hidden = _hidden_stretches(truth.shape, season // 4, 0.2)
    sent, scored = np.where(is_hidden, np.nan, truth), np.where(is_hidden, truth, np.nan)
    fills = [latc_core.impute(sent, season=season, level=90, sums=s) for s in (_SUMS, None)]
    options: dict[str, Any] = {"season": season, "horizon": season, "windows": 5}
    rolled = [latc_core.forecast(truth, **options, sums=s).rolling for s in (_SUMS, None)]
    ahead = [_mae(rolling.values, truth[:, -5 * season :]) for rolling in rolled if rolling]
    ratio = _mae(fills[0].values, scored) / _mae(fills[1].values, scored)
    return [ratio, _coverage(fills[0], scored), ahead[0] / ahead[1]]


def gain_of_register(truth: Array, season: int) -> float:
    """Likewise for the main alone, whose register is read once a day."""
    read = np.flatnonzero(~np.isnan(truth[0]))
    main = np.interp(np.arange(truth.shape[1]), read, truth[0, read])
    register = np.where(np.arange(len(main)) % season == season - 1, main.cumsum(), np.nan)
    is_hidden = _hidden_stretches((1, len(main)), season // 4, 0.2)[0] | np.isnan(truth[0])
    sent, scored = np.where(is_hidden, np.nan, main), np.where(is_hidden, truth[0], np.nan)
    counted = latc_core.impute([sent, register], season=season, registers={0: 1}).values[0]
    return _mae(counted, scored) / _mae(latc_core.impute(sent, season=season).values, scored)


def leak_found(truth: Array, season: int) -> tuple[float, int]:
    """Return the share of a three days' leak that is reported, and the imbalances elsewhere."""
    sent = truth * np.random.default_rng(0).normal(1, _METER_ERROR, truth.shape)
    is_whole = ~np.isnan(truth[0])
    first = int(np.flatnonzero(is_whole)[is_whole.sum() // 2])
    is_leaking, is_reported = np.zeros((2, truth.shape[1]), bool)
    is_leaking[first : first + 3 * season] = True
    sent[0, is_leaking] *= 1 + _LEAK
    result, n_false = latc_core.check(sent, season=season, method="linear", sums=_SUMS), 0
    for event in (event for event in result.lasting if event.reason == "imbalance"):
        is_reported[event.steps] = True
        n_false += not is_leaking[event.steps].any()
    lost = np.nan_to_num(truth[0]) * is_leaking
    return lost[is_reported].sum() / lost.sum(), n_false


def load_places(folder: Path, name: str) -> tuple[Array, dict[str, Any], Folds]:
    """Return the readings, the options that place them, and each series' fold."""
    with np.load(folder / f"{name}.npz") as data, np.load(folder / f"places/{name}.npz") as places:
        values, options = data["values"].astype(np.float64), {"season": int(data["season"])}
        if "locations" in places:
            located = {"locations": dict(enumerate(places["locations"].tolist()))}
            return values, options | located, places["fold"]
        closeness = places["links"]
        links = [(i, j, float(closeness[i, j])) for i, j in np.argwhere(closeness).tolist()]
        return values[:, :2016], options | {"links": links}, places["fold"]


def score_fold(
    truth: Array, options: dict[str, Any], is_emptied: NDArray[np.bool_], n_kept: int = 0
) -> tuple[float, float]:
    """Return the MAE and the coverage on series that keep only their last `n_kept` steps."""
    is_hidden = is_emptied[:, None] & (np.arange(truth.shape[1]) < truth.shape[1] - n_kept)
    result = latc_core.impute(np.where(is_hidden, np.nan, truth), level=90, **options)
    scored = np.where(is_hidden, truth, np.nan)
    # A series that is linked to none is left empty, and is scored as the mean of the others.
    estimates = np.where(np.isnan(result.values), np.nanmean(result.values, axis=0), result.values)
    return _mae(estimates, scored), _coverage(result, scored)


def _coverage(result: latc_core.Result, truth: Array) -> float:
    lower, upper = result.intervals[90]
    slack = 1e-6 * np.abs(truth)
    return float(((lower - slack <= truth) & (truth <= upper + slack))[~np.isnan(truth)].mean())


def _print_sums(folder: Path) -> None:
    titles = "Fills", "In 90% intervals", "Forecasts", "Fills, with a register"
    print_header("Set", *titles, "Leak reported", "False imbalances")
    for name in _METERED:
        truth, season = with_main(folder, name)
        (fills, coverage, ahead), leak = gain_of_sums(truth, season), leak_found(truth, season)
        counted = gain_of_register(truth, season)
        cells = f"{fills:.2f}", f"{coverage:.0%}", f"{ahead:.3f}", f"{counted:.2f}"
        print_row(name, *cells, f"{leak[0]:.0%}", leak[1])


def _print_places(folder: Path) -> None:
    titles = "Folds 0, 1", "Folds 2, 3", "All", "Best plain method", "In 90% intervals"
    print_header("Set", *titles, "With one day's readings", "That, without places")
    for name, plain in PLAIN.items():
        truth, options, folds = load_places(folder, name)
        errors, coverages = np.array([score_fold(truth, options, folds == f) for f in range(4)]).T
        season = options["season"]
        little = (score_fold(truth, o, folds == 3, season) for o in (options, {"season": season}))
        means = (f"{part.mean():.2f}" for part in (errors[:2], errors[2:], errors))
        print_row(name, *means, plain, f"{coverages.mean():.0%}", *(f"{e:.2f}" for e, _ in little))


def _print_aqi36(folder: Path) -> None:
    locations = load_places(folder, "aqi36")[1]["locations"]
    errors = (aqi36_mae(folder, locations=given) for given in (locations, None))
    print("\nAQI-36's standard mask: MAE {:.3f} with locations, {:.3f} without.".format(*errors))
    with np.load(folder / "lasting/beijing.npz") as data:
        sent, is_scored, is_bad = data["values"].astype(float), data["scored"] > 0, data["kind"] > 0
    checks = (
        latc_core.check(sent, season=24, method="linear", locations=p) for p in (locations, None)
    )
    precisions = (
        average_precision(np.nan_to_num(check.scores[is_scored]), is_bad[is_scored])
        for check in checks
    )
    print(
        "Lasting faults in Beijing: AP {:.3f} with locations, {:.3f} without.".format(*precisions)
    )


def _cost(task: str, values: Array, **options: Any) -> Array:
    seconds = getattr(latc_core, task)(values, season=288, **options).model["seconds"]
    tracemalloc.start()
    getattr(latc_core, task)(values, season=288, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak])


def _print_cost(folder: Path) -> None:
    """Noisy copies of PeMS. One series in twenty has no reading, and as many have a day's."""
    rng, pems = np.random.default_rng(0), load_case(folder, "impute", "pems", "rm20").given
    values = np.resize(pems[:, :2016], (2000, 2016)) + rng.normal(0, 1, (2000, 2016))
    values[::20], values[1::20, :-288] = np.nan, np.nan
    locations = dict(enumerate(rng.uniform(30, 31, (2000, 2)).tolist()))
    print_header("2,000 × 2,016, with locations ÷ without", "Time", "Memory")
    for task, options in (("impute", {"level": 90}), ("forecast", {"horizon": 12}), ("check", {})):
        located, plain = (_cost(task, values, locations=p, **options) for p in (locations, None))
        print_row(task, *(f"{ratio:.2f}" for ratio in located / plain))


def run(folder: Path, scratch: Path) -> None:
    _print_sums(folder)
    _print_places(folder)
    _print_aqi36(folder)
    _print_cost(folder)

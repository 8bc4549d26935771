"""Totals, peaks and crossings from the joint draws: how often their intervals and chances hold."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

import latc_core
from benchmarks import sensor_suite
from benchmarks.data import Array, load_case, print_header, print_row

SETS = ("beijing", "electricity", "guangzhou", "hangzhou", "melbourne", "pems", "solar", "water")
# Those had a say in the design of the draws, and these had none.
_HOURLY_FILES = {
    "bizitobs_l2c": "forecast/bizitobs_l2c-H-short",
    "epf_be": "covariates/epf_be",
    "epf_de": "covariates/epf_de",
    "epf_np": "covariates/epf_np",
    "m_dense": "forecast/m_dense-H-short",
}
SET_ASIDE = tuple(sorted({*_HOURLY_FILES, *sensor_suite.SETS} - {*SETS}))
_SET_ASIDE_DAYS, _HOURLY_DAYS = 28, 80
_LEVEL, _N_SAMPLES, _MOST_SERIES, _MOST_DAYS = 90, 400, 24, 40
# Each series' thresholds are these quantiles of its last two weeks' daily peaks.
_THRESHOLDS, _PEAK_DAYS = (0.2, 0.5, 0.8, 1), 14
_BINS = np.array([0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1.001])


@dataclass(frozen=True)
class Day:
    """The series that were read all through the day. `samples` is sample × series × step."""

    history: Array
    truth: Array
    samples: Array


def _series_of(folder: Path, name: str) -> tuple[Array, int]:
    """Return evenly spaced series, and their season."""
    if name in _HOURLY_FILES:
        with np.load(folder / f"{_HOURLY_FILES[name]}.npz") as data:
            return data["values"][:_MOST_SERIES, -_HOURLY_DAYS * 24 :].astype(np.float64), 24
    if name in SET_ASIDE:
        season = sensor_suite.SETS[name][1]
        return sensor_suite.load_series(folder, name)[:, -_SET_ASIDE_DAYS * season :], season
    case = load_case(folder, "forecast", name, "none")
    rows = np.unique(np.linspace(0, len(case.given) - 1, _MOST_SERIES).astype(int))
    return case.given[rows], case.options["season"]


def rolling_days(folder: Path, name: str) -> Iterator[Day]:
    """Forecast each day of the last half of a set from all that came before it."""
    values, season = _series_of(folder, name)
    n_steps = values.shape[1]
    for origin in n_steps - season * np.arange(min(_MOST_DAYS, n_steps // season // 2), 0, -1):
        history, truth = values[:, :origin], values[:, origin : origin + season]
        samples = latc_core.forecast(
            history, horizon=season, season=season, samples=_N_SAMPLES
        ).samples
        is_whole = ~np.isnan(truth + samples[0]).any(axis=1)
        if is_whole.any():
            yield Day(history[is_whole], truth[is_whole], samples[:, is_whole])


def _holds(draws: Array, truth: Array) -> Array:
    lower, upper = np.quantile(draws, [0.5 - _LEVEL / 200, 0.5 + _LEVEL / 200], axis=0)
    return np.atleast_1d((lower <= truth) & (truth <= upper))


def coverages(days: list[Day]) -> Array:
    """Return the shares of steps, totals, peaks and totals of all series within their intervals."""
    questions = (
        lambda paths: paths.reshape(*paths.shape[:-2], -1),
        lambda paths: paths.sum(axis=-1),
        lambda paths: paths.max(axis=-1),
        lambda paths: paths.sum(axis=(-2, -1)),
    )
    return np.array(
        [
            np.concatenate([_holds(ask(d.samples), ask(d.truth)) for d in days]).mean()
            for ask in questions
        ]
    )


def crossings(days: list[Day]) -> Array:
    """Return the chance that each threshold is passed within the day, and whether it was."""
    pairs = []
    for day in days:
        season = day.truth.shape[1]
        n_days = min(_PEAK_DAYS, day.history.shape[1] // season)
        lately = day.history[:, -n_days * season :].reshape(len(day.truth), n_days, season)
        peaks = np.fmax.reduce(lately, axis=2)
        is_known = ~np.isnan(peaks).all(axis=1)
        for limits in np.nanquantile(peaks[is_known], _THRESHOLDS, axis=1):
            chances = (day.samples[:, is_known].max(axis=2) > limits).mean(axis=0)
            pairs.append([chances, day.truth[is_known].max(axis=1) > limits])
    return np.hstack(pairs)


def fill_coverage(folder: Path, name: str, mask: str) -> tuple[float, float]:
    """Return the same shares for the total and the peak of days with hidden readings."""
    case = load_case(folder, "impute", name, mask)
    season, given = case.options["season"], case.given[:: -(-len(case.given) // _MOST_SERIES)]
    hidden = case.truth[:: -(-len(case.given) // _MOST_SERIES)]
    periods = latc_core.impute(given, season=season, period=season, level=_LEVEL).periods
    days, hidden = (
        m.reshape(len(m), -1, season) for m in (np.where(np.isnan(given), hidden, given), hidden)
    )
    is_scored = ~np.isnan(days).any(axis=2) & ~np.isnan(hidden).all(axis=2)
    shares = []
    for statistic, truth in ((periods.sum, days.sum(axis=2)), (periods.max, days.max(axis=2))):
        lower, upper = statistic.intervals[_LEVEL]
        shares.append(((lower <= truth + 1e-9) & (truth - 1e-9 <= upper))[is_scored].mean())
    return shares[0], shares[1]


def _print_shares(titles: tuple[str, ...], shares: dict[str, Array]) -> None:
    print_header(*titles)
    for name, own in (shares | {"Mean": np.mean(list(shares.values()), axis=0)}).items():
        print_row(name, *(f"{share:.1%}" if name == "Mean" else f"{share:.0%}" for share in own))


def _print_reliability(chances: Array, happened: Array) -> None:
    print_header("Chance of crossing", "Cases", "Mean chance", "Crossed")
    for low, high in pairwise(_BINS):
        within = (low <= chances) & (chances < high)
        means = (f"{own[within].mean():.0%}" for own in (chances, happened))
        print_row(f"{low:.0%} to {high:.0%}", f"{within.sum():,}", *means)


def _print_cost(folder: Path) -> None:
    pems, water = (load_case(folder, "forecast", name, "none").given for name in ("pems", "water"))
    print_header("Forecast", "Seconds", "With 200 samples", "Ratio")
    for values, season, horizon in (
        (water[:, -336:], 24, 24),
        (water, 24, 168),
        (pems, 288, 9),
        (pems, 288, 288),
    ):
        seconds = np.zeros((3, 2))
        for attempt, index in np.ndindex(seconds.shape):
            started = time.process_time()
            latc_core.forecast(values, horizon=horizon, season=season, samples=(None, 200)[index])
            seconds[attempt, index] = time.process_time() - started
        plain, sampled = seconds.min(axis=0)
        title = f"{len(values)} × {values.shape[1]:,}, {horizon} steps"
        print_row(title, f"{plain:.2f}", f"{sampled:.2f}", f"{sampled / plain:.2f}")


def run(folder: Path, scratch: Path) -> None:
    for title, names in (("In 90% intervals", SETS), ("Set aside", SET_ASIDE)):
        shares, chances = {}, []
        for name in names:
            days = list(rolling_days(folder, name))
            shares[name] = coverages(days)
            chances.append(crossings(days))
        _print_shares((title, "A step", "A day's total", "Its peak", "Total of all series"), shares)
        _print_reliability(*np.hstack(chances))
    masks = ("rm40", "nm20", "bm20")
    fills = {name: np.ravel([fill_coverage(folder, name, mask) for mask in masks]) for name in SETS}
    _print_shares(
        ("Filled days", *(f"{m}: {of}" for m in masks for of in ("total", "peak"))), fills
    )
    _print_cost(folder)

"""The candidates for a forecast. Each function gives a few, by name, and NaN where it cannot tell.

To add or drop one, edit `CANDIDATES` and train the network again.
"""

from collections.abc import Callable, Iterable

import numpy as np

from latc_core._auto.forecasting.history import ROOT_OFFSET
from latc_core._auto.forecasting.moments import VARIANTS, Outlook, median_of_three
from latc_core._series.arrays import Floats

Named = dict[str, Floats | float]
_AS_IT_WAS, _SMOOTHED, _LAST, _MOMENT, _HOURS, _SEASON, _LEVELLED = range(len(VARIANTS))


def _variants(name: str, says: Floats | None, chosen: Iterable[int]) -> Named:
    return {f"{name}: {VARIANTS[i]}": np.nan if says is None else says[i] for i in chosen}


def levels(view: Outlook) -> Named:
    """The series stays where it has lately been."""
    readings, cycles = view.block.readings, view.cycles
    earlier = (view.lately(readings, 1, back) for back in (1, 2))
    return {
        "level: last": view.last,
        "level: median of three": median_of_three(view.last, *earlier),
        "level: moment": view.level(cycles.moment),
        "level: hours": view.level(cycles.hours),
        "level: twice the lead": view.lately(readings, 2 * view.cells.ahead),
        "level: season": view.level(cycles.season),
        "level: three seasons": view.level(3 * cycles.season),
        "level: long run": view.level(30 * cycles.season),
        "level: lowest": view.block.lowest[view.rows, view.column],
    }


def trends(view: Outlook) -> Named:
    """The series goes on as it has been going."""
    season, steady = view.cycles.season, view.steady_slope
    long_run = view.slope(12 * season, season)
    since_then = (-season * (-view.cells.ahead // season)).astype(np.float32)
    return {
        "trend: recent": view.last + view.ahead * view.slope(2 * view.cells.ahead + 2),
        "trend: steady": view.last + view.ahead * steady,
        "trend: long run": view.last + view.ahead * long_run,
        "trend: on the season's level": view.level(season) + (view.ahead + season / 2) * long_run,
        "trend: on the last season": view.seasons.latest[_AS_IT_WAS] + since_then * steady,
    }


def seasons(view: Outlook) -> Named:
    """It repeats the last seasons."""
    moments = view.seasons
    faded = view.profile(view.block.all_seasons, view.cycles.season)
    return (
        # A swing that grows with the level, as sales do.
        {"nine seasons: growing": moments.extrapolated(_SEASON)}
        | _variants("last season", moments.latest, (_AS_IT_WAS, _LAST, _SEASON))
        | _variants("three seasons", moments.recent, (_AS_IT_WAS, _LAST, _HOURS, _LEVELLED))
        | _variants("nine seasons", moments.typical, range(len(VARIANTS)))
        | _variants("all seasons", faded, (_AS_IT_WAS, _LAST, _MOMENT, _SEASON, _LEVELLED))
    )


def weeks(view: Outlook) -> Named:
    """It repeats the same day of the last weeks."""
    moments, faded = view.weeks, view.profile(view.block.all_weeks, view.cycles.long)
    return (
        _variants("last week", moments.latest, (_AS_IT_WAS, _LAST, _SEASON))
        | _variants("three weeks", moments.recent, (_AS_IT_WAS, _LAST, _SEASON))
        | _variants("nine weeks", moments.typical, range(len(VARIANTS)))
        | _variants("all weeks", faded, (_AS_IT_WAS, _LAST, _HOURS, _SEASON, _LEVELLED))
    )


def like_days(view: Outlook) -> Named:
    """It repeats the days that are like this weekday, of which a short history has more."""
    usual, named = view.like_days, _variants("like days", view.like_days, range(_LEVELLED))
    lowest = view.block.lowest[view.rows, view.column]
    for name, span, variant in (
        ("hours", view.cycles.hours, _HOURS),
        ("season", view.cycles.season, _SEASON),
    ):
        actual = np.maximum(view.level(span) - lowest, 0) + np.float32(0.05)
        expected = np.maximum(actual - (usual[variant] - usual[_AS_IT_WAS]), 0.05)
        ratio = np.minimum(actual / expected, 4)
        named[f"like days: scaled by the {name}"] = lowest + (usual[_AS_IT_WAS] - lowest) * ratio
    return named


def analogues(view: Outlook) -> Named:
    """It goes on as after the most similar run-ups, as when a holiday starts like a Sunday."""
    chosen = [_AS_IT_WAS, _LAST, _HOURS]
    families = view.seasons, view.weeks
    mismatches = [family.mismatch + np.float32(1e-3) for family in families]
    least = np.fmin(*(np.fmin.reduce(mismatch) for mismatch in mismatches))
    totals, count = np.zeros((len(chosen), len(least)), np.float32), np.zeros_like(least)
    for family, mismatch in zip(families, mismatches, strict=True):
        weights = np.square(np.square(least / mismatch)) * family.weights
        for total, variant in zip(totals, chosen, strict=True):
            part = np.einsum("mc,mc->c", weights, family.says[variant])
            total += np.where(np.isnan(part), 0, part)
        count += np.fmax(weights.sum(axis=0), 0)
    totals /= np.where(count > 0, count, np.nan)
    return {f"analogues: {VARIANTS[v]}": total for v, total in zip(chosen, totals, strict=True)}


def _week_shape(view: Outlook) -> Floats:
    """Return the target's usual offset from its calendar week's mean."""
    week, cycles = view.cycles.week, view.cycles
    if week not in (cycles.season, cycles.long):
        return np.zeros_like(view.last)
    moments = view.seasons if week == cycles.season else view.weeks
    return moments.typical[_LEVELLED] - view.level(week)


def years(view: Outlook) -> Named:
    """It repeats earlier years. Their smoothed course carries the present shape of the week."""
    latest = typical = plain = None
    if view.years:
        plain, shape = view.years.typical, _week_shape(view)
        latest, typical = view.years.latest.copy(), plain.copy()
        for says in (latest, typical):
            says[_LAST] = says[_AS_IT_WAS] + says[_SEASON] - says[_SMOOTHED]
            says[[_SMOOTHED, _MOMENT, _HOURS, _SEASON]] += shape
    return (
        _variants("last year", latest, (_LAST, _HOURS, _LEVELLED))
        | _variants("nine years", typical, range(len(VARIANTS)))
        | _variants("years without weekdays", plain, (_SMOOTHED, _SEASON))
    )


def recurring_dates(view: Outlook) -> Named:
    """The date stands out from the weeks around it as it did before: a month's start, Christmas."""
    named: Named = {}
    for name, dates in view.same_dates.items():
        says: tuple[Floats | float, ...] = (np.nan,) * 3
        if dates:
            ordinary = _week_shape(view) + view.level(2 * view.cycles.week)
            excess, reading = (median_of_three(*part) for part in (dates.excesses, dates.readings))
            says = ordinary + dates.excesses[0], ordinary + excess, reading
        ways = "last excess", "median excess", "median reading"
        named |= {f"date of the {name}: {way}": one for way, one in zip(ways, says, strict=True)}
    return named


def roots(view: Outlook) -> Named:
    """It repeats all seasons, averaged as roots: nearer the median, where peaks are rare."""
    block, cycles = view.block, view.cycles
    lag = -cycles.season * (-view.cells.ahead // cycles.season)
    usual = block.usual_roots.at(np.maximum(view.target - lag, view.void))
    lowest, named = block.lowest[view.rows, view.column] - ROOT_OFFSET, {}
    for name, span in (("as it was", 0), ("+ last", 1), ("+ hours", cycles.hours)):
        shift = (
            view.lately(block.roots, span) - view.lately(block.usual_roots, span, lag)
            if span
            else 0
        )
        named[f"roots: {name}"] = lowest + np.square(np.maximum(usual + shift, ROOT_OFFSET**0.5))
    return named


def other_cycle(view: Outlook) -> Named:
    """It repeats at a period of its own, such as a tide's or a batch job's."""
    says, both = None, np.nan
    if view.other_cycles:
        says = view.other_cycles.typical
        swing = says[_LEVELLED] - view.level(view.cycles.other)
        both = view.seasons.typical[_LEVELLED] + swing
    named = _variants("other cycle", says, (_AS_IT_WAS, _LAST, _LEVELLED))
    return named | {"other cycle: on the season": both}


def other_series(view: Outlook) -> Named:
    """It follows the low-rank part of the tensor, or its neighbours, where noise cancels out."""
    parts = ("shape", "shape on a longer level", "last", "hours")
    names = (*(f"low-rank: {name}" for name in parts), "neighbours: last", "neighbours: moment")
    if view.block.shared is None:
        return dict.fromkeys(names, np.nan)
    shapes, common, neighbours = view.block.shared
    cycles, usual = view.cycles, view.like_days[_AS_IT_WAS]
    then = np.maximum(view.target + cycles.season * (-view.cells.ahead // cycles.season), view.void)
    swing = shapes.at(then) - view.lately(shapes, cycles.season)
    says = (
        swing + view.level(cycles.season),
        swing + view.level(3 * cycles.season),
        usual + common.at(view.now),
        usual + view.lately(common, cycles.hours),
        usual + neighbours.at(view.now),
        usual + view.lately(neighbours, cycles.moment),
    )
    return dict(zip(names, says, strict=True))


CANDIDATES: tuple[Callable[[Outlook], Named], ...] = (
    levels,
    trends,
    seasons,
    weeks,
    like_days,
    analogues,
    years,
    recurring_dates,
    roots,
    other_cycle,
    other_series,
)


def gather(
    functions: Iterable[Callable[[Outlook], Named]], view: Outlook
) -> tuple[list[str], Floats]:
    """Return the names that the functions give, and their values as name × cell."""
    named = {name: value for function in functions for name, value in function(view).items()}
    matrix = np.empty((len(named), len(view.cells)), np.float32)
    for row, value in zip(matrix, named.values(), strict=True):
        row[:] = value
    return list(named), matrix

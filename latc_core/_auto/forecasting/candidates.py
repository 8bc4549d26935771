"""The candidates for a forecast. Each function gives a few, by name, and NaN where it cannot tell.

To add or drop one, edit `CANDIDATES` and train the network again.
"""

from collections.abc import Callable, Iterable

import numpy as np

from latc_core._auto.forecasting.moments import VARIANTS, median_of_three
from latc_core._auto.forecasting.outlook import Outlook
from latc_core._series.arrays import Floats

Named = dict[str, Floats | float]
_AS_IT_WAS, _SMOOTHED, _LAST, _MOMENT, _HOURS, _SEASON, _LEVELLED = range(len(VARIANTS))


def _variants(name: str, says: Floats | None, chosen: Iterable[int]) -> Named:
    return {f"{name}: {VARIANTS[i]}": np.nan if says is None else says[i] for i in chosen}


def levels(view: Outlook) -> Named:
    """The series stays where it has lately been, or returns to where it mostly is."""
    block, cycles, samples = view.block, view.cycles, view.last_season.samples
    earlier = (view.lately(block.readings, 1, back) for back in (1, 2))
    return {
        "level: last": view.last,
        "level: median of three": median_of_three(view.last, *earlier),
        "level: moment": view.level(cycles.moment),
        "level: hours": view.level(cycles.hours),
        "level: median of the season": samples[len(samples) // 2],
        "level: three seasons": view.level(3 * cycles.season),
        "level: median": block.history.structure.medians[view.cells.rows],
        "level: lowest": block.lowest[view.rows, view.column],
        "level: highest": block.highest[view.rows, view.column],
    }


def trends(view: Outlook) -> Named:
    """The series goes on as it has been going."""
    season, steady = view.cycles.season, view.steady_slope
    long_run = view.slope(12 * season, season)
    since_then = (-season * (-view.cells.ahead // season)).astype(np.float32)
    return {
        "trend: recent": view.last + view.ahead * view.slope(2 * view.cells.ahead + 2),
        "trend: long run": view.last + view.ahead * long_run,
        "trend: on the season's level": view.level(season) + (view.ahead + season / 2) * long_run,
        "trend: on the last season": view.seasons.latest[_AS_IT_WAS] + since_then * steady,
    }


def seasons(view: Outlook) -> Named:
    """It repeats the last seasons."""
    moments = view.seasons
    faded = view.profile(view.block.all_seasons, view.cycles.season).latest
    return (
        {
            "last season: exactly": moments.exact[0],
            "three seasons: exactly": median_of_three(*moments.exact[:3]),
            # A swing that grows with the level, as sales do.
            "nine seasons: growing": moments.extrapolated(_SEASON),
        }
        | _variants("last season", moments.latest, (_LAST,))
        | _variants("three seasons", moments.recent, (_LAST, _HOURS))
        | _variants(
            "nine seasons", moments.typical, (_AS_IT_WAS, _SMOOTHED, _LAST, _MOMENT, _SEASON)
        )
        | _variants("all seasons", faded, (_AS_IT_WAS,))
    )


def weeks(view: Outlook) -> Named:
    """It repeats the same day of the last weeks."""
    moments, faded = view.weeks, view.profile(view.block.all_weeks, view.cycles.long).latest
    return (
        _variants("last week", moments.latest, (_AS_IT_WAS, _SEASON))
        | _variants("nine weeks", moments.typical, (_AS_IT_WAS, _LAST, _SEASON))
        | _variants("all weeks", faded, (_AS_IT_WAS, _SEASON, _LEVELLED))
    )


def like_days(view: Outlook) -> Named:
    """It repeats the days that are like this weekday, of which a short history has more."""
    usual, lowest = view.like_days.latest, view.block.lowest[view.rows, view.column]
    actual = np.maximum(view.level(view.cycles.hours) - lowest, 0) + np.float32(0.05)
    expected = np.maximum(actual - (usual[_HOURS] - usual[_AS_IT_WAS]), 0.05)
    scaled = lowest + (usual[_AS_IT_WAS] - lowest) * np.minimum(actual / expected, 4)
    return _variants("like days", usual, (_AS_IT_WAS, _MOMENT)) | {
        "like days: scaled by the hours": scaled,
        "like days: at the season's amplitude": view.last_season.rescaled(usual[_AS_IT_WAS]),
        "like days: by the calendar": _by_the_calendar(view),
    }


def _by_the_calendar(view: Outlook) -> Floats | float:
    """Return the mean of the latest working days, or weekend days. This needs no whole week."""
    moments, today = view.seasons, view.is_weekend()
    if today is None or view.cycles.week != view.cycles.long:
        return np.nan
    weights = moments.weights * (view.is_weekend(moments.lags) == today)
    total = weights.sum(axis=0)
    return (weights * moments.says[_AS_IT_WAS]).sum(axis=0) / np.where(total > 0, total, np.nan)


def analogues(view: Outlook) -> Named:
    """It goes on as after the most similar run-ups, as when a holiday starts like a Sunday."""
    chosen = [_AS_IT_WAS, _LAST]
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
        _variants("last year", latest, (_LAST,))
        | _variants("nine years", typical, (_AS_IT_WAS, _SMOOTHED, _LAST, _MOMENT, _LEVELLED))
        | _variants("years without weekdays", plain, (_SMOOTHED,))
    )


def recurring_dates(view: Outlook) -> Named:
    """The date stands out from the weeks around it as it did before: a month's start, Christmas."""
    named: Named = {}
    for name, dates in view.same_dates.items():
        named[f"date of the {name}: excess"] = np.nan
        if dates:
            ordinary = _week_shape(view) + view.level(2 * view.cycles.week)
            named[f"date of the {name}: excess"] = ordinary + median_of_three(*dates.excesses)
    yearly = view.same_dates["year"]
    reading = median_of_three(*yearly.readings) if yearly else np.nan
    return named | {"date of the year: reading": reading}


def own_cycle(view: Outlook) -> Named:
    """It repeats at a period of its own, such as an hourly job's or a batch's."""
    names = "own cycle: last three", "own cycle: levelled", "own cycle: on the season"
    if (own := view.own_cycles) is None:
        return dict.fromkeys(names, np.nan)
    says = (
        median_of_three(*own.readings[:3]),
        own.levels[0] + own.typical_swing,
        view.seasons.typical[_SMOOTHED] + own.typical_swing,
    )
    return dict(zip(names, says, strict=True))


def waves(view: Outlook) -> Named:
    """It is a sum of steady waves, as a tide is."""
    names, rest = ("waves: + last", "waves: + four seasons"), view.block.off_waves
    if rest is None:
        return dict.fromkeys(names, np.nan)
    fitted, rows = view.block.history.structure.waves, view.cells.rows
    course = np.where(fitted.has_any[rows], fitted.at(rows, view.cells.targets), np.nan)
    says = course + rest.at(view.now), course + view.lately(rest, 4 * view.cycles.season)
    return dict(zip(names, says, strict=True))


def other_series(view: Outlook) -> Named:
    """It follows the low-rank part of the tensor, or its neighbours, where noise cancels out."""
    names = "low-rank: shape", "low-rank: last", "neighbours: last"
    if view.block.shared is None:
        return dict.fromkeys(names, np.nan)
    shapes, common, neighbours = view.block.shared
    season, usual = view.cycles.season, view.like_days.latest[_AS_IT_WAS]
    then = np.maximum(view.target + season * (-view.cells.ahead // season), view.void)
    says = (
        shapes.at(then) - view.lately(shapes, season) + view.level(2 * season),
        usual + common.at(view.now),
        usual + neighbours.at(view.now),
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
    own_cycle,
    waves,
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

"""The candidates for a forecast. Each function gives a few, by name, and NaN where it cannot tell.

To add or drop one, edit `CANDIDATES` and train the network again.
"""

from collections.abc import Callable, Iterable

import numpy as np

from latc_core._auto.forecasting.moments import (
    AS_IT_WAS,
    HOURS,
    LAST,
    LEVELLED,
    MOMENT,
    SEASON,
    SMOOTHED,
    VARIANTS,
    median_of_three,
    weighted_sum,
)
from latc_core._auto.forecasting.outlook import Outlook
from latc_core._series.arrays import Floats

Named = dict[str, Floats | float]


def numbered(name: str, rows: Floats, first: int = 0) -> Named:
    return {name.format(index): row for index, row in enumerate(rows, first)}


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
    since_then = (season * view.periods_back(season)).astype(np.float32)
    return {
        "trend: recent": view.last + view.ahead * view.slope(2 * view.cells.ahead + 2),
        "trend: long run": view.last + view.ahead * long_run,
        "trend: on the season's level": view.level(season) + (view.ahead + season / 2) * long_run,
        "trend: on the last season": view.seasons.latest[AS_IT_WAS] + since_then * steady,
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
            "nine seasons: growing": moments.extrapolated(SEASON),
        }
        | _variants("last season", moments.latest, (LAST,))
        | _variants("three seasons", moments.recent, (LAST, HOURS))
        | _variants("nine seasons", moments.typical, (AS_IT_WAS, SMOOTHED, LAST, MOMENT, SEASON))
        | _variants("all seasons", faded, (AS_IT_WAS,))
    )


def earlier_seasons(view: Outlook) -> Named:
    """It returns to how it was before the last two seasons, as when a weekend ends."""
    moments = view.seasons
    assert moments.back is not None
    means = moments.mean_of((moments.back >= 2) & (moments.back < 7), [AS_IT_WAS, HOURS])
    return {"earlier seasons: as it was": means[0], "earlier seasons: + hours": means[1]}


def weeks(view: Outlook) -> Named:
    """It repeats the same day of the last weeks."""
    moments, faded = view.weeks, view.profile(view.block.all_weeks, view.cycles.long).latest
    return (
        _variants("last week", moments.latest, (AS_IT_WAS, SEASON))
        | _variants("nine weeks", moments.typical, (AS_IT_WAS, LAST, SEASON))
        | _variants("all weeks", faded, (AS_IT_WAS, SEASON, LEVELLED))
    )


def like_days(view: Outlook) -> Named:
    """It repeats the days that are like this weekday, of which a short history has more."""
    usual, lowest = view.like_days.latest, view.block.lowest[view.rows, view.column]
    actual = np.maximum(view.level(view.cycles.hours) - lowest, 0) + np.float32(0.05)
    expected = np.maximum(actual - (usual[HOURS] - usual[AS_IT_WAS]), 0.05)
    scaled = lowest + (usual[AS_IT_WAS] - lowest) * np.minimum(actual / expected, 4)
    return _variants("like days", usual, (AS_IT_WAS, MOMENT)) | {
        "like days: scaled by the hours": scaled,
        "like days: at the season's amplitude": view.last_season.rescaled(usual[AS_IT_WAS]),
        "like days: by the calendar": _by_the_calendar(view),
    }


def _by_the_calendar(view: Outlook) -> Floats | float:
    """Return the mean of the latest working days, or weekend days. This needs no whole week."""
    moments, today = view.seasons, view.is_weekend()
    if today is None or view.cycles.week != view.cycles.long:
        return np.nan
    is_alike = np.asarray(view.is_weekend(moments.lags) == today)
    return moments.mean_of(is_alike, [AS_IT_WAS])[0]


def analogues(view: Outlook) -> Named:
    """It goes on as after the most similar run-ups, as when a holiday starts like a Sunday."""
    chosen = [AS_IT_WAS, LAST]
    families = view.seasons, view.weeks
    mismatches = [family.mismatch + np.float32(1e-3) for family in families]
    least = np.fmin(*(np.fmin.reduce(mismatch) for mismatch in mismatches))
    totals = np.zeros((len(chosen), *view.shape), np.float32)
    count = np.zeros(view.shape, np.float32)
    for family, mismatch in zip(families, mismatches, strict=True):
        weights = np.square(np.square(least / mismatch)) * family.weights
        for total, variant in zip(totals, chosen, strict=True):
            part = weighted_sum(weights, family.says[variant])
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
    return moments.typical[LEVELLED] - view.level(week)


def years(view: Outlook) -> Named:
    """It repeats earlier years. Their smoothed course carries the present shape of the week."""
    latest = typical = plain = None
    if view.years:
        plain, shape = view.years.typical, _week_shape(view)
        latest, typical = view.years.latest.copy(), plain.copy()
        for says in (latest, typical):
            says[LAST] = says[AS_IT_WAS] + says[SEASON] - says[SMOOTHED]
            says[[SMOOTHED, MOMENT, HOURS, SEASON]] += shape
    return (
        _variants("last year", latest, (LAST,))
        | _variants("nine years", typical, (AS_IT_WAS, SMOOTHED, LAST, MOMENT, LEVELLED))
        | _variants("years without weekdays", plain, (SMOOTHED,))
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
        view.seasons.typical[SMOOTHED] + own.typical_swing,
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
    season, usual = view.cycles.season, view.like_days.latest[AS_IT_WAS]
    then = np.maximum(view.target - season * view.periods_back(season), view.void)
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
    earlier_seasons,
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
    matrix = np.empty((len(named), *view.shape), np.float32)
    for row, value in zip(matrix, named.values(), strict=True):
        row[:] = value
    return list(named), matrix.reshape(len(named), -1)

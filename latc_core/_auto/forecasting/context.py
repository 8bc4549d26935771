"""What the network is told beside the candidates. Each function gives a few features, by name.

`NUDGES` are signed amounts that it may add to a forecast in any measure, and `COURSES` are signed
amounts that it only looks at. `SIZES` are amounts whose size it compares with the cell's scale.
`FACTS` have no unit. NaN counts as 0.
"""

from collections.abc import Callable

import numpy as np

from latc_core._auto.forecasting import last_seasons, recent
from latc_core._auto.forecasting.candidates import Named, numbered
from latc_core._auto.forecasting.history import LONG_RUN
from latc_core._auto.forecasting.moments import (
    AS_IT_WAS,
    HOURS,
    LAST,
    LEVELLED,
    SEASON,
    VARIANTS,
    counted,
)
from latc_core._auto.forecasting.outlook import Outlook
from latc_core._auto.forecasting.structure import FILLED_WEIGHT
from latc_core._auto.forecasting.tracks import MARGIN
from latc_core._auto.forecasting.traits import TRAITS
from latc_core._series.arrays import Floats

_SCATTERED = AS_IT_WAS, LAST, HOURS, SEASON, LEVELLED


def momentum(view: Outlook) -> Named:
    """The latest changes, which go on in a smooth series and bounce back in a noisy one."""
    readings, cycles = view.block.readings, view.cycles
    latest = view.lately(readings, 1, counted(4))
    named = numbered("change {} back", latest[:-1] - latest[1:])
    for name, span in (("moment", cycles.moment), ("hours", cycles.hours)):
        named[f"slope of the {name}"] = view.slope(span, span) * np.minimum(view.ahead, 2 * span)
    named["steady slope"] = view.steady_slope * view.ahead
    named["slope of the season"] = view.slope(cycles.season, cycles.season) * view.ahead
    return named


def surprises(view: Outlook) -> Named:
    """How the departure from the usual has been moving, here and in the other series."""
    history, cells = view.block.history, view.cells
    own = [history.residuals[cells.rows, (view.column - back).clip(0)] for back in range(3)]
    named: Named = {
        "departure": own[0],
        "departure's change": own[0] - own[1],
        "departure's change before": own[1] - own[2],
    }
    for name, track in zip(
        ("low-rank", "neighbours"), (view.block.shared or (None,) * 3)[1:], strict=True
    ):
        change = np.nan if track is None else track.at(view.now) - view.lately(track, 2, 1)
        named[f"{name} change"] = change
    return named


def usual_course(view: Outlook) -> Named:
    """The usual way to the target, to be stretched, and its finer detail, such as a timetable's."""
    days, seasons = view.like_days, view.profile(view.block.all_seasons, view.cycles.season)
    as_it_was, smoothed, from_last = days.latest[:3]
    return {
        "usual rise": from_last - view.last,
        "detail of like days": days.exact[0] - as_it_was,
        "detail of all seasons": seasons.exact[0] - seasons.latest[0],
        "sharpness of like days": as_it_was - smoothed,
    }


def dates_in_common(view: Outlook) -> Named:
    """The part of a date's excess on which its last three times all agree."""
    named: Named = {}
    for name, dates in view.same_dates.items():
        agreed: Floats | float = np.nan
        if dates:
            agreed = dates.excesses.min(axis=0).clip(0) + dates.excesses.max(axis=0).clip(None, 0)
        named[f"agreed excess of the {name}"] = agreed
    return named


def unrest(view: Outlook) -> Named:
    """How much the series has been moving, and departing from the usual, over several spans."""
    cycles = view.cycles
    spans = {
        "moment": cycles.moment,
        "hours": 2 * cycles.hours,
        "season": 2 * cycles.season,
        "long run": LONG_RUN * cycles.season,
    }
    tracks = {"jumps": view.block.jumps, "misses": view.block.misses}
    # A standard score of 1 is the series' own spread.
    return {"spread of the series": 1} | {
        f"{name} of the {span}": view.lately(track, steps)
        for name, track in tracks.items()
        for span, steps in spans.items()
    }


def scatter(view: Outlook) -> Named:
    """How far earlier moments disagree about the target, and how like the present they began."""
    named: Named = {}
    for name, moments in (("seasons", view.seasons), ("weeks", view.weeks), ("years", view.years)):
        for variant in _SCATTERED:
            size = moments.scatter[variant] if moments else np.nan
            named[f"scatter of {name}: {VARIANTS[variant]}"] = size
        named[f"best match of {name}"] = moments.mismatch.min(axis=0) if moments else np.nan
    for name, dates in view.same_dates.items():
        named[f"scatter of the {name}'s date"] = np.ptp(dates.readings, axis=0) if dates else np.nan
    own = view.own_cycles
    return named | {
        "scatter of the own cycle": np.ptp(own.readings[:3], axis=0) if own else np.nan,
        "scatter of its swing": np.abs(own.swings - own.typical_swing).mean(0) if own else np.nan,
    }


def lead(view: Outlook) -> Named:
    """How far ahead the target is, in steps and in seasons, and how much history there is."""
    season, age = view.cycles.season, (view.now - view.before_start).astype(np.float32)
    turn = np.float32(2 * np.pi / season) * view.ahead
    return {
        "lead": np.log(view.ahead) / 2 - 1,
        "nearness": 2 / view.ahead,
        "lead in seasons": np.log(view.ahead / season) / 2,
        "lead in history": np.log(view.ahead / age).clip(-7, 3) / 2 + 2,
        "same time of day": np.cos(turn),
        "steps in a season": np.log(min(season, 500)) - 3,
        "history": np.log(age).clip(0, 7) - 5,
        "seasons of history": np.log(age / season).clip(-2, 4.5) - 2,
        "years of history": np.log1p(age / view.cycles.year).clip(0, 2.5) if view.years else 0,
        **{
            f"earlier dates of the {name}": dates.count / 2 if dates else 0
            for name, dates in view.same_dates.items()
        },
        "has weekdays": float(view.block.history.structure.week is not None),
        "seasons are days": float(view.cycles.week == view.cycles.long),
        "seasons are weeks": float(view.cycles.week == season),
    }


def weekends(view: Outlook) -> Named:
    """Which days are Saturdays or Sundays, by the dates. A short history cannot show that."""
    backs = {"target": 0, "present": view.cells.ahead, "day before": view.seasons.lags[0]}
    marks = {name: view.is_weekend(back) for name, back in backs.items()}
    return {f"weekend at the {name}": 0 if m is None else 2 * m - 1 for name, m in marks.items()}


def traits(view: Outlook) -> Named:
    """What kind of series this is, by its fitted history."""
    fitted = view.block.history.structure.traits
    return {name: fitted[view.cells.rows, index] for index, name in enumerate(TRAITS)}


def phase(view: Outlook) -> Named:
    """The target's place in each cycle. It means nothing until the network is adapted to a job."""
    cycles, named = view.cycles, {}
    has_week = view.block.history.structure.week is not None
    for name, period, is_known in (
        ("season", cycles.season, True),
        ("week", cycles.long, has_week),
        ("year", cycles.year, 0 < 2 * cycles.year < MARGIN + view.block.history.n_steps),
    ):
        turn = view.cells.targets % period * (2 * np.pi / period) if is_known else np.nan
        named[f"sine of the {name}"] = np.nan_to_num(np.sin(np.float32(turn)))
        named[f"cosine of the {name}"] = np.nan_to_num(np.cos(np.float32(turn)))
    return named


def condition(view: Outlook) -> Named:
    """Whether the sensor is silent, stuck or idle, and how well the others can stand in."""
    block, cells, season = view.block, view.cells, view.cycles.season
    flat = (cells.nows - block.latest_change[view.rows, view.column]).astype(np.float32)
    named: Named = {
        "steps flat": np.log1p(np.minimum(flat, 1000)),
        "steps flat against the lead": np.log1p(flat / view.ahead).clip(0, 3),
        "idle share of the season": 2 * view.lately(block.at_lowest, 2 * season),
        "idle share of the long run": 2 * view.lately(block.at_lowest, LONG_RUN * season),
    }
    silence = gaps = recent_gaps = np.zeros_like(flat)
    n_read = (view.now - view.before_start).astype(np.float32)
    if block.is_read and block.latest_reading is not None:
        silence = (cells.nows - block.latest_reading[view.rows, view.column]).astype(np.float32)
        recent_gaps, gaps = (
            (1 - FILLED_WEIGHT) * (1 - view.lately(block.is_read, span)) for span in (4, 2 * season)
        )
        n_read *= view.lately(block.is_read, view.now - view.before_start)
    unexplained = block.history.structure.nowcast.unexplained[cells.rows].clip(0, 1)
    return named | {
        "explained by the others": 3 * (1 - unexplained),
        "is silent": np.minimum(silence, 1),
        "steps silent with no stand-in": np.log1p(np.minimum(silence, 1000)) * unexplained,
        "steps silent against the lead": np.log1p(silence / view.ahead).clip(0, 4) * unexplained,
        "seasons read": np.log(np.maximum(n_read, 1) / season).clip(-4, 3) - 1,
        "gaps just now": 2 * recent_gaps,
        "gaps of the season": 3 * gaps,
    }


Feature = Callable[[Outlook], Named]
NUDGES: tuple[Feature, ...] = (
    momentum,
    surprises,
    usual_course,
    dates_in_common,
    recent.drift,
    last_seasons.each_season,
    last_seasons.timing,
)
COURSES: tuple[Feature, ...] = (recent.run_up, recent.departures, last_seasons.season_levels)
SIZES: tuple[Feature, ...] = (unrest, scatter, recent.misfits, last_seasons.unrest_by_time)
FACTS: tuple[Feature, ...] = (
    lead,
    weekends,
    traits,
    phase,
    condition,
    recent.shape,
    last_seasons.all_series,
)

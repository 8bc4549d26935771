"""Names, times and category codes that come out the same in every batch of a stream."""

import zlib
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from app.errors import RequestError
from app.options import ReadOptions
from app.tables.time.axis import TimeAxis
from app.tables.time.ends import on_clock_of_zone, to_starts
from app.tables.time.grid import axis_from_start
from app.tables.time.instants import Times, never_shown
from latc_core._engine import Floats, Ints, first_words

_NEEDS_TIMES = "a stream needs dates or epoch times, so that a repeat changes nothing"


def as_named(names: list[str], n_series: int, options: ReadOptions) -> list[str]:
    if options.series is None:
        return names
    if not len(options.series) == len(set(options.series)) == n_series:
        raise RequestError("series", f"needs {n_series} different names, one for each series")
    return options.series + names[n_series:]


def instants_of(
    times: Times | None, options: ReadOptions, readings: Floats, groups: Ints
) -> tuple[Ints, str | int | None]:
    """Return the times in UTC, and their zone. Those without one are taken as they read."""
    if times is None:
        axis = axis_from_start(options)[0] if options.start else None
        if axis is None or axis.is_index or not axis.reaches(len(groups)):
            raise RequestError("timestamps", f"are missing, and so is start; {_NEEDS_TIMES}")
        return times_on(axis, np.arange(len(groups))), axis.zone
    if times.is_index:
        raise RequestError("timestamps", f"are plain numbers, but {_NEEDS_TIMES}")
    if options.interval_end:
        times = to_starts(times, readings, groups, options.freq)
    # A blank row may stand for the hour that the clocks skip. It is not stored, so any time serves.
    is_skipped = never_shown(times, np.asarray(np.isnan(readings).all(axis=0)))
    shown = replace(times, ticks=np.where(is_skipped, 0, times.ticks))
    return on_clock_of_zone(shown, groups)[0], times.zone


def times_on(axis: TimeAxis, steps: Ints) -> Ints:
    return pd.DatetimeIndex(axis.index(steps)).as_unit("us").to_numpy("M8[us]").view(np.int64)


def category_codes(words: Any) -> tuple[Floats, dict[str, str]]:
    """Number categories by their text, as every batch then does alike. Return their words too."""
    numbers, distinct = pd.factorize(words.ravel())
    codes = [
        np.nan if word == "" else zlib.crc32(str(word).encode(errors="replace"))
        for word in distinct
    ]
    by_code = dict(zip(map(str, codes), first_words(distinct), strict=False))
    return np.array([*codes, np.nan])[numbers].reshape(words.shape), by_code

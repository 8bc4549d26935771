"""Regions and dates to the days that are holidays."""

import re
import warnings
from datetime import date

import numpy as np

from latc_core._contract.errors import InputError
from latc_core._series.arrays import Ints
from latc_core._series.covariates import USUAL_WEEKEND, Holidays

_REGION = re.compile(r"([A-Za-z]{2,3})(?:[-_](.+))?")
_SUNDAY, _MOST_SUNDAYS = 6, 40


def find_holidays(named: tuple[str, ...], times: Ints | None) -> Holidays | None:
    """Return the holidays in the years of `times`, which are on the wall clock."""
    if not named:
        return None
    if times is None:
        raise InputError("holidays", "need a time axis; send dated readings, or start and freq")
    first, last = times[[0, -1]].view("M8[us]").astype("M8[Y]").astype(int) + 1970
    years = range(max(first - 1, date.min.year), min(last + 1, date.max.year) + 1)
    days: set[date] = set()
    weekend: tuple[int, ...] = USUAL_WEEKEND
    for item in named:
        if region := _REGION.fullmatch(item.strip()):
            own, weekend = _of_region(region[1].upper(), region[2], years)
            days.update(own)
        else:
            days.add(_as_date(item))
    return Holidays(np.array(sorted(days), "M8[D]").astype(np.int64), weekend)


def _as_date(text: str) -> date:
    try:
        return date.fromisoformat(re.split("[T ]", text.strip())[0])
    except ValueError:
        rule = "is neither a region such as DE or AU-VIC nor a date such as 2024-12-25"
        raise InputError("holidays", f"{text[:40]!r} {rule}") from None


def _of_region(country: str, part: str | None, years: range) -> tuple[list[date], tuple[int, ...]]:
    # Imported here, as it is slow to load and most jobs name no region.
    import holidays

    try:
        whole = holidays.country_holidays(country)
    except NotImplementedError:
        rule = "is not a known country; use its ISO code, such as DE or AU-VIC"
        raise InputError("holidays", f"{country!r} {rule}") from None
    parts = {name.upper(): name for name in (*whole.subdivisions, *whole.subdivisions_aliases)}
    if part is not None and part.upper() not in parts:
        choices = ", ".join(whole.subdivisions[:60]) or "none, so leave it out"
        raise InputError("holidays", f"{part[:40]!r} is no region of {country}; it has {choices}")
    with warnings.catch_warnings():
        # The library warns about years for which it knows only some holidays.
        warnings.simplefilter("ignore")
        days = list(holidays.country_holidays(country, part and parts[part.upper()], years))
    # Some laws make every Sunday a holiday, which says nothing that the week does not.
    if sum(day.weekday() == _SUNDAY for day in days) > _MOST_SUNDAYS * len(years):
        days = [day for day in days if day.weekday() != _SUNDAY]
    return days, tuple(sorted(whole.weekend))

"""EPW, the weather files of EnergyPlus: eight lines about the site, then a line for each step."""

import calendar
import io
import re

import numpy as np
import pandas as pd

from app.errors import MalformedError, quote
from app.limits import admit_fields
from app.options import ReadOptions
from app.settings import Settings
from app.tables.cells import Column, first_row
from app.tables.content import Columns
from app.tables.time.axis import resolve_zone
from latc_core._engine import Notice

_OPENING = re.compile(rb"(?i)\s*LOCATION,[^\r\n]*+\s*DESIGN CONDITIONS,")
_LAST_OF_THE_HEADER = re.compile(rb"(?im)^DATA PERIODS, *[0-9]+, *([1-9][0-9]?) *,.*\n")
_N_FIELDS, _FIRST_READING = 35, 6
# In the file's order, each with the number from which on it is missing. None is a weather code.
_FIELDS = (
    ("Dry bulb temperature (°C)", 99.9),
    ("Dew point temperature (°C)", 99.9),
    ("Relative humidity (%)", 999),
    ("Station pressure (Pa)", 999_999),
    ("Extraterrestrial horizontal radiation (Wh/m²)", 9999),
    ("Extraterrestrial direct normal radiation (Wh/m²)", 9999),
    ("Horizontal infrared radiation (Wh/m²)", 9999),
    ("Global horizontal radiation (Wh/m²)", 9999),
    ("Direct normal radiation (Wh/m²)", 9999),
    ("Diffuse horizontal radiation (Wh/m²)", 9999),
    ("Global horizontal illuminance (lux)", 999_900),
    ("Direct normal illuminance (lux)", 999_900),
    ("Diffuse horizontal illuminance (lux)", 999_900),
    ("Zenith luminance (cd/m²)", 9999),
    ("Wind direction (°)", 999),
    ("Wind speed (m/s)", 999),
    ("Total sky cover (tenths)", 99),
    ("Opaque sky cover (tenths)", 99),
    ("Visibility (km)", 9999),
    ("Ceiling height (m)", 99_999),
    None,
    None,
    ("Precipitable water (mm)", 999),
    ("Aerosol optical depth", 0.999),
    ("Snow depth (cm)", 999),
    ("Days since last snowfall", 99),
    ("Albedo", 999),
    ("Liquid precipitation depth (mm)", 999),
    ("Liquid precipitation quantity (h)", 99),
)


def matches(text: bytes) -> bool:
    return bool(_OPENING.match(text))


def read(text: bytes, options: ReadOptions, limits: Settings) -> tuple[Columns, list[Notice]]:
    admit_fields(limits, _N_FIELDS * max(text.count(b"\n"), text.count(b"\r")))
    text = b"\n".join(line.strip() for line in text.splitlines())
    if not (last := _LAST_OF_THE_HEADER.search(text)):
        raise MalformedError("body", "is EPW, but its header does not end in DATA PERIODS")
    try:
        offset = round(3600 * float(text.lstrip().split(b"\n", 1)[0].rstrip(b", ").split(b",")[-2]))
        zone = resolve_zone(offset)
        # A full first line keeps pandas from judging the width by the file's own.
        lines = io.BytesIO(b"x," * (_N_FIELDS - 1) + b"x\n" + text[last.end() :])
        cells = pd.read_csv(lines, header=None, dtype="str", skip_blank_lines=False)
    except (ValueError, OverflowError):
        rule = f"is EPW, but has no time zone in its first line, or over {_N_FIELDS} fields in one"
        raise MalformedError("body", rule) from None
    cells = cells.iloc[1:].dropna(how="all")
    if cells.empty:
        raise MalformedError("body", "is EPW, but has no readings")
    cells.index += text.count(b"\n", 0, last.end())
    starts, notices = _starts(cells, int(last[1]))
    names, columns = ["time"], [starts.dt.tz_localize(zone)]
    for position, field in enumerate(_FIELDS, _FIRST_READING):
        if field and (readings := _numbers(cells[position])).notna().any():
            names.append(field[0])
            columns.append(readings.mask(readings >= field[1]))
    return Columns(names, columns, keys=[]), notices


def _numbers(cells: Column) -> Column:
    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    if (is_wrong := ~(numbers.abs() < np.inf) & (cells.fillna("").str.strip() != "")).any():
        cause = f"{quote(cells[is_wrong].iloc[0])} is not a number"
        raise MalformedError(f"row {first_row(is_wrong)}", cause)
    return numbers


def _starts(cells: pd.DataFrame, n_an_hour: int) -> tuple[Column, list[Notice]]:
    """Hour 1 is from midnight to one o'clock."""
    years, months, days, hours = (_numbers(cells[position]) for position in range(4))
    notices = []
    n_years_on = (months.diff() < 0).cumsum()
    if (years != years.iloc[0] + n_years_on).any() or _lacks_its_leap_day(years, months, days):
        has_leap_day, first = ((months == 2) & (days == 29)).any(), int(years.fillna(2001).iloc[0])
        year = next(y for y in range(first, first - 9, -1) if calendar.isleap(y) == has_leap_day)
        years = year + n_years_on
        notices.append(Notice("typical_year", f"This is a typical year. It was dated {year}."))
    dates = pd.to_datetime({"year": years, "month": months, "day": days}, errors="coerce")
    if (is_wrong := dates.isna() | ~hours.between(1, 24)).any():
        raise MalformedError(f"row {first_row(is_wrong)}", "has no valid year, month, day and hour")
    minutes = 60 * (hours - 1)
    if n_an_hour > 1:
        ends = _numbers(cells[4]).fillna(0).clip(0, 60)
        minutes += (ends - 60 // n_an_hour) % 60
    return dates + pd.to_timedelta(minutes, "min"), notices


def _lacks_its_leap_day(years: Column, months: Column, days: Column) -> bool:
    is_skipped = (months == 3) & (months.shift() == 2) & (days.shift() == 28)
    return bool(is_skipped.sum() == 1 and (is_skipped & (years % 4 == 0)).any())

"""Dates as people spell them. They are rewritten towards ISO 8601, and pandas reads them."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from app.errors import RequestError, quote
from app.tables.cells import SINCE, UNTIL, Column, first_row
from app.tables.months import MONTH, in_english
from app.tables.time.axis import DAY, EARLIEST, LATEST
from latc_core._engine import Ints, Notice

Place = Callable[[int], str]

# Only abbreviations with one common meaning. CST and IST have several.
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1}
_ZONE_HOURS |= {"CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11}
_ZONE_HOURS |= {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ZONE = (
    r"^(?P<wall>.*[T ][0-9]{1,2}[:.]?[0-9]{2}[0-9:.,]*(?: [AP]M)?) ?(?P<name>[A-Z]{3,4}|Z)? ?"
    r"(?:(?P<sign>[+-])(?P<hours>[0-9]{1,2}?):?(?P<minutes>[0-9]{2})?)?$"
)
_SAMPLE_DATES = 100
_NUMERIC_DATE = r"^([0-9]{1,2})[-/.] ?([0-9]{1,2})[-/.] ?([0-9]{4}|[0-9]{2})((?:[^0-9].*)?)$"
_DATE = (
    r"[0-9]{1,4}(?:[-/.] ?[0-9]{1,2}[-/.] ?|[-/. ]+[A-Z]{3,9}[-/. ]+)[0-9]{1,4}"
    r"|[A-Z]{3,9} [0-9]+, [0-9]{4}"
)
_END_OF_CLOCK = r":[0-9]{2}(?:[.,][0-9]+)?(?: ?[AP]M)?(?:Z| ?\(?[A-Z]{3,4}\)?| ?[+-][0-9:]{4,5})?"
# A period is timed by its start. A bare hyphen before a time of day could also open an offset.
_PERIODS = (
    (rf"^(.*?{_END_OF_CLOCK})(?:{UNTIL.upper()}|/)(?:{_DATE}).*$", r"\1"),
    (rf"^(.*?{_END_OF_CLOCK})(?: [^ 0-9+]{{1,5}} | ?[–—~] ?)[0-9]{{1,2}}:[0-9]{{2}}.*$", r"\1"),
    (rf"^({_DATE})(?:{UNTIL.upper()}|/)(?:{_DATE})$", r"\1"),
)
_HYPHENATED = r"(.*) ([0-9]{1,2}:[0-9:]{2,5}(?: ?[AP]M)?)-([0-9]{1,2}:[0-9:]{2,5}(?: ?[AP]M)?)"
_REWRITES = (
    (r" ?([AP])\.? ?M\.?( |$)", r" \1M\2"),
    (r" ?(?:\[.*\]|\(.*\)|UHR)$", ""),
    (r"^([0-9]{1,2}:[0-9:]+),? ([0-9]+[-/.].*)$", r"\2 \1"),
    (r"^([0-9]{4})[/.年] ?([0-9]{1,2})[/.月] ?([0-9]{1,2})[日.]?", r"\1-\2-\3"),
    (r"^([0-9]{4})([0-9]{2})([0-9]{2})[T _-]?([0-9]{2})$", r"\1-\2-\3 \4:00"),
    (r"^([0-9]{8})([0-9]{2}):([0-9]{2})$", r"\1T\2\3"),
    (r"^([0-9]{8})[ _:-]?([0-9]{4}(?:[0-9]{2})?)$", r"\1T\2"),
    (r"[ T]([0-9]{1,2})\.([0-9]{2})\.([0-9]{2})( [AP]M)?$", r" \1:\2:\3\4"),
    (r" ([0-9]{1,2})[.H]([0-9]{2})$", r" \1:\2"),
    (r"(:[0-9]{2}),([0-9])", r"\1.\2"),
    (r"([0-9])(?:,| -| AT|_) ?([0-9]{1,2}:)", r"\1 \2"),
    (r"^([0-9]{1,2})/([0-9]{4})$", r"\2-\1"),
    (r"^([0-9]{4})[- ]?M([0-9]{1,2})$", r"\1-\2"),
    (r"^Q([1-4])[- ]([0-9]{4})$", r"\2Q\1"),
    (r"^([0-9]{4})[- ]Q([1-4])$", r"\1Q\2"),
    (rf"(?i)^({MONTH})[- ]([0-9]{{2}})$", r"1 \1 '\2"),
)
_PLAIN_ISO = r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[T ][0-9]{2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?Z?)?"
# A first word is a weekday if a whole date follows it. "Mar" can be Tuesday or March.
_WORDS = (
    (f"^{SINCE.upper()}", ""),
    (r"([0-9])(?:ER|º)? DE ([A-Z]{3})", r"\1 \2"),
    (r"([A-Z]{3})\.? DE ([0-9])", r"\1 \2"),
    (r"^([^ ]* ?[0-9])(?:ER|º) ", r"\1 "),
    (rf"(?i)({MONTH})\.([- ])", r"\1\2"),
    (rf"^[^ 0-9]+ (?:DEN )?({_DATE})", r"\1"),
    (r"^(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? ", ""),
    (r"([0-9]),? (?:UM|OM|À|ÀS|A LAS?|ALLE|ORE|KL\.?|GODZ\.) ([0-9]{1,2}[:.H][0-9]{2})", r"\1 \2"),
)
_DIGITS_TO_ONES = str.maketrans("0123456789", "1" * 10)
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p", " %I %p")
_FORMATS = ("ISO8601", *(f"%Y-%m-%d{clock}" for clock in _CLOCKS))
_NAMED_MONTH = (
    rf"(?i)^[0-9]{{4}}Q[1-4]$|{MONTH}.*(?:[0-9]{{4}}|'[0-9]{{2}})"
    rf"|[0-9][-. /]*{MONTH}[-. /]*[0-9]|[0-9]{{4}}.{MONTH}"
)
_HAS_ZONE = (
    r"[T ][0-9]{1,2}:?[0-9]{2}[0-9:.]*(?: [AP]M)? ?(?:[A-Z]{0,4} ?[+-][0-9:]+|Z|[A-Z]{3,4})$"
)


@dataclass(frozen=True)
class Known:
    """What is known beside the text. `runs_on`: the readings go on from one date into the next."""

    day_first: bool | None
    has_zone: bool
    runs_on: bool


def parse_dates(text: Column, known: Known, place: Place) -> tuple[Ints, Ints | None, list[Notice]]:
    """Return wall-clock microseconds and, if the text has them, seconds east of UTC."""
    cleaned = text.str.slice(0, 80).str.upper().str.replace("[ \u00a0\u202f]+", " ", regex=True)
    # ISO 8601 needs no rewriting, and is what most files hold.
    if not cleaned.str.fullmatch(_PLAIN_ISO).all():
        cleaned = _rewritten(_period_starts(_without_words(cleaned)), _REWRITES)
    cleaned, offsets = _split_offsets(cleaned, text, known.has_zone, place)
    # 24:00 closes a day, as meters write it.
    closes_day = cleaned.str.contains("[ T]24:00(?::00)?$").to_numpy()
    cleaned = cleaned.str.replace("[ T]24:00(?::00)?$", " 00:00", regex=True)
    if cleaned.str.match(_NUMERIC_DATE).any():
        wall, notices = _settle_order(cleaned, text, known, place)
    else:
        wall, notices = _read(cleaned), []
    _require_all(wall, text, place)
    return wall.to_numpy().view(np.int64) + closes_day * DAY, offsets, notices


def _rewritten(text: Column, rewrites: tuple[tuple[str, str], ...]) -> Column:
    """Apply only the rewrites that change something, which is tested on the cells' few shapes.

    A cell's shape is its text with every digit replaced by 1.
    """
    shapes = set("\0".join(text.tolist()).translate(_DIGITS_TO_ONES).split("\0"))
    for pattern, replacement in rewrites:
        rewritten = {shape: re.sub(pattern, replacement, shape) for shape in shapes}
        if any(shape != new for shape, new in rewritten.items()):
            text = text.str.replace(pattern, replacement, regex=True)
            shapes = set(rewritten.values())
    return text


def _without_words(text: Column) -> Column:
    """Put the months in English, and drop weekdays and the words that join a date's parts."""
    if not text.str.contains("^[^0-9]|[^ -@]{2}|[À-Þ]").any():
        return text
    words = text.str.replace("[^[:alpha:]À-ſ]+", " ", regex=True).unique()
    if any(in_english(word) != word for word in words):
        text = text.map(in_english)
    return _rewritten(text, _WORDS)


def _period_starts(text: Column) -> Column:
    text = _rewritten(text, _PERIODS)
    if text.str.fullmatch(_HYPHENATED).all():
        # "10:00-11:00" is a period or a time with a UTC offset. Offsets take at most two values in
        # a year, while periods have about as many different ends as starts.
        starts, ends = (text.str.replace(_HYPHENATED, part, regex=True) for part in (r"\2", r"\3"))
        if ends.nunique() > 2 and abs(ends.nunique() - starts.nunique()) <= 1:
            return text.str.replace(_HYPHENATED, r"\1 \2", regex=True)
    return text


def _split_offsets(
    cleaned: Column, text: Column, has_zone: bool, place: Place
) -> tuple[Column, Ints | None]:
    zoned = cleaned.str.contains(_HAS_ZONE)
    if not zoned.any():
        return cleaned, None
    parts = cleaned.str.extract(_ZONE)
    minutes = 60 * parts["hours"].astype(float) + parts["minutes"].astype(float).fillna(0)
    minutes = minutes.where(parts["sign"] != "-", -minutes).where(minutes < 24 * 60)
    minutes = minutes.fillna(60 * parts["name"].map(_ZONE_HOURS).astype(float))
    if (unknown := minutes.isna()).any():
        if has_zone and (parts["sign"].fillna("") == "").all() and parts["name"].notna().all():
            return parts["wall"], None  # The caller has said which CST or IST it is.
        raise RequestError(
            place(first_row(unknown)),
            f"{quote(text[unknown].iloc[0])} has no clear UTC offset, though the column has zones; "
            "give every time an offset such as +01:00, or set timezone if all have a zone's name",
        )
    return parts["wall"], np.asarray(60 * minutes, np.int64)


def _read(cleaned: Column) -> Column:
    """Return the times, with NaT for those that cannot be read."""
    wall = pd.Series(pd.NaT, cleaned.index, "M8[us]")
    starts_with_year = cleaned.str.match("[0-9]{4}(?:-[0-9]|[0-9]{4})")
    attempts = [(pattern, starts_with_year) for pattern in _FORMATS]
    attempts += [("%G-W%V-%u", cleaned.str.fullmatch("[0-9]{4}-W[0-9]{2}"))]
    # Left to itself, dateutil would make a date of nearly anything.
    attempts += [("mixed", cleaned.str.contains(_NAMED_MONTH))]
    for pattern, eligible in attempts:
        if (todo := eligible & wall.isna()).any():
            cells = cleaned[todo] + ("-1" if "%V" in pattern else "")
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                read = pd.to_datetime(cells, format=pattern, errors="coerce", utc=True)
            wall[todo] = read.dt.tz_localize(None).dt.as_unit("us")
    ticks = wall.to_numpy().view(np.int64)
    return wall.where((ticks >= EARLIEST) & (ticks <= LATEST))


def _settle_order(
    cleaned: Column, text: Column, known: Known, place: Place
) -> tuple[Column, list[Notice]]:
    """Read 01/02/2024 in the one order that suits the whole column."""

    def read_as(template: str, cells: Column = cleaned) -> Column:
        iso = cells.str.replace(_NUMERIC_DATE, template, regex=True)
        iso = iso.str.replace("^([7-9][0-9]-)", r"19\1", regex=True)
        return _read(iso.str.replace("^([0-6][0-9]-)", r"20\1", regex=True))

    templates = {"day first": r"\3-\2-\1\4", "month first": r"\3-\1-\2\4"}
    if known.day_first is not None:
        return read_as(templates["day first" if known.day_first else "month first"]), []
    if cleaned.str.match("[0-9]{2}[-/][0-9]{2}[-/][0-9]{2}(?:[^0-9]|$)").all():
        templates["year first"] = r"\1-\2-\3\4"
    # A number above 12 must be the day, which settles the order if it occurs in only one place.
    past_twelve = "(?:1[3-9]|[23][0-9])[-/.]"
    is_day, is_second_day = (
        cleaned.str.match(before + past_twelve).any() for before in ("", "[0-9]{1,2}[-/.] ?")
    )
    if is_day != is_second_day:
        del templates["month first" if is_day else "day first"]
    # An order that fails on a few cells need not be tried on all.
    some = cleaned.iloc[:: len(cleaned) // _SAMPLE_DATES + 1]
    if len(templates) > 1 and len(some) < len(cleaned):
        fitting = {o: t for o, t in templates.items() if read_as(t, some).notna().all()}
        templates = fitting if len(fitting) == 1 else templates
    readings = {order: read_as(template) for order, template in templates.items()}
    valid = {order: wall for order, wall in readings.items() if wall.notna().all()}
    if not valid:
        return max(readings.values(), key=lambda wall: wall.count()), []
    spans = {order: wall.max() - wall.min() for order, wall in valid.items()}
    order = min(spans, key=lambda name: spans[name])
    rivals = [other for other, wall in valid.items() if not wall.equals(valid[order])]
    if not rivals:
        return valid[order], []
    # With several rows a date, the order that leaves no long holes is the right one. With one row a
    # date, the holes could be real, as in monthly data.
    runs_on = valid[order].dt.normalize().nunique() < len(text) or rivals == ["year first"]
    if (runs_on or known.runs_on) and all(spans[other] > 5 * spans[order] for other in rivals):
        message = (
            f"Dates were read {order}, the only order that leaves no long holes. Set day_first "
            "to be sure."
        )
        return valid[order], [Notice("date_order_guessed", message)]
    differs = valid[order] != valid[rivals[0]]
    raise RequestError(
        place(first_row(differs)),
        f"{quote(text[differs].iloc[0])} reads both {order} and {rivals[0]}, as does the whole "
        "column; set day_first to true or false",
    )


def _require_all(wall: Column, text: Column, place: Place) -> None:
    if (unread := wall.isna()).any():
        raise RequestError(
            place(first_row(unread)),
            f"{quote(text[unread].iloc[0])} is not a date in the column's order; mend it, write "
            "it as 2024-01-31 18:00, or check time_column and day_first",
        )

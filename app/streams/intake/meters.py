"""Keep each channel of an interval meter on one scale, and at its latest revision.

Its first file sets its unit and its interval. Later ones are converted where that is exact, and
otherwise refused.
"""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from app.errors import quote
from app.streams.state.plan import Plan
from app.tables.batch import Batch, Meter
from app.tables.time.axis import DAY
from latc_core._engine import Ints, Notice
from worker.store import Readings, Transaction

# Intervals are joined only within an hour, so a batch can be stored in pieces of whole hours.
HOUR = DAY // 24
_MINUTE = HOUR // 60
_LEAVES_LOOKED_AT = 64
# NEM12's units know no case. Its only "m" is mega.
_UNIT = re.compile("([km]?)(wh?|varh?|vah?)|(k?)([va])")
_POWERS_OF_TEN = {"": 0, "k": 3, "m": 6}
_SUPERSEDED = "Some days are not kept, as the stream has a later revision of them."
_ASSUMED = "A series has readings of no known unit, which was taken to be this file's."
_JOINED = "Shorter intervals were added up to the longer ones that the stream has."


@dataclass
class Conformed:
    """`refused` says why, by the series' places in the batch."""

    readings: list[Readings] = field(default_factory=list)
    refused: dict[int, str] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)


def conform(transaction: Transaction, plan: Plan | None, batch: Batch, numbers: Ints) -> Conformed:
    """Return meters' readings on their series' scales. `numbers` go by the places in the batch."""
    conformed = Conformed()
    if not (present := np.unique(numbers[batch.series]).tolist()):
        return conformed
    documents = zip(present, transaction.find_meters(present), strict=True)
    meters = {number: Meter.from_stored(stored) for number, stored in documents if stored}
    # A series that came by another way shows its interval in the stream's latest readings.
    has_new = len(meters) < len(present)
    latest = transaction.leaves.newest(_LEAVES_LOOKED_AT) if has_new else Readings.join([])
    for place, own in batch.by_series():
        number, sent = int(numbers[place]), batch.meters[place]
        if (kept := meters.get(number)) is None:
            kept = _first_meter(sent, earlier := latest[latest.series == number], plan)
            conformed.notices += [Notice("unit_assumed", _ASSUMED)] * bool(len(earlier))
        if cause := _why_not_convertible(sent, kept):
            conformed.refused[place] = cause
            continue
        readings = Readings(own.times, numbers[own.series], own.values)
        current = _current(readings, sent, kept)
        if len(current) < len(readings):
            conformed.notices.append(Notice("superseded", _SUPERSEDED))
        if sent.is_energy and sent.interval < kept.interval:
            current = _joined(current, sent.interval, kept.interval)
            conformed.notices.append(Notice("intervals_joined", _JOINED))
        conformed.readings.append(_in_unit(current, sent.unit, kept.unit))
        meters[number] = _revised(kept, sent, transaction.stream.extent.cutoff)
        transaction.put_meter(number, meters[number].to_stored())
    return conformed


def _first_meter(sent: Meter, stored: Readings, plan: Plan | None) -> Meter:
    """Take the interval of the readings that the series has, or else the stream's longer step."""
    spacings = np.diff(stored.times)
    interval = int(spacings.min()) if spacings.size else plan.grid.micros if plan else 0
    if not (interval and HOUR % interval == 0) or (not spacings.size and interval % sent.interval):
        interval = sent.interval
    return Meter(sent.unit, interval, {})


def _why_not_convertible(sent: Meter, kept: Meter) -> str | None:
    advice = "send it to another stream"
    if sent.unit and kept.unit and _base_and_power(sent.unit)[0] != _base_and_power(kept.unit)[0]:
        return f"is in {quote(sent.unit)}, but its series is in {quote(kept.unit)}; {advice}"
    can_be_joined = kept.interval % sent.interval == 0 and HOUR % kept.interval == 0
    if sent.is_energy and sent.interval != kept.interval and not can_be_joined:
        return (
            f"has intervals of {sent.interval / _MINUTE:g} minutes, which cannot be turned into "
            f"its series' {kept.interval / _MINUTE:g}; {advice}"
        )
    return None


def _base_and_power(unit: str) -> tuple[str, int]:
    if not (found := _UNIT.fullmatch(unit)):
        return unit, 0
    return found[2] or found[4], _POWERS_OF_TEN[found[1] or found[3] or ""]


def _in_unit(readings: Readings, unit: str, wanted: str) -> Readings:
    power = _base_and_power(unit)[1] - _base_and_power(wanted)[1] if unit and wanted else 0
    # Divided, since a thousandth is not exact in binary.
    values = readings.values * 10**power if power >= 0 else readings.values / 10**-power
    return replace(readings, values=values)


def _current(readings: Readings, sent: Meter, kept: Meter) -> Readings:
    """Leave out the days of which the stream has a later revision."""
    is_current = np.ones(len(readings), bool)
    for day, revision in sent.revisions.items():
        if 0 < revision < kept.revisions.get(day, 0):
            is_current &= (readings.times < day) | (readings.times >= day + DAY)
    return readings[is_current]


def _joined(readings: Readings, interval: int, longer: int) -> Readings:
    """Add up the energy of each `longer` interval. One that lacks a part is a gap."""
    starts, places, counts = np.unique(
        readings.times // longer * longer, return_inverse=True, return_counts=True
    )
    sums = np.bincount(places, readings.values, len(starts)).astype(np.float64)
    return Readings(starts, readings.series[: len(starts)], sums)[counts == longer // interval]


def _revised(kept: Meter, sent: Meter, cutoff: int | None) -> Meter:
    days = sorted(kept.revisions.keys() | sent.revisions.keys())
    revisions = {
        day: max(kept.revisions.get(day, 0), sent.revisions.get(day, 0))
        for day in days
        if cutoff is None or day + DAY > cutoff
    }
    return Meter(kept.unit or sent.unit, kept.interval, revisions)

"""Store a stream's readings and its options."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from app.errors import RequestError, quote
from app.settings import Settings
from app.streams import upkeep
from app.streams.changes import next_revision, note_change
from app.streams.plan import GRID_OPTIONS, Plan, merged, options_of
from app.streams.schedule import bring_forward
from app.streams.span import Span
from app.tables.batch import Batch
from app.tables.time.axis import DAY
from latc_core._engine import MAX_MAGNITUDE, Ints, Mask
from worker.store import FARTHEST_TIME, Draft, Readings, Series, Stream, Streams, stream_id

_PIECE_READINGS = 1 << 15
_BYTES_A_READING = 20
_YEAR = 366 * DAY
_LONGEST_NAME, _LONGEST_SERIES_NAME = 200, 4000
# A fit waits for the rest of a large batch, unless the API dies on the way.
_PATIENCE_SECONDS = 5
# A series' last time is noted this share of the retention ahead, so that it is seldom written.
_SLACK_SHARE = 8


@dataclass(frozen=True)
class Address:
    owner: str
    name: str

    def __post_init__(self) -> None:
        name = self.name
        if not (name.strip(".") and name.isprintable()) or len(name) > _LONGEST_NAME or "/" in name:
            rule = (
                f"must have 1 to {_LONGEST_NAME} printable characters, no slash and not only dots"
            )
            raise RequestError("name", f"is {quote(name)}, but {rule}")

    @property
    def id(self) -> str:
        return stream_id(self.owner, self.name)


def configure(
    streams: Streams, address: Address, given: dict[str, Any], settings: Settings
) -> bool:
    """Create or change a stream, and say whether it is new."""

    def change(draft: Draft) -> bool:
        stream = draft.stream
        old, was_asked = stream.options, options_of(stream)
        stream.options = merged(old, given, settings)
        if old == stream.options:
            return draft.is_new
        stream.options_revision = next_revision(stream.options_revision)
        stream.failure, stream.rest_until = None, 0.0
        if any(old.get(name) != stream.options.get(name) for name in GRID_OPTIONS):
            stream.is_settled, stream.n_surveyed = False, 0
        if old.get("retention") != stream.options.get("retention") and not stream.is_draining:
            # What was refused or expired under a shorter one may now be sent again.
            stream.cutoff = None
        upkeep.change_roles(draft, was_asked)
        plan = upkeep.take_in(draft, Readings.join([]), stream.n_readings, settings)
        upkeep.expire(draft, plan, settings)
        bring_forward(draft, plan, time.time())
        return draft.is_new

    return streams.change(address.id, change, (address.owner, address.name))


def append(
    streams: Streams, address: Address, known: Stream | None, batch: Batch, settings: Settings
) -> bool:
    """Store all of a batch that can be, and add the rest to its refusals.

    `known` is the stream as it was a moment ago. Say whether any readings had already expired.
    """
    chosen = np.flatnonzero(_plausible(batch, known, settings))
    if np.isnan(batch.values[chosen]).all() and (known is None or not chosen.size):
        return False
    chosen = chosen[np.argsort(batch.times[chosen], kind="stable")]
    streams.check_room(_BYTES_A_READING * len(chosen))
    has_expired, surplus = False, np.zeros(len(batch.names), bool)
    # The first piece brings all the names, so that the series keep the order they were sent in.
    for start in range(0, len(chosen), _PIECE_READINGS):
        piece = chosen[start : start + _PIECE_READINGS]
        is_last = start + _PIECE_READINGS >= len(chosen)
        store = partial(_store, batch, piece, piece if start else chosen, is_last, settings)
        expired, unnumbered = streams.change(address.id, store, (address.owner, address.name))
        has_expired |= expired
        surplus[unnumbered] = True
    limit = f"is of a series past the limit of {settings.max_series:,} (LATC_MAX_SERIES)"
    _refuse(batch, surplus[batch.series], limit)
    return has_expired


def _plausible(batch: Batch, known: Stream | None, settings: Settings) -> Mask:
    is_sound = np.ones(len(batch.times), bool)
    for is_wrong, cause in _faults(batch, known, settings):
        _refuse(batch, is_wrong & is_sound, cause)
        is_sound &= ~is_wrong
    return is_sound


def _faults(batch: Batch, known: Stream | None, settings: Settings) -> Iterator[tuple[Mask, str]]:
    times = batch.times
    yield np.abs(batch.values) > MAX_MAGNITUDE, "is infinite or beyond ±1e100"
    is_long = np.array([len(name) > _LONGEST_SERIES_NAME for name in batch.names], bool)
    yield is_long[batch.series], f"has a name of over {_LONGEST_SERIES_NAME:,} characters"
    is_beyond = (times <= -FARTHEST_TIME) | (times >= FARTHEST_TIME)
    yield is_beyond, "has a time beyond the years 1685 to 2255"
    plan = Plan.of(known, settings) if known else None
    present, reach = time.time_ns() // 1000, _YEAR
    if known and plan and known.head is not None:
        present, reach = max(present, known.head), max(reach, 2 * plan.horizon * plan.grid.micros)
    if times.max(initial=present) > present + reach:
        # A simulation's readings, or a covariate's future, run on without such a leap.
        later = np.unique(times[times > present])
        is_new = len(later) > 2 and later[0] == times.min() and not (known and known.n_readings)
        steps = np.r_[later[0] if is_new else present, later]
        last = steps[np.argmax(np.r_[np.diff(steps) > reach, True])]
        yield times > last, "has a time over a year ahead; check the sender's clock"
    if known and plan and (span := Span.of(known, plan)) and known.earliest is not None:
        # What is not older than everything before it may be a repeat, which must not fail.
        is_old = (times < known.earliest) & ~is_beyond
        is_old[is_old] = plan.grid.steps(times[is_old]) < span.kept
        yield is_old, "is older than the stream keeps; check its time, or raise retention"


def _refuse(batch: Batch, is_wrong: Mask, cause: str) -> None:
    wrong = np.flatnonzero(is_wrong & ~np.isnan(batch.values))
    if batch.rows is not None:
        wrong = wrong[np.unique(batch.rows[wrong], return_index=True)[1]]

    def place(index: Any) -> str:
        if batch.rows is not None:
            return f"{batch.row_word} {batch.rows[index]}"
        when = np.datetime_as_string(np.datetime64(int(batch.times[index]), "us"), "s")
        return f"{quote(batch.names[batch.series[index]], 80)} at {when}Z"

    batch.refusals.add_all(map(place, wrong), len(wrong), cause)


def _store(
    batch: Batch, piece: Ints, listed: Ints, is_last: bool, settings: Settings, draft: Draft
) -> tuple[bool, Ints]:
    """Return whether any readings had expired, and the batch's series that found no room."""
    stream, plan = draft.stream, Plan.of(draft.stream, settings)
    if not stream.n_ever:
        stream.zone, stream.sent_freq = batch.zone, batch.freq
    stream.key_columns = batch.key_columns or stream.key_columns
    cutoff = -FARTHEST_TIME if stream.cutoff is None else stream.cutoff
    is_kept = batch.times[piece] >= cutoff
    listed, piece = listed[batch.times[listed] >= cutoff], piece[is_kept]
    numbers = _numbers(draft, plan, batch, listed, settings)
    sent = Readings(batch.times[piece], numbers[batch.series[piece]], batch.values[piece])
    new, n_before = sent[(sent.series >= 0) & ~np.isnan(sent.values)].in_order(), stream.n_readings
    n_added, earliest = draft.leaves.merge(new) if len(new) else (0, None)
    if earliest is not None:
        _count(draft, new, n_added)
        note_change(stream, earliest)
        plan = upkeep.take_in(draft, new, n_before, settings)
    if plan and len(sent) and not stream.covariate_numbers:
        _pass_gaps(stream, plan, int(sent.times[-1]))
    upkeep.expire(draft, plan, settings)
    bring_forward(draft, plan, time.time(), 0 if is_last else _PATIENCE_SECONDS)
    return not is_kept.all(), batch.series[piece][sent.series < 0]


def _count(draft: Draft, new: Readings, n_added: int) -> None:
    stream = draft.stream
    stream.n_readings, stream.n_ever = stream.n_readings + n_added, stream.n_ever + n_added
    draft.count("readings", n_added)
    stream.earliest = int(new.times[:1].min(initial=stream.earliest or FARTHEST_TIME))
    if len(own := upkeep.own_readings(stream, new)):
        stream.newest = int(own.times[-1:].max(initial=stream.newest or -FARTHEST_TIME))


def _pass_gaps(stream: Stream, plan: Plan, last: int) -> None:
    """Steps that were sent as gaps have passed, and the forecast starts after them."""
    if stream.head is None or not stream.head < last <= time.time_ns() // 1000:
        return
    if 0 < plan.grid.step(last) - plan.grid.step(stream.head) <= plan.far:
        note_change(stream, stream.head)
        stream.head = last


def _numbers(
    draft: Draft, plan: Plan | None, batch: Batch, listed: Ints, settings: Settings
) -> Ints:
    """Return the stream's number for each of the batch's names, or -1. New ones join."""
    stream, numbers = draft.stream, np.full(len(batch.names), -1, np.int32)
    lasts = np.full(len(batch.names), -FARTHEST_TIME)
    np.maximum.at(lasts, batch.series[listed], batch.times[listed])
    places: dict[str, list[int]] = {}
    for place in np.flatnonzero(lasts > -FARTHEST_TIME).tolist():
        places.setdefault(batch.names[place], []).append(place)
    slack = min(plan.retention * plan.grid.micros // _SLACK_SHARE, FARTHEST_TIME) if plan else 0
    n_series, has_changed = stream.n_series, False
    for name, old in zip(places, draft.find_series(list(places)) if places else (), strict=True):
        if old is None and n_series >= settings.max_series:
            continue
        last = max(int(lasts[place]) for place in places[name])
        series = old or Series(name, stream.next_number, last + slack)
        if role := batch.roles.get(name):
            series = replace(series, **role._asdict())
        has_changed |= series != old
        if last > series.until:
            series = replace(series, until=last + slack)
        if series != old:
            draft.put_series(series)
        if old is None:
            n_series, stream.next_number = n_series + 1, stream.next_number + 1
        numbers[places[name]] = series.number
    if has_changed:
        upkeep.assign_roles(draft)
    return numbers

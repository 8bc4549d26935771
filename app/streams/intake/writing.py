"""Store a batch of readings in a stream."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from app.settings import Settings
from app.streams.intake import (
    hearing,
    layout,
    membership,
    meters,
    naming,
    retention,
    screening,
    upkeep,
)
from app.streams.intake.upgrade import upgrade
from app.streams.state.address import Address
from app.streams.state.plan import Plan
from app.streams.state.schedule import bring_forward
from app.tables.batch import Batch
from latc_core._engine import Ints, Notice
from worker.store import FARTHEST_TIME, Readings, Series, Stream, Streams, Transaction

_PIECE_READINGS = 1 << 15
_BYTES_A_READING, _BYTES_A_SERIES = 20, 150
# Fits are held back this long after each piece of a large batch, to wait for the next piece.
_PATIENCE_SECONDS = 5


@dataclass(frozen=True)
class Receipt:
    """`warnings` are for the writer."""

    has_changed: bool = False
    warnings: list[Notice] = field(default_factory=list)

    @property
    def not_kept(self) -> list[Notice]:
        """The warnings about readings that the stream does not have."""
        return [warning for warning in self.warnings if warning.code in ("expired", "superseded")]


@dataclass(frozen=True)
class _Piece:
    """What one transaction stores. The series in `listed` join or are heard from with it."""

    readings: Batch
    listed: Batch
    is_last: bool


@dataclass(frozen=True)
class _Stored:
    """What became of a piece. `refused` says why, by the series' places in the batch."""

    stream: Stream
    has_changed: bool
    n_pushed_out: int
    refused: dict[int, str]
    warnings: list[Notice]


def append(
    streams: Streams, address: Address, known: Stream | None, batch: Batch, settings: Settings
) -> Receipt:
    """Store all of a batch that can be, and add the rest to its refusals.

    `known` is the stream as it was a moment ago.
    """
    batch = screening.plausible(batch, known, settings)
    if np.isnan(batch.values).all() and (known is None or not batch.values.size):
        return Receipt()
    return store(streams, address, batch, settings, replaces=True)


def store(
    streams: Streams, address: Address, batch: Batch, settings: Settings, replaces: bool
) -> Receipt:
    """Where the stream has a reading already, the batch's wins only if it `replaces`."""
    n_name_bytes = sum(map(len, batch.names)) + _BYTES_A_SERIES * len(batch.names)
    streams.check_room(address.owner, _BYTES_A_READING * len(batch.times) + n_name_bytes)
    stored = [
        streams.write(address.owner, address.name, partial(_store, piece, replaces, settings))
        for piece in _pieces(batch)
    ]
    refused = {place: cause for one in stored for place, cause in one.refused.items()}
    for cause in dict.fromkeys(refused.values()):
        places = [place for place in refused if refused[place] == cause]
        screening.refuse(batch, np.isin(batch.series, places), cause)
    warnings = list(dict.fromkeys(notice for one in stored for notice in one.warnings))
    times = batch.times[~np.isnan(batch.values) & ~np.isin(batch.series, list(refused))]
    n_pushed_out = sum(one.n_pushed_out for one in stored)
    if expired := retention.not_kept(stored[-1].stream, times, n_pushed_out, settings):
        warnings.append(expired)
    return Receipt(any(one.has_changed for one in stored), warnings)


def _pieces(batch: Batch) -> Iterator[_Piece]:
    """Cut a batch in order of time, so that no transaction holds Redis up for long."""
    order = np.argsort(batch.times, kind="stable")
    starts = np.arange(0, len(order), _PIECE_READINGS)
    if batch.meters:
        hours = batch.times[order] // meters.HOUR
        starts = np.unique(np.searchsorted(hours, hours[starts]))
    for start, stop in zip(starts, [*starts[1:], len(order)], strict=True):
        readings = batch[order[start:stop]]
        # The first brings all the names, so that the series keep the order they were sent in.
        yield _Piece(readings, readings if start else batch, stop == len(order))


def _store(piece: _Piece, replaces: bool, settings: Settings, transaction: Transaction) -> _Stored:
    upgrade(transaction)
    stream, batch = transaction.stream, piece.readings
    earlier = plan = Plan.of(stream, settings)
    if not stream.extent.n_ever:
        stream.sampling = stream.sampling.begun(batch.zone, batch.freq)
    stream.sampling = stream.sampling.keyed_by(batch.key_columns)
    stream.sampling = stream.sampling.with_words(batch.category_words)
    oldest = retention.oldest_worth_storing(stream, plan, settings)
    batch = batch[batch.times >= oldest]
    numbers = _admit_series(transaction, plan, piece.listed[piece.listed.times >= oldest], settings)
    sent, conformed = _on_their_scales(transaction, plan, batch, numbers)
    new, n_before = sent[~np.isnan(sent.values)].in_order(), stream.extent.n_readings
    n_added, earliest = transaction.leaves.merge(new, replaces) if len(new) else (0, None)
    if earliest is not None:
        _count(transaction, new, n_added)
        stream.log = stream.log.noting(earliest)
        plan = layout.update(transaction, new, n_before, settings)
        hearing.note(transaction, plan, new)
    if earlier and plan and plan.grid != earlier.grid:
        # A young stream's step is only a guess. Fix the retention in time only if the new step
        # would otherwise delete readings.
        if retention.would_cut(stream, plan):
            plan = retention.keep_length(stream, earlier, settings)
        membership.reconsider(transaction, plan, settings.max_series)
    if plan and len(sent) and not stream.members.covariate_numbers:
        _pass_gaps(stream, plan, int(sent.times.max()))
    n_pushed_out = upkeep.tidy(transaction, plan, settings)
    bring_forward(transaction, plan, time.time(), 0 if piece.is_last else _PATIENCE_SECONDS)
    limit = f"is of a series past the limit of {settings.max_series:,} (LATC_MAX_SERIES)"
    surplus = dict.fromkeys(np.unique(batch.series[numbers[batch.series] < 0]).tolist(), limit)
    refused = surplus | conformed.refused
    return _Stored(stream, earliest is not None, n_pushed_out, refused, conformed.notices)


def _admit_series(
    transaction: Transaction, plan: Plan | None, batch: Batch, settings: Settings
) -> Ints:
    """Return the stream's number for each of the batch's names, or -1. New ones join."""
    firsts, lasts = (np.full(len(batch.names), sign * FARTHEST_TIME) for sign in (1, -1))
    np.minimum.at(firsts, batch.series, batch.times)
    np.maximum.at(lasts, batch.series, batch.times)
    spans: dict[str, tuple[int, int]] = {}
    for name, first, last in zip(batch.names, firsts.tolist(), lasts.tolist(), strict=True):
        if first <= last:
            other_first, other_last = spans.get(name, (first, last))
            spans[name] = min(first, other_first), max(last, other_last)
    known, heard = naming.resolve(transaction, batch, list(spans)), []
    for name, (first, last) in spans.items():
        covariate, site, is_category = batch.roles.get(name, (None, None, False))
        own_name, alias = known[name]
        heard.append(Series(own_name, -1, last, covariate, site, is_category, first, alias))
    numbers = membership.admit(transaction, plan, heard, settings.max_series)
    by_sent_name = {name: numbers.get(own.name, -1) for name, own in known.items()}
    return np.array([by_sent_name.get(name, -1) for name in batch.names], np.int32)


def _on_their_scales(
    transaction: Transaction, plan: Plan | None, batch: Batch, numbers: Ints
) -> tuple[Readings, meters.Conformed]:
    """Return the readings of the series that have room, those of meters converted."""
    batch = batch[numbers[batch.series] >= 0]
    is_metered = np.isin(batch.series, list(batch.meters))
    plain = Readings(batch.times, numbers[batch.series], batch.values)[~is_metered]
    conformed = meters.conform(transaction, plan, batch[is_metered], numbers)
    return Readings.join([plain, *conformed.readings]), conformed


def _count(transaction: Transaction, new: Readings, n_added: int) -> None:
    stream = transaction.stream
    own = layout.own_readings(stream, new)
    newest = int(own.times[-1]) if len(own) else None
    stream.extent = stream.extent.added(n_added, int(new.times[0]), newest)
    transaction.count("readings", n_added)


def _pass_gaps(stream: Stream, plan: Plan, last: int) -> None:
    """Steps that were sent as gaps have passed, and the forecast starts after them."""
    if stream.extent.head is None or not stream.extent.head < last <= time.time_ns() // 1000:
        return
    if 0 < plan.grid.step(last) - plan.grid.step(stream.extent.head) <= plan.far:
        stream.log = stream.log.noting(stream.extent.head)
        stream.extent = stream.extent.advanced_to(last, stream.extent.outage)

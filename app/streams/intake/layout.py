"""Keep a stream's grid and span up to date, within the transaction that changes its readings."""

import time

import numpy as np

from app.options import StreamOptions
from app.settings import Settings
from app.streams.intake.membership import note_members
from app.streams.intake.survey import is_as_good, survey
from app.streams.state.grid import StreamGrid
from app.streams.state.plan import Plan, options_of
from app.streams.state.roster import released
from app.streams.state.span import Span, with_first, with_head
from latc_core._engine import Ints
from worker.store import Readings, Stream, Transaction

_YOUNG_READINGS, _YOUNG_STEPS = 4096, 4
_SETTLED_STEPS, _SETTLED_READINGS_A_SERIES = 100, 30
_NEARBY_LEAVES, _READINGS_A_LEAF = 16, 1024


def change_roles(transaction: Transaction, was_asked: StreamOptions) -> None:
    """Follow new options. The forecast may then start elsewhere, as covariates run ahead."""
    stream, before = transaction.stream, transaction.stream.members.covariate_numbers
    for series in released(transaction.all_series(), was_asked, options_of(stream)):
        transaction.put_series(series)
    note_members(transaction)
    if stream.members.covariate_numbers != before:
        times = own_readings(stream, transaction.leaves.between()).times
        stream.change_covariates(newest=int(times[-1]) if times.size else None)


def own_readings(stream: Stream, readings: Readings) -> Readings:
    """Leave out the covariates, which may run ahead of the series."""
    if not stream.members.covariate_numbers:
        return readings
    return readings[~np.isin(readings.series, stream.members.covariate_numbers)]


def update(
    transaction: Transaction, new: Readings, n_before: int, settings: Settings
) -> Plan | None:
    """Bring the grid and the span up to date with `new` readings, which are already merged."""
    stream, leaves, now = transaction.stream, transaction.leaves, time.time_ns() // 1000
    # A young stream's first readings may be untypical, so its grid and span are found anew each
    # time.
    is_young = n_before < max(_YOUNG_READINGS, _YOUNG_STEPS * stream.members.n_series)
    is_young &= not stream.sampling.is_settled
    is_due = (
        not stream.sampling.is_settled and stream.extent.n_ever >= 2 * stream.sampling.n_surveyed
    )
    if is_young or is_due or stream.sampling.grid is None:
        n_leaves = _NEARBY_LEAVES + 8 * stream.members.n_series // _READINGS_A_LEAF
        sample = own_readings(stream, leaves.between() if is_young else leaves.newest(n_leaves))
        _lay_grid(transaction, sample)
    if (plan := Plan.of(stream, settings)) is None:
        return None

    def times(*parts: Readings) -> Ints:
        readings = own_readings(stream, Readings.join(parts).in_order())
        return readings.times[plan.grid.is_on(readings.times)]

    if is_young or stream.extent.head is None:
        stream.extent = stream.extent.undecided()
        if (everything := times(leaves.between())).size:
            stream.extent = with_head(stream.extent, plan, everything, now)
            stream.extent = with_first(stream.extent, plan, everything)
    else:
        head = plan.grid.step(stream.extent.head)
        low = plan.grid.bounds(head - 1, head)[0]
        if (later := times(leaves.between(low, most=_NEARBY_LEAVES), leaves.touched())).size:
            stream.extent = with_head(stream.extent, plan, later, now)
        if len(new) and stream.extent.first is not None and new.times[0] < stream.extent.first:
            stream.extent = with_first(stream.extent, plan, times(leaves.touched()))
    if span := Span.of(stream, plan):
        is_long = span.head - span.first >= min(_SETTLED_STEPS, plan.retention - 1)
        is_full = stream.extent.n_ever >= _SETTLED_READINGS_A_SERIES * stream.members.n_series
        if is_long and is_full:
            stream.sampling = stream.sampling.settled()
    return plan


def _lay_grid(transaction: Transaction, sample: Readings) -> None:
    stream, asked = transaction.stream, options_of(transaction.stream)
    stream.sampling = stream.sampling.surveyed(stream.extent.n_ever)
    if stream.sampling.sent_freq and not asked.freq:
        asked = asked.model_copy(update={"freq": stream.sampling.sent_freq})
    found = survey(sample, asked, asked.timezone or stream.sampling.zone)
    old = StreamGrid.from_stored(stream.sampling.grid) if stream.sampling.grid else None
    if found and not (old and is_as_good(old, found, sample.times)):
        stream.set_grid(found.to_stored())
        transaction.drop("fit", "forecasts")

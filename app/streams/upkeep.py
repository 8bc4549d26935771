"""What follows, within the same transaction, from a change to a stream's readings or options."""

import time

import numpy as np

from app.options import StreamOptions
from app.settings import Settings
from app.streams.grid import Grid
from app.streams.membership import note_members
from app.streams.plan import Plan, options_of
from app.streams.roster import released
from app.streams.span import Span, move_first, move_head
from app.streams.survey import is_as_good, survey
from latc_core._engine import Ints
from worker.store import Draft, Readings, Stream

_YOUNG_READINGS, _YOUNG_STEPS = 4096, 4
_SETTLED_STEPS, _SETTLED_READINGS_A_SERIES = 100, 30
_NEARBY_LEAVES, _READINGS_A_LEAF = 16, 1024


def change_roles(draft: Draft, was_asked: StreamOptions) -> None:
    """Follow new options. The forecast may then start elsewhere, as covariates run ahead."""
    stream, before = draft.stream, draft.stream.covariate_numbers
    for series in released(draft.all_series(), was_asked, options_of(stream)):
        draft.put_series(series)
    note_members(draft)
    if stream.covariate_numbers != before:
        times = own_readings(stream, draft.leaves.between()).times
        stream.newest = int(times[-1]) if times.size else None
        stream.head = stream.made_until = stream.look_at = None


def own_readings(stream: Stream, readings: Readings) -> Readings:
    """Leave out the covariates, which may run ahead of the series."""
    if not stream.covariate_numbers:
        return readings
    return readings[~np.isin(readings.series, stream.covariate_numbers)]


def take_in(draft: Draft, new: Readings, n_before: int, settings: Settings) -> Plan | None:
    """Bring the grid and the span up to date with `new` readings, which are already merged."""
    stream, leaves, now = draft.stream, draft.leaves, time.time_ns() // 1000
    # So few readings may yet be outvoted, and so everything is decided anew.
    is_young = n_before < max(_YOUNG_READINGS, _YOUNG_STEPS * stream.n_series)
    is_young &= not stream.is_settled
    is_due = not stream.is_settled and stream.n_ever >= 2 * stream.n_surveyed
    if is_young or is_due or stream.grid is None:
        n_leaves = _NEARBY_LEAVES + 8 * stream.n_series // _READINGS_A_LEAF
        sample = own_readings(stream, leaves.between() if is_young else leaves.newest(n_leaves))
        _lay_grid(draft, sample)
    if (plan := Plan.of(stream, settings)) is None:
        return None

    def times(*parts: Readings) -> Ints:
        readings = own_readings(stream, Readings.join(parts).in_order())
        return readings.times[plan.grid.is_on(readings.times)]

    if is_young or stream.head is None:
        stream.first = stream.head = stream.leap = None
        if (everything := times(leaves.between())).size:
            move_head(stream, plan, everything, now)
            move_first(stream, plan, everything)
    else:
        head = plan.grid.step(stream.head)
        low = plan.grid.bounds(head - 1, head)[0]
        if (later := times(leaves.between(low, most=_NEARBY_LEAVES), leaves.touched())).size:
            move_head(stream, plan, later, now)
        if len(new) and stream.first is not None and new.times[0] < stream.first:
            move_first(stream, plan, times(leaves.touched()))
    if span := Span.of(stream, plan):
        is_long = span.head - span.first >= min(_SETTLED_STEPS, plan.retention - 1)
        is_full = stream.n_ever >= _SETTLED_READINGS_A_SERIES * stream.n_series
        stream.is_settled |= is_long and is_full
    return plan


def _lay_grid(draft: Draft, sample: Readings) -> None:
    stream, asked = draft.stream, options_of(draft.stream)
    stream.n_surveyed = stream.n_ever
    if stream.sent_freq and not asked.freq:
        asked = asked.model_copy(update={"freq": stream.sent_freq})
    found = survey(sample, asked, asked.timezone or stream.zone)
    old = Grid.from_stored(stream.grid) if stream.grid else None
    if found and not (old and is_as_good(old, found, sample.times)):
        stream.grid = found.to_stored()
        forget_fit(draft)


def forget_fit(draft: Draft) -> None:
    """Void all that counts in steps of the old grid. A fit that is under way is found outdated."""
    stream = draft.stream
    stream.start_epoch()
    stream.fit = stream.wanted = stream.failure = None
    stream.leap = stream.made_until = stream.look_at = None
    draft.drop("fit", "forecasts")

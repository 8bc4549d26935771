"""Refuse the readings of a batch that cannot be right, and name where each stood."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from app.errors import quote
from app.limits import LONGEST_SERIES_NAME
from app.settings import Settings
from app.streams.state.plan import Plan
from app.streams.state.span import Span
from app.tables.batch import Batch
from app.tables.time.axis import DAY
from latc_core._engine import MAX_MAGNITUDE, Mask
from worker.store import FARTHEST_TIME, Stream

_YEAR = 366 * DAY


def plausible(batch: Batch, known: Stream | None, settings: Settings) -> Batch:
    """Return the sound readings, and add the others to the batch's refusals."""
    is_sound = np.ones(len(batch.times), bool)
    for is_wrong, cause in _faults(batch, known, settings):
        refuse(batch, is_wrong & is_sound, cause)
        is_sound &= ~is_wrong
    return batch if is_sound.all() else batch[is_sound]


def _faults(batch: Batch, known: Stream | None, settings: Settings) -> Iterator[tuple[Mask, str]]:
    times = batch.times
    yield np.abs(batch.values) > MAX_MAGNITUDE, "is infinite or beyond ±1e100"
    is_long = np.array([len(name) > LONGEST_SERIES_NAME for name in batch.names], bool)
    yield is_long[batch.series], f"has a name of over {LONGEST_SERIES_NAME:,} characters"
    is_beyond = (times <= -FARTHEST_TIME) | (times >= FARTHEST_TIME)
    yield is_beyond, "has a time beyond the years 1685 to 2255"
    plan = Plan.of(known, settings) if known else None
    present, reach = time.time_ns() // 1000, _YEAR
    if known and plan and known.extent.head is not None:
        present, reach = (
            max(present, known.extent.head),
            max(reach, 2 * plan.horizon * plan.grid.micros),
        )
    if times.max(initial=present) > present + reach:
        # Future times are refused only after a long jump. A simulation or a covariate's future has
        # none.
        later = np.unique(times[times > present])
        is_new = (
            len(later) > 2 and later[0] == times.min() and not (known and known.extent.n_readings)
        )
        steps = np.r_[later[0] if is_new else present, later]
        last = steps[np.argmax(np.r_[np.diff(steps) > reach, True])]
        yield times > last, "has a time over a year ahead; check the sender's clock"
    if known and plan and (span := Span.of(known, plan)) and known.extent.earliest is not None:
        # Refuse only times before all that were ever stored. A later one may be a harmless repeat.
        is_old = (times < known.extent.earliest) & ~is_beyond
        is_old[is_old] = plan.grid.steps(times[is_old]) < span.kept
        yield is_old, "is older than the stream keeps; check its time, or raise retention"


def refuse(batch: Batch, is_wrong: Mask, cause: str) -> None:
    wrong = np.flatnonzero(is_wrong & ~np.isnan(batch.values))
    if batch.rows is not None:
        wrong = wrong[np.unique(batch.rows[wrong], return_index=True)[1]]

    def place(index: Any) -> str:
        if batch.rows is not None:
            return f"{batch.row_word} {batch.rows[index]}"
        when = np.datetime_as_string(np.datetime64(int(batch.times[index]), "us"), "s")
        return f"{quote(batch.names[batch.series[index]], 80)} at {when}Z"

    batch.refusals.add_all(map(place, wrong), len(wrong), cause)

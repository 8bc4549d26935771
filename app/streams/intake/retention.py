"""The one place where readings are deleted, short of deleting their stream.

A reading goes only when it is older than the retention, counted back from the stream's newest
reading, or when it is among the oldest of a stream that is past LATC_MAX_STREAM_READINGS. Only the
option `retention` itself can shorten the retention. A writer whose readings are not kept is told.
"""

import numpy as np

from app.settings import Settings
from app.streams.intake import membership
from app.streams.state.plan import Plan
from app.streams.state.span import Span
from latc_core._engine import Ints, Notice
from worker.store import FARTHEST_TIME, Stream, Transaction

# Readings are deleted in batches of one part in this many: of the retention, or of the limit.
_DELETIONS_A_RETENTION = 32
_LEAVES_A_TRANSACTION = 64


def keep_length(stream: Stream, earlier: Plan | None, settings: Settings) -> Plan | None:
    """Keep the retention as long as it was, though it counts steps that are now shorter."""
    plan = Plan.of(stream, settings)
    if earlier and plan and plan.retention_time < earlier.retention_time:
        stream.configuration = stream.configuration.retaining(earlier.retention_time)
    return Plan.of(stream, settings)


def would_cut(stream: Stream, plan: Plan | None) -> bool:
    """Say whether the readings that are believed reach further back than the retention."""
    if plan is None or stream.extent.first is None or stream.extent.head is None:
        return False
    return stream.extent.head - stream.extent.first >= plan.retention_time


def oldest_worth_storing(stream: Stream, plan: Plan | None, settings: Settings) -> int:
    """Return the time before which a reading would only be deleted again."""
    if stream.extent.cutoff is None:
        return -FARTHEST_TIME
    limit = settings.max_stream_readings
    if stream.extent.n_readings >= limit - 2 * (limit // _DELETIONS_A_RETENTION):
        return stream.extent.cutoff
    return min(stream.extent.cutoff, _expired_before(stream, plan))


def expire(transaction: Transaction, plan: Plan | None, settings: Settings) -> int:
    """Delete what is due, some leaves at a time. Return how many readings went for the limit."""
    stream = transaction.stream
    was_draining, oldest = stream.extent.is_draining, stream.extent.oldest_stored
    stream.extent = stream.extent.draining(False)
    if plan and oldest is not None and (cutoff := _expired_before(stream, plan)) > -FARTHEST_TIME:
        stride = max(1, plan.retention // _DELETIONS_A_RETENTION) * plan.grid.micros
        if was_draining or cutoff >= oldest + stride:
            _delete_before(transaction, cutoff)
    limit = settings.max_stream_readings
    if stream.extent.is_draining or stream.extent.n_readings <= limit:
        return 0
    n_over = stream.extent.n_readings - limit + limit // _DELETIONS_A_RETENTION
    times = transaction.leaves.between(most=_LEAVES_A_TRANSACTION).times
    cutoff = int(times[min(n_over, len(times)) - 1]) + 1
    n_deleted = _delete_before(
        transaction, cutoff if stream.extent.head is None else min(cutoff, stream.extent.head)
    )
    if n_deleted and oldest is not None:
        # Unlike the retention, the limit does not spare the steps that live models hold.
        stream.log = stream.log.noting(oldest)
    stream.extent = stream.extent.draining(n_deleted > 0 and stream.extent.n_readings > limit)
    return n_deleted


def not_kept(stream: Stream, times: Ints, n_pushed_out: int, settings: Settings) -> Notice | None:
    """Return the warning for a write of these times, which pushed so many readings out."""
    plan, is_past, causes = Plan.of(stream, settings), np.zeros(len(times), bool), []
    if plan and (span := Span.of(stream, plan)):
        is_past = plan.grid.steps(times) < span.kept
    if plan and is_past.any():
        setting = " and LATC_MAX_RETENTION" * (plan.retention >= settings.max_retention)
        causes.append(
            f"{is_past.sum():,} readings are not kept, being older than the retention of "
            f"{plan.retention:,} steps. Raise retention{setting}, and send them again."
        )
    n_without_room = (
        0 if stream.extent.cutoff is None else int((times[~is_past] < stream.extent.cutoff).sum())
    )
    if n_oldest := max(n_pushed_out, n_without_room):
        causes.append(
            f"The oldest {n_oldest:,} readings are not kept, as the stream is at its limit of "
            f"{settings.max_stream_readings:,}. Raise LATC_MAX_STREAM_READINGS to keep more."
        )
    return Notice("expired", " ".join(causes)) if causes else None


def _expired_before(stream: Stream, plan: Plan | None) -> int:
    if not (plan and (span := Span.of(stream, plan))):
        return -FARTHEST_TIME
    assert stream.extent.head is not None
    kept = span.kept
    if stream.fits.current:
        # The stored fit is applied from its own first step on, and is soon renewed.
        kept = max(min(kept, stream.fits.current.first), kept - plan.retention // 4)
    # Keep the retention's length in time too, so that a change of step deletes nothing.
    by_time = max(stream.extent.head - plan.retention_time, -FARTHEST_TIME)
    return min(plan.grid.bounds(kept, kept)[0], by_time)


def _delete_before(transaction: Transaction, cutoff: int) -> int:
    stream = transaction.stream
    n_deleted = transaction.leaves.drop_before(cutoff, _LEAVES_A_TRANSACTION)
    oldest = int(transaction.leaves.between(most=1).times.min(initial=FARTHEST_TIME))
    stream.extent = stream.extent.deleted(n_deleted, cutoff, oldest)
    if not stream.extent.is_draining:
        membership.drop_emptied(transaction, cutoff)
    return n_deleted

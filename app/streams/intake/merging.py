"""Merge a stream from a backup into the stream of that name that is there already."""

import sys
import time
from dataclasses import replace
from functools import partial

import numpy as np

from app.settings import Settings
from app.streams.intake import retention, writing
from app.streams.intake.configuring import set_options
from app.streams.intake.marking import merge_marks
from app.streams.intake.upgrade import RETIRING_FORMAT
from app.streams.state.address import Address
from app.streams.state.plan import Plan
from app.streams.state.schedule import bring_forward
from app.tables.batch import Batch, Meter, Refusals, Role
from worker.store import SavedStream, Store, Stream, Streams, Transaction

# A restore does not know the service's limits, and must delete nothing by its own.
_UNLIMITED = Settings(
    max_series=sys.maxsize, max_retention=sys.maxsize, max_stream_readings=sys.maxsize
)


def merge_saved(
    store: Store, saved: SavedStream, overwrites: bool
) -> tuple[writing.Receipt, Refusals]:
    """Where the two differ in an option or a reading, the backup wins only if it `overwrites`."""
    streams = Streams(store, max_streams=sys.maxsize, owners=())
    address = Address(saved.record.owner, saved.record.name)
    take_options = partial(_take_options, saved.record, overwrites)
    has_changed, names = streams.write(address.owner, address.name, take_options)
    batch = _as_batch(saved, keeps_roles=set() if overwrites else names)
    receipt = writing.Receipt()
    if batch.times.size:
        receipt = writing.store(streams, address, batch, _UNLIMITED, replaces=overwrites)
    if saved.marks:
        has_changed |= streams.change(address.id, partial(merge_marks, saved.marks, _UNLIMITED))
    if saved.record.format < RETIRING_FORMAT or saved.record.members.n_old_names:
        streams.change(address.id, _allow_old_names)
    return replace(receipt, has_changed=receipt.has_changed or has_changed), batch.refusals


def _take_options(
    saved: Stream, overwrites: bool, transaction: Transaction
) -> tuple[bool, set[str]]:
    """Return whether anything changed, and the names of the stream's series."""
    stream = transaction.stream
    names = {one.name for retired in (False, True) for one in transaction.all_series(retired)}
    # A sender has made it anew, so it lacks what was set and found before.
    is_remade = stream.created_at != saved.created_at
    options = saved.options | stream.options if is_remade else stream.options
    options = saved.options if overwrites else options
    if not is_remade and options == stream.options:
        return False, names
    earlier = Plan.of(stream, _UNLIMITED)
    if is_remade:
        stream.continue_from(saved)
    set_options(transaction, options, _UNLIMITED)
    if options.get("retention") == saved.options.get("retention"):
        retention.keep_length(stream, Plan.of(saved, _UNLIMITED), _UNLIMITED)
    if retention.would_cut(stream, Plan.of(stream, _UNLIMITED)):
        retention.keep_length(stream, earlier, _UNLIMITED)
    bring_forward(transaction, Plan.of(stream, _UNLIMITED), time.time())
    return True, names


def _allow_old_names(transaction: Transaction) -> None:
    transaction.stream.members = transaction.stream.members.with_old_names()


def _as_batch(saved: SavedStream, keeps_roles: set[str]) -> Batch:
    """The series named in `keeps_roles` stay what they are now: covariates or not."""
    places = np.full(saved.record.members.next_number, -1)
    places[[one.number for one in saved.series]] = np.arange(len(saved.series))
    readings = saved.readings[places[saved.readings.series] >= 0]
    return Batch(
        [one.name for one in saved.series],
        places[readings.series],
        readings.times,
        readings.values,
        saved.record.sampling.zone,
        saved.record.sampling.sent_freq,
        roles={
            one.name: Role(one.covariate, one.site, one.is_category)
            for one in saved.series
            if one.covariate is not None and one.name not in keeps_roles
        },
        meters={int(places[n]): Meter.from_stored(stored) for n, stored in saved.meters.items()},
        aliases={one.name: one.alias for one in saved.series if one.alias},
    )

"""Bring a stream that an earlier release stored up to this format, as it is first changed."""

from dataclasses import replace

import numpy as np

from app.tables.names import canonical
from worker.store import FARTHEST_TIME, FORMAT, Transaction

RETIRING_FORMAT = 5


def upgrade(transaction: Transaction) -> None:
    if transaction.stream.format < RETIRING_FORMAT:
        _add_times_and_aliases(transaction)
    transaction.stream.format = FORMAT


def _add_times_and_aliases(transaction: Transaction) -> None:
    """Series had no aliases, and in place of their first and last times a bound on the last."""
    stream, every_series = transaction.stream, transaction.all_series()
    firsts, lasts = (np.full(stream.members.next_number, sign * FARTHEST_TIME) for sign in (1, -1))
    for leaf in transaction.leaves.scan():
        np.minimum.at(firsts, leaf.series, leaf.times)
        np.maximum.at(lasts, leaf.series, leaf.times)
    taken = {series.name for series in every_series}
    for series in every_series:
        first, last = int(firsts[series.number]), int(lasts[series.number])
        # This series has no stored reading.
        if first > last:
            first = last = min(series.last, stream.extent.head or series.last)
        alias = canonical(series.name)
        transaction.put_series(
            replace(series, first=first, last=last, alias=None if alias in taken else alias)
        )
        taken.add(alias)
    stream.members = stream.members.with_old_names()
    stream.extent = stream.extent.starting_by(stream.extent.cutoff)

"""Store and withdraw people's marks. The readings stay as they were sent."""

import secrets
import time
from dataclasses import replace

import numpy as np

from app import facts, marks
from app.errors import NotReadyError, RequestError, quote
from app.options import Mark
from app.settings import Settings
from app.streams.intake.upgrade import upgrade
from app.streams.state.plan import Plan
from app.streams.state.roster import with_roles
from app.streams.state.schedule import bring_forward
from app.streams.state.span import Span
from app.tables.names import canonical
from worker.store import NoStreamError, StoredMark, Stream, Streams, Transaction

_MOST_MARKS = 10_000
_BYTES_A_MARK = 6000


def add_mark(streams: Streams, stream: Stream, mark: Mark, settings: Settings) -> StoredMark:
    """A repeat of the latest mark changes nothing, so that a caller can safely try again."""
    plan = Plan.of(stream, settings)
    if not (plan and (span := Span.of(stream, plan))):
        raise NotReadyError("no_readings", "The stream has too few readings to show their step.")
    if marks.is_by_steps("", mark):
        steps = marks.steps_of("", mark, span.head + 1 - span.first)
        ends = plan.grid.axis.index(span.first + np.array([steps[0], steps[-1]]))
        first, last = ends.as_unit("us").asi8.tolist()
    else:
        first, last = marks.times_of("", mark, plan.grid.axis)
    streams.check_room(stream.owner, _BYTES_A_MARK)
    mark_id = secrets.token_hex(8)

    def change(transaction: Transaction) -> StoredMark:
        _require_existing(transaction)
        name, earlier = _stored_name(transaction, plan, mark.series), transaction.marks()
        own = first, last, mark.verdict, mark.value, mark.note
        new = StoredMark(mark_id, 0, time.time(), name, *own)
        for latest in earlier[-1:]:
            if replace(latest, id=mark_id, revision=0, created_at=new.created_at) == new:
                return latest
        marks.require_few_for_all([name, *(one.series for one in earlier)])
        if len(earlier) >= _MOST_MARKS:
            raise RequestError(
                "marks", f"are at a stream's limit of {_MOST_MARKS:,}; withdraw some"
            )
        new = replace(new, revision=_note_change(transaction, settings))
        transaction.put_mark(new)
        return new

    return streams.write(stream.owner, stream.name, change)


def withdraw_mark(streams: Streams, stream: Stream, mark_id: str, settings: Settings) -> bool:
    """Say whether there was such a mark."""

    def change(transaction: Transaction) -> bool:
        _require_existing(transaction)
        if is_there := any(mark.id == mark_id for mark in transaction.marks()):
            transaction.drop_mark(mark_id)
            _note_change(transaction, settings)
        return is_there

    return streams.write(stream.owner, stream.name, change)


def merge_marks(saved: list[StoredMark], settings: Settings, transaction: Transaction) -> bool:
    """Add those of a backup's marks that the stream lacks, and say whether there were any."""
    known = {mark.id for mark in transaction.marks()}
    missing = [mark for mark in saved if mark.id not in known]
    for mark in missing:
        transaction.put_mark(mark)
    if missing:
        _note_change(transaction, settings)
    return bool(missing)


def _require_existing(transaction: Transaction) -> None:
    if transaction.is_new:
        raise NoStreamError


def _note_change(transaction: Transaction, settings: Settings) -> int:
    """Call for a fit, which learns from other readings now, and return the marks' revision."""
    upgrade(transaction)
    stream = transaction.stream
    stream.change_marks()
    bring_forward(transaction, Plan.of(stream, settings), time.time())
    return stream.configuration.marks_revision


def _stored_name(transaction: Transaction, plan: Plan, name: str) -> str:
    if name == facts.ALL:
        return name
    spellings = [name, canonical(name), *filter(None, transaction.find_aliases([canonical(name)]))]
    found = with_roles(list(filter(None, transaction.find_series(spellings))), plan.asked)
    if not found:
        raise RequestError("series", f"{quote(name)} is no series of this stream")
    if found[0].covariate is not None:
        raise RequestError("series", f"{quote(name)} is a covariate, and those are not checked")
    return found[0].name

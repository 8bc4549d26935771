"""Streams in Redis. Every change is one transaction that watches the stream's record."""

import hashlib
import secrets
import threading
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any, TypeVar

import orjson

from worker.store import keys, room, transfer
from worker.store.alert_record import Alert
from worker.store.codec import FORMAT, Payload
from worker.store.connection import transact
from worker.store.errors import NewerFormatError, NoStreamError, TooManyStreamsError
from worker.store.issued_forecast import IssuedForecast
from worker.store.jobs import Store
from worker.store.leaves import Leaves
from worker.store.mark_record import StoredMark, marks_from
from worker.store.outbox import REMEMBERED_SECONDS
from worker.store.series_record import Series
from worker.store.stream_record import Stream, new_epoch
from worker.store.tenders import Tender, live_tenders
from worker.store.transaction import Transaction, read_series

_T = TypeVar("_T")
_N_LOCKS = 256
_TOO_MANY = "The streams are at their limit (LATC_MAX_STREAMS). Delete one, or raise it."


def stream_id(owner: str, name: str) -> str:
    return hashlib.sha256(orjson.dumps([owner, name])).hexdigest()[:32]


def _read(redis: Any, key: str) -> Stream | None:
    fields = redis.hgetall(key)
    stream = Stream.from_fields(fields) if fields else None
    if stream and stream.format > FORMAT:
        raise NewerFormatError
    return stream


class Streams:
    def __init__(self, store: Store, max_streams: int, owners: Collection[str]) -> None:
        """Only the streams of these `owners` count toward the limit: nobody can delete the rest."""
        self.jobs, self._redis = store, store.redis
        self.tender = Tender(store.redis)
        self._max_streams, self._owners = max_streams, owners
        # This process's writers take turns, rather than undo each other's work.
        self._locks = [threading.Lock() for _ in range(_N_LOCKS)]

    def get(self, stream_id: str) -> Stream | None:
        return _read(self._redis, keys.stream(stream_id))

    def of_owner(self, owner: str) -> list[Stream]:
        with self._redis.pipeline(transaction=False) as pipe:
            for member, found in self._redis.hgetall(keys.STREAMS).items():
                if found.decode() == owner:
                    pipe.hgetall(keys.stream(member.decode()))
            streams = [Stream.from_fields(fields) for fields in pipe.execute() if fields]
        return sorted((s for s in streams if s.format <= FORMAT), key=lambda stream: stream.name)

    def require(self, stream_id: str) -> Stream:
        if (stream := self.get(stream_id)) is None:
            raise NoStreamError
        return stream

    def count(self) -> int:
        return int(self._redis.hlen(keys.STREAMS))

    def n_orphans(self) -> int:
        """Count the streams whose owner has no key any more."""
        return self._n_orphans(self._redis)

    def _n_orphans(self, redis: Any) -> int:
        return sum(owner.decode() not in self._owners for owner in redis.hvals(keys.STREAMS))

    def _is_at_limit(self, pipe: Any) -> bool:
        n_over = pipe.hlen(keys.STREAMS) - self._max_streams
        return bool(n_over >= 0 and n_over >= self._n_orphans(pipe))

    def series(self, stream: Stream, are_retired: bool = False) -> list[Series]:
        """Return the active or the retired series, in the order in which they came."""
        return read_series(self._redis, stream.id, are_retired)

    def marks(self, stream: Stream) -> list[StoredMark]:
        if not stream.configuration.marks_revision:
            return []
        return marks_from(self._redis.hvals(keys.stream(stream.id, "marks")))

    def alerts(self, stream: Stream, with_resolved: bool = False) -> list[Alert]:
        """Return those that fire, and perhaps those lately resolved. Each lot is newest first."""
        if not stream.alerting.revision:
            return []
        with self._redis.pipeline(transaction=False) as pipe:
            pipe.hvals(keys.stream(stream.id, "alerts"))
            if with_resolved:
                pipe.lrange(keys.stream(stream.id, "resolved"), 0, -1)
            firing, *resolved = (list(map(Alert.from_bytes, lot)) for lot in pipe.execute())
        # One that is resolved between the two reads is in both.
        ended = {alert.id: alert for lot in resolved for alert in lot if alert.resolved_at}
        firing = [alert for alert in firing if alert.id not in ended]
        oldest = time.time() - REMEMBERED_SECONDS
        return sorted(firing, key=lambda alert: -alert.since) + [
            alert for alert in ended.values() if (alert.resolved_at or 0) > oldest
        ]

    def n_retired(self, stream: Stream) -> int:
        return int(self._redis.hlen(keys.stream(stream.id, "retired")))

    def latest_revision(self, stream: Stream) -> int:
        return int(self._redis.hget(keys.stream(stream.id), "revision") or 0)

    def descends_from(self, stream: Stream, revision: int) -> bool:
        """Say whether the stream still has all that it had at `revision`.

        It may not, after a fail-over or a crash, however far it has gone on since.
        """
        key = keys.stream(stream.id, "revisions")
        return stream.log.revision == revision or self._redis.lpos(key, revision) is not None

    def leaves(self, stream: Stream) -> Leaves:
        return Leaves(self._redis, stream.id)

    def fit(self, stream: Stream) -> Payload | None:
        """Return the fit that the record names, unless another has taken its place meanwhile."""
        payload = None
        # A fit that is replaced while it is being read fails to load.
        with suppress(ValueError):
            payload = transfer.load(self._redis, keys.stream(stream.id, "fit"))
        latest = self.get(stream.id)
        return payload if latest and latest.fits.current == stream.fits.current else None

    def forecasts(self, stream: Stream, n_latest: int = 0) -> list[IssuedForecast]:
        """Return the forecasts that were kept for scoring, oldest first: all, or the latest few."""
        stored = self._redis.lrange(keys.stream(stream.id, "forecasts"), -n_latest, -1)
        return list(map(IssuedForecast.from_bytes, stored))

    def check_room(self, owner: str, n_bytes: int) -> None:
        room.check(self._redis, n_bytes)
        self.jobs.shares.admit_bytes(self._redis, owner, n_bytes, room.FULL_FOR_STREAMS)

    def change(
        self,
        stream_id: str,
        change: Callable[[Transaction], _T],
        new: tuple[str, str] | None = None,
    ) -> _T:
        """Apply `change`. An absent stream is made, if its `new` owner and name are given."""

        def attempt(pipe: Any) -> _T:
            if stream := _read(pipe, keys.stream(stream_id)):
                transaction = Transaction(pipe, self.jobs, stream, False)
            elif new is None:
                raise NoStreamError
            elif self._is_at_limit(pipe):
                raise TooManyStreamsError(_TOO_MANY)
            else:
                self.jobs.shares.admit_stream(pipe, new[0], self._max_streams)
                transaction = Transaction(
                    pipe, self.jobs, Stream(stream_id, *new, time.time()), True
                )
            outcome = change(transaction)
            transaction.save()
            return outcome

        # Fail now if Redis is away, rather than one caller after another behind the lock.
        if (lock := self._locks[hash(stream_id) % _N_LOCKS]).locked():
            self._redis.ping()
        with lock:
            return transact(self._redis, attempt, keys.stream(stream_id))

    def write(self, owner: str, name: str, change: Callable[[Transaction], _T]) -> _T:
        """Apply a caller's change, making the stream if need be, and have replicas confirm it."""
        receipt = keys.RECEIPT_PREFIX + secrets.token_hex(16)

        def with_receipt(transaction: Transaction) -> _T:
            if self.jobs.replicas.n_required:
                transaction.leave_receipt(receipt)
            return change(transaction)

        outcome = self.change(stream_id(owner, name), with_receipt, (owner, name))
        self.jobs.replicas.confirm(receipt)
        return outcome

    def delete(self, stream: Stream) -> None:
        """Not in a transaction, which a full Redis before 7.4 would refuse."""
        with self._redis.pipeline(transaction=False) as pipe:
            # Off the lists first: a writer may make the stream anew as soon as it is gone.
            pipe.hdel(keys.STREAMS, stream.id).zrem(keys.DUE, stream.id)
            self.jobs.replicas.execute(pipe.unlink(*keys.stream_parts(stream.id)))
        if stream.fits.under_way:
            self.jobs.delete(stream.fits.under_way.id)

    def due(self) -> list[str]:
        """Return the streams that need tending and are this process's, the most overdue first."""
        ids = map(bytes.decode, self._redis.zrangebyscore(keys.DUE, 0, time.time()))
        return list(filter(self.tender.has, ids))

    def lag(self) -> float:
        """Return the seconds by which the tending of any stream is overdue."""
        earliest = self._redis.zrange(keys.DUE, 0, 0, withscores=True)
        return max(0.0, time.time() - earliest[0][1]) if earliest else 0.0

    def n_tenders(self) -> int:
        return len(live_tenders(self._redis))

    def postpone(self, stream_id: str, seconds: float) -> None:
        """Set when a stream is next tended, without changing it."""
        self._redis.zadd(keys.DUE, {stream_id: time.time() + seconds}, xx=True)

    def give_up(self, stream_id: str) -> None:
        """Stop tending a stream that is gone, unless it has just been made anew."""

        def attempt(pipe: Any) -> None:
            if not pipe.exists(keys.stream(stream_id)):
                pipe.multi()
                pipe.zrem(keys.DUE, stream_id)

        transact(self._redis, attempt, keys.stream(stream_id))


def list_restored(pipe: Any, stream: Stream) -> None:
    """In a transaction, list a restored stream, and void what any process remembers of it."""
    pipe.hset(keys.stream(stream.id), "epoch", orjson.dumps(new_epoch()))
    pipe.hset(keys.STREAMS, stream.id, stream.owner).zadd(keys.DUE, {stream.id: time.time()})

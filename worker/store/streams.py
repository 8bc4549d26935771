"""Streams in Redis. Every change is one transaction that watches the stream's record."""

import hashlib
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, TypeVar

import orjson

from worker.store import keys, room, transfer
from worker.store.codec import FORMAT, Parcel
from worker.store.connection import transact
from worker.store.errors import NewerFormatError, NoStreamError, TooManyStreamsError
from worker.store.jobs import Store
from worker.store.leaves import Leaves
from worker.store.made import Made
from worker.store.record import Record
from worker.store.stream_record import Series, Stream

_T = TypeVar("_T")
_N_LOCKS = 256


def stream_id(owner: str, name: str) -> str:
    return hashlib.sha256(orjson.dumps([owner, name])).hexdigest()[:32]


def _read(redis: Any, key: str) -> Stream | None:
    fields = redis.hgetall(key)
    stream = Stream.from_fields(fields) if fields else None
    if stream and stream.format > FORMAT:
        raise NewerFormatError
    return stream


def _all_series(redis: Any, key: str) -> list[Series]:
    found = (Series.from_bytes(name.decode(), item) for name, item in redis.hgetall(key).items())
    return sorted(found, key=lambda series: series.number)


class Draft:
    """A stream within a transaction. It is read at once, and written when all is decided."""

    def __init__(self, pipe: Any, store: Store, stream: Stream, is_new: bool) -> None:
        self.stream, self.is_new, self.leaves = stream, is_new, Leaves(pipe, stream.id)
        self._pipe, self._store = pipe, store
        self._before = {} if is_new else stream.to_fields()
        self._series: dict[str, Series | None] = {}
        self._writes: list[Callable[[], object]] = []

    def _key(self, part: str) -> str:
        return keys.stream(self.stream.id, part)

    def find_series(self, names: list[str]) -> list[Series | None]:
        found = zip(names, self._pipe.hmget(self._key("series"), names), strict=True)
        return [Series.from_bytes(name, item) if item else None for name, item in found]

    def all_series(self) -> list[Series]:
        stored = {series.name: series for series in _all_series(self._pipe, self._key("series"))}
        return list(filter(None, (stored | self._series).values()))

    def put_series(self, series: Series) -> None:
        self._series[series.name] = series

    def drop_series(self, series: Series) -> None:
        self._series[series.name] = None

    def take_fit(self, job: Record) -> bool:
        """Make a job's result the stream's fit, unless it has just expired."""
        self._pipe.watch(result := keys.job(job.id, "result"))
        if is_there := bool(self._pipe.exists(result)):
            self._writes.append(
                lambda: self._pipe.rename(result, self._key("fit")).persist(self._key("fit"))
            )
        return is_there

    def drop_job(self, job: Record) -> None:
        self._writes.append(lambda: self._store.forget(self._pipe, job))

    def drop(self, *parts: str) -> None:
        self._writes.append(lambda: self._pipe.unlink(*map(self._key, parts)))

    def add_forecast(self, made: Made, n_kept: int) -> None:
        key, stored = self._key("forecasts"), made.to_bytes()
        self._writes.append(lambda: self._pipe.rpush(key, stored).ltrim(key, -n_kept, -1))

    def count(self, counter: str, amount: int) -> None:
        if amount:
            self._writes.append(lambda: self._pipe.hincrby(keys.COUNTERS, counter, amount))

    def set_due(self, when: float | None, may_postpone: bool) -> None:
        """Say when the stream next needs tending."""
        pipe, member = self._pipe, self.stream.id
        if when is not None:
            self._writes.append(lambda: pipe.zadd(keys.DUE, {member: when}, lt=not may_postpone))
        elif may_postpone:
            self._writes.append(lambda: pipe.zrem(keys.DUE, member))

    def save(self) -> None:
        pipe, stream = self._pipe, self.stream
        pipe.multi()
        if changed := dict(stream.to_fields().items() - self._before.items()):
            pipe.hset(self._key(""), mapping=changed)
        if self.is_new:
            pipe.hset(keys.STREAMS, stream.id, stream.owner)
        if gone := [name for name, series in self._series.items() if not series]:
            pipe.hdel(self._key("series"), *gone)
        if kept := {name: series.to_bytes() for name, series in self._series.items() if series}:
            pipe.hset(self._key("series"), mapping=kept)
        self.leaves.save(pipe)
        for write in self._writes:
            write()


class Streams:
    def __init__(self, store: Store, max_streams: int) -> None:
        self.jobs, self._redis, self._max_streams = store, store.redis, max_streams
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

    def count(self) -> int:
        return int(self._redis.hlen(keys.STREAMS))

    def series(self, stream: Stream) -> list[Series]:
        """Return them in the order in which they came."""
        return _all_series(self._redis, keys.stream(stream.id, "series"))

    def leaves(self, stream: Stream) -> Leaves:
        return Leaves(self._redis, stream.id)

    def fit(self, stream: Stream) -> Parcel | None:
        """Return the fit that the record names, unless another has taken its place meanwhile."""
        parcel = None
        with suppress(ValueError):  # Chunks of two fits.
            parcel = transfer.load(self._redis, keys.stream(stream.id, "fit"))
        named = self._redis.hget(keys.stream(stream.id), "fit")
        return parcel if named and orjson.loads(named) == stream.fit else None

    def forecasts(self, stream: Stream, n_latest: int = 0) -> list[Made]:
        """Return the forecasts that were kept for scoring, oldest first: all, or the latest few."""
        stored = self._redis.lrange(keys.stream(stream.id, "forecasts"), -n_latest, -1)
        return list(map(Made.from_bytes, stored))

    def check_room(self, n_bytes: int) -> None:
        room.check(self._redis, n_bytes)

    def change(
        self, stream_id: str, change: Callable[[Draft], _T], new: tuple[str, str] | None = None
    ) -> _T:
        """Apply `change`. An absent stream is made, if its `new` owner and name are given."""

        def attempt(pipe: Any) -> _T:
            if stream := _read(pipe, keys.stream(stream_id)):
                draft = Draft(pipe, self.jobs, stream, False)
            elif new is None:
                raise NoStreamError
            elif pipe.hlen(keys.STREAMS) >= self._max_streams:
                raise TooManyStreamsError
            else:
                draft = Draft(pipe, self.jobs, Stream(stream_id, *new, time.time()), True)
            outcome = change(draft)
            draft.save()
            return outcome

        # Fail now if Redis is away, rather than one caller after another behind the lock.
        if (lock := self._locks[hash(stream_id) % _N_LOCKS]).locked():
            self._redis.ping()
        with lock:
            return transact(self._redis, attempt, keys.stream(stream_id))

    def delete(self, stream: Stream) -> None:
        """Not in a transaction, which a full Redis before 7.4 would refuse."""
        with self._redis.pipeline(transaction=False) as pipe:
            # Off the lists first: a writer may make the stream anew as soon as it is gone.
            pipe.hdel(keys.STREAMS, stream.id).zrem(keys.DUE, stream.id)
            pipe.unlink(*keys.stream_parts(stream.id)).execute()
        if stream.fitting:
            self.jobs.delete(stream.fitting["id"])

    def due(self, most: int) -> Iterable[str]:
        return map(bytes.decode, self._redis.zrangebyscore(keys.DUE, 0, time.time(), 0, most))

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
    fresh = Stream(stream.id, stream.owner, stream.name, stream.created_at).to_fields()
    pipe.hset(keys.stream(stream.id), "epoch", fresh[b"epoch"])
    pipe.hset(keys.STREAMS, stream.id, stream.owner).zadd(keys.DUE, {stream.id: 0})

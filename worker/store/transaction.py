"""A stream within a transaction. It is read at once, and written when all is decided."""

from collections.abc import Callable
from typing import Any

import orjson

from worker.store import keys
from worker.store.alert_record import Alert, Heard
from worker.store.issued_forecast import IssuedForecast
from worker.store.jobs import Store
from worker.store.leaves import Leaves
from worker.store.mark_record import StoredMark, marks_from
from worker.store.outbox import Message, post, queue_of
from worker.store.record import Record
from worker.store.series_record import Series
from worker.store.stream_record import Stream

# A cache that is more writes behind than this is read anew.
_REMEMBERED_REVISIONS = 1000
_RECEIPT_SECONDS = 30
_MOST_RESOLVED = 200


def read_series(redis: Any, stream_id: str, are_retired: bool = False) -> list[Series]:
    """Return the active or the retired series, in the order in which they came."""
    key = keys.stream(stream_id, _part_for(are_retired))
    # The retired ones have no limit, so they are read a part at a time.
    stored = dict(redis.hscan_iter(key, count=5000)) if are_retired else redis.hgetall(key)
    found = (Series.from_bytes(name.decode(), item, are_retired) for name, item in stored.items())
    return sorted(found, key=lambda series: series.number)


def _part_for(is_retired: bool) -> str:
    return "retired" if is_retired else "series"


class Transaction:
    def __init__(self, pipe: Any, store: Store, stream: Stream, is_new: bool) -> None:
        self.stream, self.is_new, self.leaves = stream, is_new, Leaves(pipe, stream.id)
        self._pipe, self._store = pipe, store
        self._before = {} if is_new else stream.to_fields()
        # Series by name: as Redis has them, and as they will be saved. None is no series.
        self._stored: dict[str, Series | None] = {}
        self._changed: dict[str, Series | None] = {}
        self._listed: set[bool] = set()
        self._writes: list[Callable[[], object]] = []

    def _key(self, part: str) -> str:
        return keys.stream(self.stream.id, part)

    def find_series(self, names: list[str]) -> list[Series | None]:
        """Return the series of each name, be it active or retired."""
        unread = [name for name in names if name not in self._stored]
        self._stored |= dict.fromkeys(unread)
        for is_retired in (False, True):
            if unread := [name for name in unread if not self._stored[name]]:
                items = self._pipe.hmget(self._key(_part_for(is_retired)), unread)
                for name, item in zip(unread, items, strict=True):
                    self._stored[name] = item and Series.from_bytes(name, item, is_retired)
        return [self._changed.get(name, self._stored[name]) for name in names]

    def find_aliases(self, aliases: list[str]) -> list[str | None]:
        """Return the name of the series that has each alias."""
        names = self._pipe.hmget(self._key("aliases"), aliases) if aliases else []
        return [name and name.decode() for name in names]

    def all_series(self, are_retired: bool = False) -> list[Series]:
        if are_retired not in self._listed:
            self._listed.add(are_retired)
            listed = read_series(self._pipe, self.stream.id, are_retired)
            self._stored |= {series.name: series for series in listed}
        latest = filter(None, (self._stored | self._changed).values())
        found = (series for series in latest if series.is_retired == are_retired)
        return sorted(found, key=lambda series: series.number)

    def put_series(self, series: Series) -> None:
        self._changed[series.name] = series

    def drop_series(self, series: Series) -> None:
        self._changed[series.name] = None

    def find_meters(self, numbers: list[int]) -> list[Any]:
        """Return the JSON document about the meter of each of these series, or None."""
        stored = self._pipe.hmget(self._key("meters"), numbers)
        return [item and orjson.loads(item) for item in stored]

    def put_meter(self, number: int, document: Any) -> None:
        stored = orjson.dumps(document)
        self._writes.append(lambda: self._pipe.hset(self._key("meters"), number, stored))

    def marks(self) -> list[StoredMark]:
        return marks_from(self._pipe.hvals(self._key("marks")))

    def put_mark(self, mark: StoredMark) -> None:
        self._writes.append(lambda: self._pipe.hset(self._key("marks"), mark.id, mark.to_bytes()))

    def drop_mark(self, mark_id: str) -> None:
        self._writes.append(lambda: self._pipe.hdel(self._key("marks"), mark_id))

    def heard(self, numbers: list[int]) -> dict[int, Heard]:
        """Return the entries of those of these series that have one."""
        stored = self._pipe.hmget(self._key("heard"), numbers) if numbers else []
        return {n: Heard(*orjson.loads(one)) for n, one in zip(numbers, stored, strict=True) if one}

    def put_heard(self, heard: dict[int, Heard]) -> None:
        if stored := {number: orjson.dumps(tuple(one)) for number, one in heard.items()}:
            self._writes.append(lambda: self._pipe.hset(self._key("heard"), mapping=stored))

    def alerts(self) -> list[Alert]:
        """Return those that fire."""
        return list(map(Alert.from_bytes, self._pipe.hvals(self._key("alerts"))))

    def put_alert(self, alert: Alert) -> None:
        key, stored = self._key("alerts"), orjson.dumps(alert)
        self._writes.append(lambda: self._pipe.hset(key, alert.id, stored))

    def close_alert(self, alert: Alert) -> None:
        key, stored = self._key("resolved"), orjson.dumps(alert)
        self._writes.append(lambda: self._pipe.hdel(self._key("alerts"), alert.id))
        self._writes.append(lambda: self._pipe.lpush(key, stored).ltrim(key, 0, _MOST_RESOLVED - 1))

    def post(self, message: Message) -> None:
        self._writes.append(lambda: post(self._pipe, message))

    def has_undelivered(self, url: str, subject: str) -> bool:
        return bool(self._pipe.exists(keys.OUTBOX_PREFIX + queue_of(url, subject)))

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

    def add_forecast(self, issued: IssuedForecast, n_kept: int) -> None:
        key, stored = self._key("forecasts"), issued.to_bytes()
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

    def leave_receipt(self, key: str) -> None:
        """Write a short-lived key, by which any server can show that it has this transaction."""
        self._writes.append(lambda: self._pipe.set(key, 1, ex=_RECEIPT_SECONDS))

    def save(self) -> None:
        pipe, stream = self._pipe, self.stream
        pipe.multi()
        if changed := dict(stream.to_fields().items() - self._before.items()):
            pipe.hset(self._key(""), mapping=changed)
        if self.is_new:
            pipe.hset(keys.STREAMS, stream.id, stream.owner)
        elif b"revision" in changed:
            key = self._key("revisions")
            pipe.lpush(key, self._before[b"revision"]).ltrim(key, 0, _REMEMBERED_REVISIONS - 1)
        self.leaves.save(pipe)
        for write in self._writes:
            write()
        self._save_series()

    def _save_series(self) -> None:
        removed: dict[str, list[Any]] = {}
        written: dict[str, dict[str, Any]] = {}
        for name, new in self._changed.items():
            old = self._stored.get(name)
            if old and not (new and new.is_retired == old.is_retired):
                removed.setdefault(_part_for(old.is_retired), []).append(name)
            if old and not new:
                removed.setdefault("meters", []).append(old.number)
                removed.setdefault("heard", []).append(old.number)
                if old.alias:
                    removed.setdefault("aliases", []).append(old.alias)
            if new and new != old:
                written.setdefault(_part_for(new.is_retired), {})[name] = new.to_bytes()
            if new and new.alias and not (old and old.alias):
                written.setdefault("aliases", {})[new.alias] = name
        for part, fields in removed.items():
            self._pipe.hdel(self._key(part), *fields)
        for part, mapping in written.items():
            self._pipe.hset(self._key(part), mapping=mapping)

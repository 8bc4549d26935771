"""Jobs in Redis. The record is the truth about a job; RQ only carries its id to a worker.

Every change is one transaction that watches the record, so a job has one outcome however many
processes race for it, and nothing is ever half stored.
"""

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from redis import Redis
from redis.client import Pipeline
from rq import Retry

from worker.store import statistics
from worker.store.codec import FORMAT, Parcel
from worker.store.errors import (
    KeyReusedError,
    NewerFormatError,
    QueueFullError,
    StoreFullError,
    SupersededError,
)
from worker.store.queue import TASK_NAME, open_queue
from worker.store.record import Record, Status

ACTIVE_KEY = "latc:active"
_EXPIRY_KEY = "latc:expiry"
_USABLE_MEMORY = 0.9
_WIND_DOWN_SECONDS = 10
_T = TypeVar("_T")


def _key(job_id: str, part: str = "") -> str:
    return f"latc:job:{job_id}:{part}" if part else f"latc:job:{job_id}"


def _index_key(owner: str) -> str:
    return f"latc:jobs:{owner}"


def _idempotency_key(record: Record) -> str:
    return f"latc:idempotency:{record.owner}:{record.idempotency_key}"


async def wait_for_end(redis: Any, job_id: str, seconds: float) -> None:
    """Wait up to `seconds` for the job's end. Unlike a message, a stream cannot be missed."""
    await redis.xread({_key(job_id, "ended"): 0}, block=max(1, int(1000 * seconds)))


class Store:
    def __init__(self, redis: Redis) -> None:
        # redis-py types every reply as "this, or an awaitable of it".
        self.redis: Any = redis
        self.queue = open_queue(redis)
        self._submitting = threading.Lock()

    def submit(self, record: Record, parcel: Parcel, result_bytes: int, max_queue: int) -> Record:
        """Store and queue a job, or return the one that its idempotency key already names."""
        watched = [_key(record.id), *([_idempotency_key(record)] if record.idempotency_key else [])]

        def attempt(pipe: Any) -> Record:
            if earlier := self._earlier(pipe, record):
                return earlier
            if pipe.llen(self.queue.key) >= max_queue:
                raise QueueFullError
            # A Redis filled to the brim would refuse the results that let it drain.
            memory = pipe.info("memory")
            needed = memory["used_memory"] + 2 * (parcel.n_bytes() + result_bytes)
            if 0 < memory["maxmemory"] * _USABLE_MEMORY < needed:
                raise StoreFullError
            pipe.multi()
            pipe.hset(_key(record.id), mapping=record.to_fields())
            pipe.hset(_key(record.id, "input"), mapping=parcel.to_fields())
            pipe.zadd(_index_key(record.owner), {record.id: record.created_at})
            pipe.sadd(ACTIVE_KEY, record.id)
            if record.idempotency_key:
                pipe.set(_idempotency_key(record), record.id)
            self._enqueue(pipe, record, at_front=False)
            return record

        # Fail now if Redis is away, rather than one caller after another behind the lock.
        self.redis.ping()
        with self._submitting:
            return self._transact(attempt, *watched)

    def _earlier(self, pipe: Any, record: Record) -> Record | None:
        # The job's own id is there if the reply to a first try was lost.
        named = pipe.get(_idempotency_key(record)) if record.idempotency_key else None
        earlier = self._read(pipe, named.decode() if named else record.id)
        if earlier and earlier.fingerprint != record.fingerprint:
            raise KeyReusedError
        return earlier

    def _enqueue(self, pipe: Pipeline, record: Record, at_front: bool) -> None:
        self.queue.enqueue_call(
            TASK_NAME,
            job_id=record.id,
            pipeline=pipe,
            at_front=at_front,
            retry=Retry(record.max_attempts + 1, enqueue_at_front=True),
            timeout=-1,  # The worker keeps the time limit: RQ would retry a job that passes it.
            result_ttl=0,
            failure_ttl=1,
        )

    def get(self, job_id: str) -> Record | None:
        return self._read(self.redis, job_id)

    def _read(self, redis: Any, job_id: str) -> Record | None:
        fields = redis.hgetall(_key(job_id))
        return Record.from_fields(fields) if fields else None

    def load(self, record: Record, part: str) -> Parcel | None:
        """Return a job's "input" or "result", unless it has just expired."""
        if record.format > FORMAT:
            raise NewerFormatError
        fields = self.redis.hgetall(_key(record.id, part))
        return Parcel.from_fields(fields) if fields else None

    def page(self, owner: str, before: float | None, limit: int) -> list[Record]:
        """Return an owner's jobs created before a time, newest first."""
        records: list[Record] = []
        while len(records) < limit:
            newest = "+inf" if before is None else f"({before!r}"
            entries = self.redis.zrevrangebyscore(
                _index_key(owner), newest, "-inf", 0, limit - len(records), withscores=True
            )
            if not entries:
                break
            records += filter(None, (self.get(job_id.decode()) for job_id, _ in entries))
            before = entries[-1][1]
        return records

    def cancel(self, job_id: str) -> Record | None:
        def change(pipe: Any, record: Record) -> None:
            if not record.is_final:
                self._close(pipe, record, "canceled")
                self._withdraw(pipe, job_id)

        return self._change(job_id, change)

    def delete(self, job_id: str) -> None:
        def change(pipe: Any, record: Record) -> None:
            # Only commands that a full Redis accepts, since this is how to make room.
            pipe.unlink(*self._keys(record))
            pipe.zrem(_index_key(record.owner), job_id)
            pipe.zrem(_EXPIRY_KEY, f"{record.owner}:{job_id}")
            pipe.srem(ACTIVE_KEY, job_id)
            self._withdraw(pipe, job_id)

        self._change(job_id, change)

    def claim(self, job_id: str, runner: str) -> Record:
        """Make `runner` the job's only attempt, or fail a job that has used up its attempts."""

        def change(pipe: Any, record: Record) -> None:
            if record.is_final or record.runner == runner:
                return
            if record.attempts >= record.max_attempts:
                message = (
                    f"The worker died in each of {record.attempts} attempts at this job. The usual "
                    "cause is too little memory: give workers more, or send less data at once."
                )
                record.error = {"code": "worker_died", "message": message}
                self._close(pipe, record, "failed")
                return
            if record.started_at is None:
                statistics.observe(pipe, "queue_wait", time.time() - record.created_at)
            record.status, record.runner, record.progress = "running", runner, 0.0
            record.attempts, record.started_at = record.attempts + 1, time.time()
            self._save(pipe, record)

        claimed = self._change(job_id, change)
        if claimed is None or claimed.runner != runner:
            raise SupersededError
        return claimed

    def report(self, job_id: str, runner: str, progress: float) -> None:
        def change(pipe: Any, record: Record) -> None:
            record.progress = max(record.progress, round(progress, 4))
            self._save(pipe, record)

        self._change(job_id, change, runner)

    def succeed(self, job_id: str, runner: str, result: Parcel) -> None:
        def change(pipe: Any, record: Record) -> None:
            pipe.hset(_key(job_id, "result"), mapping=result.to_fields())
            record.progress = 1.0
            self._close(pipe, record, "succeeded")

        self._change(job_id, change, runner)

    def fail(self, job_id: str, runner: str, code: str, message: str) -> None:
        def change(pipe: Any, record: Record) -> None:
            record.error = {"code": code, "message": message}
            self._close(pipe, record, "failed")

        self._change(job_id, change, runner)

    def requeue(self, job_id: str, refund: bool = False) -> None:
        """Put an unfinished job at the front of the queue. A refunded attempt does not count."""

        def change(pipe: Any, record: Record) -> None:
            if record.is_final:
                return
            record.attempts -= refund and record.status == "running"
            record.status, record.runner, record.progress = "queued", None, 0.0
            self._save(pipe, record)
            self._withdraw(pipe, job_id)
            pipe.unlink(self.queue.job_class.key_for(job_id))
            self._enqueue(pipe, record, at_front=True)

        if self._change(job_id, change) is None:
            self.redis.srem(ACTIVE_KEY, job_id)

    def drop_expired(self) -> None:
        """Remove expired jobs from the lists. Their keys expire by themselves."""
        for entry in self.redis.zrangebyscore(_EXPIRY_KEY, 0, time.time(), 0, 1000):
            owner, job_id = entry.decode().split(":")
            with self.redis.pipeline() as pipe:
                pipe.zrem(_index_key(owner), job_id).zrem(_EXPIRY_KEY, entry)
                pipe.unlink(self.queue.job_class.key_for(job_id)).execute()

    def _withdraw(self, pipe: Any, job_id: str) -> None:
        pipe.lrem(self.queue.key, 0, job_id).lrem(self.queue.intermediate_queue_key, 0, job_id)
        # Not at once: a worker that is still on the job needs RQ's record to wind down.
        pipe.expire(self.queue.job_class.key_for(job_id), _WIND_DOWN_SECONDS)

    def _close(self, pipe: Any, record: Record, status: Status) -> None:
        record.status, record.runner, record.finished_at = status, None, time.time()
        record.expires_at = record.finished_at + record.retention
        self._save(pipe, record)
        pipe.xadd(_key(record.id, "ended"), {"status": status})
        for key in self._keys(record):
            pipe.pexpireat(key, int(record.expires_at * 1000))
        pipe.srem(ACTIVE_KEY, record.id)
        pipe.zadd(_EXPIRY_KEY, {f"{record.owner}:{record.id}": record.expires_at})
        statistics.count_outcome(pipe, record)

    def _keys(self, record: Record) -> list[str]:
        keys = [_key(record.id, part) for part in ("", "input", "result", "ended")]
        return [*keys, _idempotency_key(record)] if record.idempotency_key else keys

    def _save(self, pipe: Any, record: Record) -> None:
        pipe.hset(_key(record.id), mapping=record.to_fields())

    def _change(
        self, job_id: str, change: Callable[[Any, Record], None], runner: str | None = None
    ) -> Record | None:
        """Apply `change` to the job if it exists. With `runner`, only while it is that runner's."""

        def attempt(pipe: Any) -> Record | None:
            record = self._read(pipe, job_id)
            if runner and (record is None or record.runner != runner):
                raise SupersededError
            pipe.multi()
            if record:
                change(pipe, record)
            return record

        return self._transact(attempt, _key(job_id))

    def _transact(self, attempt: Callable[[Any], _T], *keys: str) -> _T:
        outcome: _T = self.redis.transaction(attempt, *keys, value_from_callable=True)
        return outcome

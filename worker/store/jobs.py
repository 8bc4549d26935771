"""Jobs in Redis. The record is the truth about a job; RQ only carries its id to a worker.

Every change is one transaction that watches the record, so a job has one outcome however many
processes race for it, and nothing is ever half stored.
"""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from redis import Redis
from redis.client import Pipeline
from redis.exceptions import OutOfMemoryError, RedisError
from rq import Retry

from latc_core._engine import Notice
from worker.store import keys, room, safety, statistics, transfer
from worker.store.codec import FORMAT, Payload
from worker.store.connection import (
    AWAY,
    DroppedError,
    UnconfirmedError,
    connect,
    connect_async,
    persist,
    transact,
)
from worker.store.errors import KeyReusedError, NewerFormatError, QueueFullError, SupersededError
from worker.store.outbox import Message, Outbox, post
from worker.store.queue import TASK_NAME, SealedJob, open_queue
from worker.store.record import FIT, LANES, Lane, Record, Status
from worker.store.replicas import Replicas
from worker.store.shares import OwnerLimits, Shares

_WIND_DOWN_SECONDS = 10
# How long a write that has begun waits for a Redis that is slow, away or full.
_PATIENCE = 20
_UNREADY_SECONDS = 3
_WITHDRAWAL_SECONDS = 3600
_QUEUE_FULL = "The queue is at its limit (LATC_MAX_QUEUE). Try again soon, or add workers."


class JobWatcher:
    """Waits for jobs without holding a thread."""

    def __init__(self, url: str) -> None:
        self._redis = connect_async(url)

    async def wait_for_end(self, job_id: str, seconds: float) -> None:
        """Wait up to `seconds`. Unlike a message, an entry in a Redis stream cannot be missed."""
        await self._redis.xread({keys.job(job_id, "ended"): 0}, block=max(1, int(1000 * seconds)))


class Store:
    def __init__(
        self, redis: Redis, min_replicas: int = 0, limits: OwnerLimits | None = None
    ) -> None:
        # redis-py types every reply as "this, or an awaitable of it".
        self.redis: Any = redis
        self.replicas = Replicas(redis, min_replicas)
        self.outbox, self.shares = Outbox(redis), Shares(limits or OwnerLimits())
        self.queues = {lane: open_queue(redis, lane) for lane in LANES}
        self._submitting = threading.Lock()
        self._unready_until = 0.0

    @classmethod
    def open(
        cls, url: str, min_replicas: int = 0, limits: OwnerLimits | None = None, **timing: float
    ) -> "Store":
        """Nothing is sent yet. `timing` is that of `connect`."""
        return cls(connect(url, **timing), min_replicas, limits)

    def require_supported(self) -> None:
        safety.require_supported(self.redis)

    def warnings(self) -> list[Notice]:
        """Name each way in which the store could lose data, and a lack of room."""
        return safety.hazards(self.redis, self.replicas.n_required) + room.shortages(self.redis)

    def live_workers(self) -> list[str]:
        return statistics.live_workers(self.redis)

    def counters(self) -> dict[str, float]:
        return statistics.counters(self.redis)

    def probe(self) -> None:
        """Raise unless Redis takes writes. A full one still serves results and deletions."""
        if time.monotonic() < self._unready_until:
            raise DroppedError
        with suppress(OutOfMemoryError), self.redis.pipeline(transaction=False) as pipe:
            self.replicas.execute(pipe.set(keys.PROBE, 1, px=1000))

    def n_waiting(self, redis: Any = None) -> int:
        return sum((redis or self.redis).llen(queue.key) for queue in self.queues.values())

    def n_active(self) -> int:
        return int(self.redis.scard(keys.ACTIVE))

    def has_idle_worker_for(self, owner: str) -> bool:
        """Say whether there are more workers than this owner has jobs under way.

        Work that the service sets itself keeps to that, so a caller's job waits for little of it.
        """
        n_workers = max(1, len(self.live_workers()))
        listed = self.redis.zrange(keys.index(owner), 0, -1)
        return not listed or sum(self.redis.smismember(keys.ACTIVE, listed)) < n_workers

    def accept(self, record: Record, payload: Payload, max_queue: int) -> Record:
        """Submit a caller's job, and return it once a fail-over cannot lose it."""
        stored = self.submit(record, payload, max_queue, is_callers=True)
        try:
            self.replicas.confirm(keys.job(stored.id))
        except RedisError:
            self._retract_later(record)
            raise
        return stored

    def submit(
        self, record: Record, payload: Payload, max_queue: int, is_callers: bool = False
    ) -> Record:
        """Store and queue a job, or return the one that its idempotency key already names.

        Only a caller's job counts toward an owner's limits.
        """
        if record.idempotency_key and (earlier := self._earlier(self.redis, record)):
            return earlier
        fields, stored = payload.to_fields(), None
        n_bytes = transfer.n_bytes_of(fields) + record.result_bytes
        full_at = room.FULL_FOR_STREAMS if record.task == FIT else room.FULL_FOR_JOBS
        if is_callers:
            self.shares.admit_bytes(self.redis, record.owner, n_bytes, full_at)
        try:
            room.claim(self.redis, record.id, n_bytes, full_at)
            with transfer.stage(self.redis, fields, _PATIENCE) as staged:
                stored = self._commit(record, staged, max_queue, is_callers)
                if stored.id != record.id and staged.key:
                    self.redis.unlink(staged.key)
                return stored
        finally:
            if stored is None or stored.id != record.id:
                with suppress(RedisError):
                    room.give_back(self.redis, record.id)

    def _commit(
        self, record: Record, staged: transfer.Staged, max_queue: int, is_callers: bool
    ) -> Record:
        watched = [keys.job(record.id), *[keys.idempotency(record)] * bool(record.idempotency_key)]

        def attempt(pipe: Any) -> Record:
            if earlier := self._earlier(pipe, record):
                return earlier
            if self.n_waiting(pipe) >= max_queue:
                raise QueueFullError(_QUEUE_FULL)
            if is_callers:
                self.shares.admit_job(pipe, record.owner, max_queue)
            staged.check(pipe)
            pipe.multi()
            staged.put(pipe, keys.job(record.id, "input"))
            self.adopt(pipe, record)
            return record

        def locked() -> Record:
            # Fail now if Redis is away, rather than one caller after another behind the lock.
            self.redis.ping()
            with self._submitting:
                return transact(self.redis, attempt, *watched)

        try:
            # With no reply the job may be stored or not. The next try finds out which.
            return persist(locked, AWAY, _PATIENCE)
        except (*AWAY, DroppedError) as error:
            if isinstance(error, DroppedError):
                self._unready_until = time.monotonic() + _UNREADY_SECONDS
            self._retract_later(record)
            raise

    def _retract_later(self, record: Record) -> None:
        # A job with an idempotency key is left, since the caller's retry will be given it.
        if not record.idempotency_key:
            threading.Thread(target=self._retract, args=[record.id], daemon=True).start()

    def _retract(self, job_id: str) -> None:
        """Make a refusal true once Redis is back, should the job have been stored after all."""

        def retract() -> None:
            # Touching the record aborts a transaction that is still on its way.
            self.redis.hset(keys.job(job_id), "refused", 1)
            with suppress(UnconfirmedError):
                self.delete(job_id)
            self.redis.unlink(keys.job(job_id))
            room.give_back(self.redis, job_id)

        with suppress(RedisError):
            persist(retract, (RedisError,), _WITHDRAWAL_SECONDS)

    def adopt(self, pipe: Any, record: Record) -> None:
        """In a transaction, save and list a new or restored job, and queue it if need be."""
        pipe.zadd(keys.index(record.owner), {record.id: record.created_at})
        if record.idempotency_key:
            pipe.set(keys.idempotency(record), record.id)
        if record.is_final:
            self._save(pipe, record)
            self._set_expiry(pipe, record)
            return
        pipe.sadd(keys.ACTIVE, record.id)
        room.set_aside(pipe, record.id, record.result_bytes)
        self._queue_anew(pipe, record, refund=True, at_front=False)

    def _earlier(self, pipe: Any, record: Record) -> Record | None:
        # The job's own id is there if the reply to a first try was lost.
        named = pipe.get(keys.idempotency(record)) if record.idempotency_key else None
        earlier = self._read(pipe, named.decode() if named else record.id)
        if earlier and earlier.fingerprint != record.fingerprint:
            raise KeyReusedError(earlier.format)
        return earlier

    def _enqueue(self, pipe: Pipeline, record: Record, at_front: bool) -> None:
        self.queues[record.lane].enqueue_call(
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
        fields = redis.hgetall(keys.job(job_id))
        return Record.from_fields(fields) if b"id" in fields else None

    def load(self, record: Record, part: str) -> Payload | None:
        """Return a job's "input" or "result", unless it has just expired."""
        if record.format > FORMAT:
            raise NewerFormatError
        return transfer.load(self.redis, keys.job(record.id, part))

    def stored_bytes(self, record: Record, part: str) -> int:
        if record.format > FORMAT:
            raise NewerFormatError
        return transfer.stored_bytes(self.redis, keys.job(record.id, part))

    def page(self, owner: str, before: float | None, limit: int) -> list[Record]:
        """Return an owner's jobs created before a time, newest first."""
        records: list[Record] = []
        while len(records) < limit:
            newest = "+inf" if before is None else f"({before!r}"
            entries = self.redis.zrevrangebyscore(
                keys.index(owner), newest, "-inf", 0, limit - len(records), withscores=True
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

        if canceled := self._change(job_id, change):
            self.replicas.confirm(keys.job(job_id, "ended"))
        return canceled

    def delete(self, job_id: str) -> None:
        """This is how to make room, and before 7.4 a full Redis refuses every transaction."""
        if (record := self.get(job_id)) is None:
            return
        with self.redis.pipeline(transaction=False) as pipe:
            self.forget(pipe, record)
            self.replicas.execute(pipe)

    def forget(self, pipe: Any, record: Record) -> None:
        # One UNLINK removes the job and aborts any transaction on it. The rest removes it from the
        # lists.
        pipe.unlink(*keys.all_of(record))
        pipe.zrem(keys.index(record.owner), record.id)
        pipe.zrem(keys.EXPIRY, f"{record.owner}:{record.id}")
        pipe.srem(keys.ACTIVE, record.id)
        room.give_back(pipe, record.id)
        self._withdraw(pipe, record.id)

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

    def succeed(self, job_id: str, runner: str, result: Payload) -> None:
        def store() -> None:
            with transfer.stage(self.redis, result.to_fields(), _PATIENCE) as staged:

                def change(pipe: Any, record: Record) -> None:
                    staged.put(pipe, keys.job(job_id, "result"))
                    record.progress = 1.0
                    self._close(pipe, record, "succeeded")

                self._change(job_id, change, runner, staged)

        # Its room was set aside, but replies to readers take some for a moment.
        persist(store, (OutOfMemoryError,), _PATIENCE)

    def fail(self, job_id: str, runner: str, code: str, message: str) -> None:
        def change(pipe: Any, record: Record) -> None:
            record.error = {"code": code, "message": message}
            self._close(pipe, record, "failed")

        self._change(job_id, change, runner)

    def requeue(self, job_id: str, refund: bool = False, lane: Lane | None = None) -> None:
        """Put an unfinished job at the front of a queue. A refunded attempt does not count."""

        def change(pipe: Any, record: Record) -> None:
            if not record.is_final:
                record.lane = lane or record.lane
                self._queue_anew(pipe, record, refund, at_front=True)

        if self._change(job_id, change) is None:
            self.redis.srem(keys.ACTIVE, job_id)

    def _queue_anew(self, pipe: Any, record: Record, refund: bool, at_front: bool) -> None:
        record.attempts -= refund and record.status == "running"
        record.status, record.runner, record.progress = "queued", None, 0.0
        self._save(pipe, record)
        self._withdraw(pipe, record.id)
        pipe.unlink(SealedJob.key_for(record.id))
        self._enqueue(pipe, record, at_front)

    def drop_expired(self) -> None:
        """Remove expired jobs from the lists. Their keys expire by themselves."""
        for entry in self.redis.zrangebyscore(keys.EXPIRY, 0, time.time(), 0, 1000):
            owner, job_id = entry.decode().split(":")
            with self.redis.pipeline() as pipe:
                pipe.zrem(keys.index(owner), job_id).zrem(keys.EXPIRY, entry)
                pipe.unlink(SealedJob.key_for(job_id)).execute()

    def _withdraw(self, pipe: Any, job_id: str) -> None:
        for queue in self.queues.values():
            pipe.lrem(queue.key, 0, job_id).lrem(queue.intermediate_queue_key, 0, job_id)
        # RQ's own record expires a little later, since a worker may still need it to wind down.
        pipe.expire(SealedJob.key_for(job_id), _WIND_DOWN_SECONDS)

    def _close(self, pipe: Any, record: Record, status: Status) -> None:
        record.status, record.runner, record.finished_at = status, None, time.time()
        record.expires_at = record.finished_at + record.retention
        self._save(pipe, record)
        pipe.xadd(keys.job(record.id, "ended"), {"status": status})
        self._set_expiry(pipe, record)
        statistics.count_outcome(pipe, record)
        if record.webhook:
            data = {"id": record.id, "kind": record.task, "status": status, "error": record.error}
            ended = Message.event(record.webhook, record.id, "job_ended", data, record.finished_at)
            post(pipe, ended)

    def _set_expiry(self, pipe: Any, record: Record) -> None:
        assert record.expires_at
        for key in keys.all_of(record):
            pipe.pexpireat(key, int(record.expires_at * 1000))
        pipe.srem(keys.ACTIVE, record.id)
        pipe.zadd(keys.EXPIRY, {f"{record.owner}:{record.id}": record.expires_at})
        room.give_back(pipe, record.id)

    def _save(self, pipe: Any, record: Record) -> None:
        pipe.hset(keys.job(record.id), mapping=record.to_fields())

    def _change(
        self,
        job_id: str,
        change: Callable[[Any, Record], None],
        runner: str | None = None,
        staged: transfer.Staged | None = None,
    ) -> Record | None:
        """Apply `change` to the job if it exists. With `runner`, only while it is that runner's."""

        def attempt(pipe: Any) -> Record | None:
            record = self._read(pipe, job_id)
            if runner and (record is None or record.runner != runner):
                raise SupersededError
            if staged:
                staged.check(pipe)
            pipe.multi()
            if record:
                change(pipe, record)
            return record

        return transact(self.redis, attempt, keys.job(job_id))

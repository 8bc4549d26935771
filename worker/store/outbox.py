"""Messages that wait to be delivered. Each is written in the transaction that gives rise to it.

Those about one subject for one URL wait in one queue, and so arrive in order. A queue is leased to
one process at a time, and a message leaves it only once its receiver has taken it.
"""

import hashlib
import secrets
import time
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal

import orjson

from worker.store import keys
from worker.store.connection import transact
from worker.store.flat_hash import of_known_keys

LEASE_SECONDS = 6
REMEMBERED_SECONDS = 7 * 86_400


@dataclass(frozen=True)
class Message:
    """`receiver` is the kind that `document` is written for: `webhook` or `alertmanager`."""

    receiver: str
    url: str
    subject: str
    document: Any
    created_at: float = field(default_factory=time.time)
    id: str = field(default_factory=lambda: f"msg_{secrets.token_hex(16)}")
    # Nobody asks how a reminder fared, and there is one every few seconds.
    is_tracked: bool = True

    @classmethod
    def event(cls, url: str, subject: str, type_name: str, data: Any, now: float) -> "Message":
        document = {"type": type_name, "timestamp": iso_time(now), "data": data}
        return cls("webhook", url, subject, document, now)


@dataclass(frozen=True)
class Delivery:
    """How a message stands. `error` is that of the last attempt, if it failed."""

    state: Literal["pending", "delivered", "failed"] = "pending"
    attempts: int = 0
    error: str | None = None
    next_attempt_at: float | None = None


def iso_time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"


def queue_of(url: str, subject: str) -> str:
    return "-".join(hashlib.sha256(part.encode()).hexdigest()[:24] for part in (url, subject))


def post(pipe: Any, message: Message) -> None:
    """In a transaction, add a message to its queue."""
    queue = queue_of(message.url, message.subject)
    pipe.rpush(keys.OUTBOX_PREFIX + queue, orjson.dumps(message))
    pipe.zadd(keys.OUTGOING, {queue: message.created_at}, nx=True)
    if message.is_tracked:
        pipe.set(keys.DELIVERY_PREFIX + message.id, orjson.dumps(Delivery()), ex=REMEMBERED_SECONDS)


class Outbox:
    def __init__(self, redis: Any) -> None:
        self._redis = redis

    def due(self) -> dict[str, list[str]]:
        """Return the queues whose first message is due, oldest first, by a digest of their URL."""
        found: dict[str, list[str]] = {}
        for queue in map(bytes.decode, self._redis.zrangebyscore(keys.OUTGOING, 0, time.time())):
            found.setdefault(queue.partition("-")[0], []).append(queue)
        return found

    def n_waiting(self) -> int:
        return int(self._redis.zcard(keys.OUTGOING))

    def deliveries(self, message_ids: list[str]) -> dict[str, Delivery]:
        """Return how those stand that are still remembered."""
        names = [keys.DELIVERY_PREFIX + message_id for message_id in message_ids]
        stored = zip(message_ids, self._redis.mget(names) if names else [], strict=True)
        return {own: of_known_keys(Delivery, orjson.loads(one)) for own, one in stored if one}

    def lease(self, queue: str) -> tuple[Message, Delivery] | None:
        """Return the queue's first message, if it is still due and no other process has it."""

        def attempt(pipe: Any) -> Message | None:
            due = pipe.zscore(keys.OUTGOING, queue)
            if due is None or due > time.time() or pipe.exists(keys.LEASE_PREFIX + queue):
                return None
            first = pipe.lindex(keys.OUTBOX_PREFIX + queue, 0)
            pipe.multi()
            if first is None:
                pipe.zrem(keys.OUTGOING, queue)
                return None
            pipe.set(keys.LEASE_PREFIX + queue, 1, ex=LEASE_SECONDS)
            return of_known_keys(Message, orjson.loads(first))

        watched = keys.LEASE_PREFIX + queue, keys.OUTBOX_PREFIX + queue
        if (message := transact(self._redis, attempt, *watched)) is None:
            return None
        return message, self.deliveries([message.id]).get(message.id, Delivery())

    def renew(self, queue: str) -> None:
        self._redis.expire(keys.LEASE_PREFIX + queue, LEASE_SECONDS)

    def settle(self, queue: str, message: Message, delivery: Delivery) -> None:
        """Note an attempt's outcome, and give up the lease."""
        key, note = keys.OUTBOX_PREFIX + queue, keys.DELIVERY_PREFIX + message.id

        def attempt(pipe: Any) -> None:
            first, *others = pipe.lrange(key, 0, 1) or [b"{}"]
            # Another process has delivered it, after this one's lease ran out.
            if orjson.loads(first).get("id") != message.id:
                return
            pipe.multi()
            pipe.set(note, orjson.dumps(delivery), ex=REMEMBERED_SECONDS)
            pipe.unlink(keys.LEASE_PREFIX + queue)
            pipe.hincrby(keys.COUNTERS, f"deliveries:{delivery.state}")
            if delivery.state == "pending":
                pipe.zadd(keys.OUTGOING, {queue: delivery.next_attempt_at})
                return
            pipe.lpop(key)
            if not others:
                pipe.zrem(keys.OUTGOING, queue)
            if not message.is_tracked:
                pipe.unlink(note)

        transact(self._redis, attempt, key)

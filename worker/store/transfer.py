"""Payloads into and out of Redis, a few chunks at a time.

One command for a whole payload would block Redis, hold a second copy on both sides, and could pass
the limit on a client's buffer. So a large one is staged under a key of its own, and renamed by the
transaction that needs it.
"""

import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import orjson
from redis.exceptions import RedisError, ResponseError

from worker.store import keys
from worker.store.codec import CHUNK_BYTES, Payload
from worker.store.connection import AWAY, persist

Fields = Mapping[Any, bytes | memoryview]
_CHUNKS_A_TRIP = 4
_STAGED_SECONDS = 120


def n_bytes_of(fields: Fields) -> int:
    return sum(map(len, fields.values()))


@dataclass
class Staged:
    """A payload written under a temporary key, to be renamed. A small one skips that step."""

    fields: Fields
    key: str | None

    def check(self, pipe: Any) -> None:
        if self.key and pipe.hlen(self.key) != len(self.fields):
            raise ResponseError("Staged data has expired, or was lost in a fail-over.")

    def put(self, pipe: Any, key: str | bytes) -> None:
        if self.key:
            pipe.rename(self.key, key).persist(key)
        else:
            pipe.hset(key, mapping=self.fields)


@contextmanager
def stage(redis: Any, fields: Fields, patience: float) -> Iterator[Staged]:
    if n_bytes_of(fields) <= CHUNK_BYTES:
        yield Staged(fields, None)
        return
    key, batch, size = keys.STAGED_PREFIX + secrets.token_hex(16), [], 0

    def send(items: list[tuple[Any, Any]]) -> None:
        with redis.pipeline(transaction=False) as pipe:
            for item in items:
                pipe.hset(key, *item)
            pipe.expire(key, _STAGED_SECONDS).execute()

    try:
        for number, item in enumerate(fields.items(), 1):
            batch.append(item)
            if (size := size + len(item[1])) >= _CHUNKS_A_TRIP * CHUNK_BYTES or number == len(
                fields
            ):
                persist(partial(send, batch), AWAY, patience)
                batch, size = [], 0
        yield Staged(fields, key)
    except Exception:
        with suppress(RedisError):
            redis.unlink(key)
        raise


def stored_bytes(redis: Any, key: str) -> int:
    """Return the size of a payload's arrays, without loading them."""
    layouts = orjson.loads(redis.hget(key, "arrays") or b"{}").values()
    return sum(np.dtype(a["dtype"]).itemsize * int(np.prod(a["shape"])) for a in layouts)


def load(redis: Any, key: str) -> Payload | None:
    """Return the payload, unless it has just expired."""
    layouts, document = redis.hmget(key, "arrays", "document")
    if layouts is None:
        return None
    arrays, wanted = {}, []
    for name, layout in orjson.loads(layouts).items():
        arrays[name] = np.empty(layout["shape"], layout["dtype"])
        wanted += [(name, index) for index in range(layout["chunks"])]
    filled = dict.fromkeys(arrays, 0)
    for start in range(0, len(wanted), _CHUNKS_A_TRIP):
        batch = wanted[start : start + _CHUNKS_A_TRIP]
        chunks = redis.hmget(key, [f"{name}:{index}" for name, index in batch])
        for (name, _), chunk in zip(batch, chunks, strict=True):
            if chunk is None:
                return None
            raw = arrays[name].reshape(-1).view(np.uint8)
            raw[filled[name] : filled[name] + len(chunk)] = np.frombuffer(chunk, np.uint8)
            filled[name] += len(chunk)
    for array in arrays.values():
        array.flags.writeable = False
    return Payload(orjson.loads(document), arrays)

"""A stream's readings in Redis, in small leaves by time, so that a write touches only a few.

A leaf is named by its first time, and holds every reading from then up to the next leaf's.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from worker.store import keys
from worker.store.readings import FARTHEST_TIME, Readings

_LEAF_READINGS, _LEAVES_A_TRIP = 2048, 128
_ALL = 1 << 30
EARLIEST, LATEST = -FARTHEST_TIME, FARTHEST_TIME


class Leaves:
    """Changes are visible through this object at once, and in Redis after `save`."""

    def __init__(self, redis: Any, stream_id: str) -> None:
        self._redis = redis
        self._index, self._hash = (keys.stream(stream_id, part) for part in ("leaves", "readings"))
        self._read: dict[int, Readings] = {}
        self._changed: dict[int, Readings | None] = {}

    def between(self, low: int = EARLIEST, high: int = LATEST, most: int = _ALL) -> Readings:
        """Return the readings from `low` up to `high`, or those in the first `most` leaves."""
        # Outside a transaction, a leaf may be split while it is being fetched.
        while self._fetch(names := self._covering(low, high, most)):
            pass
        spans = pairwise([*names, LATEST])
        parts = [self._leaf(name).between(max(low, name), min(high, end)) for name, end in spans]
        return Readings.join(parts)

    def newest(self, n_leaves: int) -> Readings:
        names = self._names(EARLIEST, LATEST, n_leaves, is_reversed=True)
        return self.between(names[-1]) if names else Readings.join([])

    def scan(self) -> Iterator[Readings]:
        """Yield each leaf as Redis has it, oldest first, without keeping it in memory."""
        names = self._redis.zrange(self._index, 0, -1)
        for start in range(0, len(names), _LEAVES_A_TRIP):
            stored = self._redis.hmget(self._hash, names[start : start + _LEAVES_A_TRIP])
            yield from map(Readings.from_bytes, filter(None, stored))

    def touched(self) -> Readings:
        """Return all that the changed leaves hold."""
        return Readings.join([leaf for _, leaf in sorted(self._changed.items()) if leaf])

    def merge(self, new: Readings, replaces: bool) -> tuple[int, int | None]:
        """Return how many readings were added, and the earliest time at which anything changed.

        Where a series has a reading at that time already, the new one wins only if it `replaces`.
        """
        names = self._covering(int(new.times[0]), int(new.times[-1]) + 1, _ALL)
        names = names or self._names(EARLIEST, LATEST, 1) or [int(new.times[0])]
        edges = [0, *np.searchsorted(new.times, names[1:]).tolist(), len(new)]
        shares = {n: new[a:b] for n, (a, b) in zip(names, pairwise(edges), strict=True) if a < b}
        self._fetch(list(shares))
        n_added, changes = 0, []
        for name, share in shares.items():
            old = self._leaf(name)
            merged = Readings.join([old, share] if replaces else [share, old]).in_order()
            if (place := _first_change(old, merged)) is not None:
                n_added += len(merged) - len(old)
                changes.append(int(merged.times[place]))
                self._replace(name, merged)
        return n_added, min(changes, default=None)

    def drop_before(self, time: int, most: int) -> int:
        """Drop older readings from up to `most` leaves, and return how many."""
        self._fetch(names := self._names(EARLIEST, time - 1, most))
        n_dropped = 0
        for name in names:
            kept = (leaf := self._leaf(name)).between(time, LATEST)
            n_dropped += len(leaf) - len(kept)
            self._replace(name, kept)
        return n_dropped

    def save(self, pipe: Any) -> None:
        if gone := [name for name, leaf in self._changed.items() if not leaf]:
            pipe.hdel(self._hash, *gone).zrem(self._index, *gone)
        if stored := {name: leaf.to_bytes() for name, leaf in self._changed.items() if leaf}:
            pipe.hset(self._hash, mapping=stored).zadd(self._index, {name: name for name in stored})

    def _replace(self, name: int, readings: Readings) -> None:
        """Store the readings in leaves of equal size, keeping those of one time together."""
        self._changed[name], n_parts = None, -(-len(readings) // _LEAF_READINGS)
        firsts = np.unique(readings.times[np.arange(n_parts) * len(readings) // max(n_parts, 1)])
        for first, end in pairwise([*firsts.tolist(), LATEST]):
            self._changed[first] = readings.between(first, end)

    def _covering(self, low: int, high: int, most: int) -> list[int]:
        before = self._names(EARLIEST, low, 1, is_reversed=True) if low > EARLIEST else []
        return before + self._names(low + 1, high - 1, most)

    def _names(self, low: int, high: int, most: int, is_reversed: bool = False) -> list[int]:
        count = most + len(self._changed)
        if is_reversed:
            stored = self._redis.zrevrangebyscore(self._index, high, low, 0, count)
        else:
            stored = self._redis.zrangebyscore(self._index, low, high, 0, count)
        names = set(map(int, stored)) - self._changed.keys()
        names |= {name for name, leaf in self._changed.items() if leaf and low <= name <= high}
        return sorted(names, reverse=is_reversed)[:most]

    def _fetch(self, names: list[int]) -> bool:
        """Say whether any had to be fetched."""
        missing = [name for name in names if name not in self._read and name not in self._changed]
        for start in range(0, len(missing), _LEAVES_A_TRIP):
            some = missing[start : start + _LEAVES_A_TRIP]
            for name, stored in zip(some, self._redis.hmget(self._hash, some), strict=True):
                self._read[name] = Readings.from_bytes(stored) if stored else Readings.join([])
        return bool(missing)

    def _leaf(self, name: int) -> Readings:
        return self._changed.get(name) or self._read[name]


def _first_change(old: Readings, merged: Readings) -> int | None:
    same = merged[: len(old)]
    differs = (same.times != old.times) | (same.series != old.series) | (same.values != old.values)
    if differs.any():
        return int(differs.argmax())
    return len(old) if len(merged) > len(old) else None

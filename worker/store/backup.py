"""Copy all that Redis holds while it is in use, and put it back.

Keys that share their first three parts, as a job's do, are a group. Each group is read in one
transaction and written in one, so it is whole or absent.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from typing import IO, Any

from worker.store import backup_file, keys, transfer
from worker.store.backup_file import Entry
from worker.store.codec import FORMAT
from worker.store.connection import transact
from worker.store.errors import BackupError
from worker.store.jobs import Store
from worker.store.record import Record
from worker.store.saved_stream import SavedStream
from worker.store.stream_record import Stream
from worker.store.streams import list_restored

# These describe the running processes, or are made anew from the records.
_LEFT_OUT = tuple(
    name.encode()
    for name in (
        *("rq:", keys.WORKERS, keys.SWEEP_LOCK, keys.SUSPECTS, keys.PROBE, keys.STAGED_PREFIX),
        *(keys.ACTIVE, keys.EXPIRY, keys.RESERVED, keys.INDEX_PREFIX, keys.IDEMPOTENCY_PREFIX),
        *(keys.STREAMS, keys.DUE, keys.RECEIPT_PREFIX, keys.OUTGOING, keys.LEASE_PREFIX),
        keys.TENDERS,
    )
)
_JOB_PREFIX, _STREAM_PREFIX = keys.JOB_PREFIX.encode(), keys.STREAM_PREFIX.encode()
_OUTBOX_PREFIX = keys.OUTBOX_PREFIX.encode()
_KINDS = {_JOB_PREFIX: ("jobs", keys.job_parts), _STREAM_PREFIX: ("streams", keys.stream_parts)}
_PATIENCE = 30
_READ = {
    b"string": ("GET",),
    b"hash": ("HGETALL",),
    b"list": ("LRANGE", 0, -1),
    b"set": ("SMEMBERS",),
    b"zset": ("ZRANGE", 0, -1, "WITHSCORES"),
    b"stream": ("XRANGE", "-", "+"),
}
_FLATTEN: dict[bytes, Callable[[Any], Any]] = {
    b"string": lambda value: [value],
    b"hash": lambda fields: chain.from_iterable(fields.items()),
    b"stream": lambda entries: chain.from_iterable(
        (entry_id, b"%d" % len(fields), *chain.from_iterable(fields.items()))
        for entry_id, fields in entries
    ),
}


def _now() -> int:
    return int(1000 * time.time())


def _label(group: list[Entry]) -> str:
    labels = (label for prefix, (label, _) in _KINDS.items() if group[0].key.startswith(prefix))
    return next(labels, "other entries")


def _all_parts(key: bytes) -> set[bytes]:
    """Return every key that this one's job or stream can have."""
    for prefix, (_, parts) in _KINDS.items():
        if key.startswith(prefix):
            return set(map(str.encode, parts(key.split(b":")[2].decode())))
    return set()


def back_up(store: Store, counts: Counter[str]) -> Iterator[bytes]:
    """Return the file in pieces, and count what is in it."""
    groups: dict[bytes, set[bytes]] = {}
    for key in store.redis.scan_iter(count=1000):
        if not key.startswith(_LEFT_OUT):
            groups.setdefault(b":".join(key.split(b":")[:3]), set()).add(key)

    def contents() -> Iterator[list[Entry]]:
        for name, members in groups.items():
            # A job's result, or a stream's fit, may have come since the scan.
            if group := _read_group(store.redis, sorted(members | _all_parts(name))):
                counts[_label(group)] += 1
                yield group

    return backup_file.write(contents(), _now())


def _read_group(redis: Any, names: list[bytes]) -> list[Entry]:
    """The keys' types say how to read them, so it is read again if one has come or gone."""
    key_types = [b"none"] * len(names)
    while True:
        present = [
            (name, key_type)
            for name, key_type in zip(names, key_types, strict=True)
            if key_type != b"none"
        ]
        with redis.pipeline() as pipe:
            for name in names:
                pipe.type(name)
            for name, key_type in present:
                if key_type not in _READ:
                    raise BackupError(f"cannot hold the key {name!r}, of the type {key_type!r}")
                pipe.execute_command(_READ[key_type][0], name, *_READ[key_type][1:]).pttl(name)
            replies, now = pipe.execute(), _now()
        if replies[: len(names)] == key_types:
            break
        key_types = replies[: len(names)]
    found = zip(present, replies[len(names) :: 2], replies[len(names) + 1 :: 2], strict=True)
    return [
        Entry(name, key_type, (now + left) * (left >= 0), list(_FLATTEN.get(key_type, list)(value)))
        for (name, key_type), value, left in found
    ]


def restore(
    store: Store, file: IO[bytes], overwrites: bool, merge: Callable[[SavedStream], bool]
) -> tuple[Counter[str], int]:
    """Return what was restored, and how many groups were there already and left as they are.

    A stream that is there is never replaced, as it may have newer readings. It is given to
    `merge`, which says whether that changed anything.
    """
    for _ in backup_file.read(file):
        pass  # Nothing is written until the whole file has proved sound.
    file.seek(0)
    counts, n_kept = Counter[str](), 0
    for group, taken_at in backup_file.read(file):
        is_stream = group[0].key.startswith(_STREAM_PREFIX)
        if _write_group(store, *_revived(group, taken_at), overwrites and not is_stream):
            counts[_label(group)] += 1
        elif is_stream and merge(_saved_stream(group)):
            counts["merged streams"] += 1
        else:
            n_kept += 1
    return counts, n_kept


def _saved_stream(group: list[Entry]) -> SavedStream:
    hashes = {
        b"".join(entry.key.split(b":")[3:]).decode(): _pairs(entry.items)
        for entry in group
        if entry.key_type == b"hash"
    }
    if Stream.from_fields(hashes[""]).format > FORMAT:
        raise BackupError("holds a stream of a later release; upgrade to restore it")
    return SavedStream.of(hashes)


def _pairs(items: list[bytes]) -> dict[bytes, bytes]:
    return dict(zip(items[::2], items[1::2], strict=True))


def _revived(group: list[Entry], taken_at: int) -> tuple[list[Entry], Record | None]:
    """What has expired since the backup gets the time that it then had left."""
    now, record = _now(), None
    if any(0 < entry.expiry <= now for entry in group):
        group = [replace(e, expiry=e.expiry and e.expiry + now - taken_at) for e in group]
    first = group[0]
    if first.key.startswith(_JOB_PREFIX) and first.key.count(b":") == 2:
        record = Record.from_fields(_pairs(first.items))
        if record.expires_at and record.expires_at < first.expiry / 1000 - 1:
            record.expires_at = first.expiry / 1000
    return group, record


def _write_group(store: Store, group: list[Entry], record: Record | None, overwrites: bool) -> bool:
    names = [entry.key for entry in group]
    if not overwrites and store.redis.exists(*names):
        return False
    with ExitStack() as stack:
        staged = {
            entry.key: stack.enter_context(
                transfer.stage(store.redis, _pairs(entry.items), _PATIENCE)
            )
            for entry in group
            if entry.key_type == b"hash"
        }

        def attempt(pipe: Any) -> bool:
            # A sender may have made the stream since the look above. What is staged expires.
            if not overwrites and pipe.exists(*names):
                return False
            for one in staged.values():
                one.check(pipe)
            pipe.multi()
            pipe.unlink(*names, *_all_parts(names[0]))
            for entry in group:
                if entry.key_type == b"hash":
                    staged[entry.key].put(pipe, entry.key)
                else:
                    _write_entry(pipe, entry)
                if entry.expiry:
                    pipe.pexpireat(entry.key, entry.expiry)
            if record:
                store.adopt(pipe, record)
            elif names[0].startswith(_STREAM_PREFIX):
                list_restored(pipe, Stream.from_fields(_pairs(group[0].items)))
            elif names[0].startswith(_OUTBOX_PREFIX):
                pipe.zadd(keys.OUTGOING, {names[0].removeprefix(_OUTBOX_PREFIX): 0})
            return True

        return transact(store.redis, attempt, *names)


def _write_entry(pipe: Any, entry: Entry) -> None:
    key, items = entry.key, entry.items
    match entry.key_type:
        case b"zset":
            pipe.zadd(key, _pairs(items))
        case b"stream":
            position = 0
            while position < len(items):
                end = position + 2 + 2 * int(items[position + 1])
                pipe.xadd(key, _pairs(items[position + 2 : end]), items[position])
                position = end
        case _:
            {b"string": pipe.set, b"list": pipe.rpush, b"set": pipe.sadd}[entry.key_type](
                key, *items
            )

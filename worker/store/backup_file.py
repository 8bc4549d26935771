"""The backup file: gzip, holding a header and then groups of keys.

Every item is a string of bytes behind its length. It holds the keys' contents rather than Redis's
own dumps, which an older version or another make of server refuses.
"""

import gzip
import struct
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO

from worker.store.errors import BackupError

_MAGIC, _VERSION = b"latc backup\n", 1
_NUMBER = struct.Struct(">q")
_END = 0
_GZIP_FRAME = 31


@dataclass(frozen=True)
class Entry:
    """One key. `items` is its content, flattened. `expiry` is in ms since 1970, or 0."""

    key: bytes
    key_type: bytes
    expiry: int
    items: list[bytes]


def write(groups: Iterable[list[Entry]], taken_at: int) -> Iterator[bytes]:
    packer = zlib.compressobj(1, wbits=_GZIP_FRAME)
    yield packer.compress(_MAGIC + _NUMBER.pack(_VERSION) + _NUMBER.pack(taken_at))
    for group in groups:
        yield packer.compress(_NUMBER.pack(len(group)))
        for entry in group:
            yield packer.compress(_NUMBER.pack(entry.expiry) + _NUMBER.pack(len(entry.items)))
            for item in (entry.key, entry.key_type, *entry.items):
                yield packer.compress(_NUMBER.pack(len(item))) + packer.compress(item)
    yield packer.compress(_NUMBER.pack(_END)) + packer.flush()


def read(file: IO[bytes]) -> Iterator[tuple[list[Entry], int]]:
    """Return each group, with the time of the backup. Damage may show only at the end."""
    try:
        with gzip.GzipFile(fileobj=file, mode="rb") as stream:
            yield from _groups(stream)
            # Read past the end, which makes gzip verify its checksum.
            stream.read(1)
    except (
        gzip.BadGzipFile,
        EOFError,
        zlib.error,
        struct.error,
        ValueError,
        MemoryError,
        OverflowError,
    ):
        raise BackupError("is no backup of LATC, or is damaged or cut short") from None


def _groups(stream: gzip.GzipFile) -> Iterator[tuple[list[Entry], int]]:
    def number() -> int:
        return int(_NUMBER.unpack(stream.read(_NUMBER.size))[0])

    def entry() -> Entry:
        expiry, n_items = number(), number()
        key, key_type, *items = (stream.read(number()) for _ in range(2 + n_items))
        return Entry(key, key_type, expiry, items)

    if stream.read(len(_MAGIC)) != _MAGIC:
        raise ValueError
    if number() > _VERSION:
        raise BackupError("is a backup by a later release; upgrade to restore it")
    taken_at = number()
    while (n_entries := number()) != _END:
        yield [entry() for _ in range(n_entries)], taken_at

"""A person's verdict on some of a stream's readings, as it is stored."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import orjson


@dataclass(frozen=True)
class StoredMark:
    """`first` and `last` are microseconds since 1970. A higher `revision` was made later."""

    id: str
    revision: int
    created_at: float
    series: str
    first: int
    last: int
    verdict: Literal["good", "bad", "unusual"]
    value: float | None
    note: str | None

    def to_bytes(self) -> bytes:
        return orjson.dumps(self)


def marks_from(stored: Iterable[bytes]) -> list[StoredMark]:
    """Return them in the order in which they were made."""
    marks = (StoredMark(**orjson.loads(item)) for item in stored)
    return sorted(marks, key=lambda mark: mark.revision)

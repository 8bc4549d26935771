"""A job's state, as it is kept in one Redis hash."""

from dataclasses import dataclass
from typing import Any, Literal

import orjson

from latc_core._engine import Kind
from worker.store.codec import FORMAT

Status = Literal["queued", "running", "succeeded", "failed", "canceled"]
# Small jobs have a lane of their own, so that they never wait for a large one.
Lane = Literal["main", "quick"]
LANES: tuple[Lane, ...] = ("main", "quick")
FINAL: tuple[Status, ...] = ("succeeded", "failed", "canceled")


@dataclass
class Record:
    """Times are seconds since the epoch. `runner` is the one attempt that may write a result."""

    id: str
    kind: Kind | Literal["fit"]
    owner: str
    created_at: float
    retention: float
    time_limit: float
    max_attempts: int
    status: Status = "queued"
    progress: float = 0.0
    attempts: int = 0
    runner: str | None = None
    started_at: float | None = None
    finished_at: float | None = None
    expires_at: float | None = None
    error: dict[str, str] | None = None
    idempotency_key: str | None = None
    fingerprint: str | None = None
    format: int = FORMAT
    lane: Lane = "main"
    result_bytes: int = 0
    input: dict[str, Any] | None = None

    @property
    def is_final(self) -> bool:
        return self.status in FINAL

    def to_fields(self) -> dict[Any, bytes]:
        return {name: orjson.dumps(value) for name, value in vars(self).items()}

    @classmethod
    def from_fields(cls, fields: dict[bytes, bytes]) -> "Record":
        """Read the fields that this release knows. A later one's others stay in the hash."""
        stored = {name.decode(): orjson.loads(value) for name, value in fields.items()}
        return cls(**{name: stored[name] for name in cls.__annotations__ if name in stored})

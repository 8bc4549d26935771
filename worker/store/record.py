"""A job's state, as it is kept in one Redis hash."""

from dataclasses import dataclass, field
from typing import Any, Literal

from worker.store.codec import FORMAT
from worker.store.flat_hash import from_fields, stored_as, to_fields

Status = Literal["queued", "running", "succeeded", "failed", "canceled"]
# Small jobs have a lane of their own, so that they never wait for a large one.
Lane = Literal["main", "quick"]
LANES: tuple[Lane, ...] = ("main", "quick")
# Beside the core's tasks, a job may have this one: to fit a stream.
FIT = "fit"
FINAL: tuple[Status, ...] = ("succeeded", "failed", "canceled")


@dataclass
class Record:
    """Times are seconds since the epoch. `runner` is the one attempt that may write a result."""

    id: str
    task: str = field(metadata=stored_as("kind"))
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
    webhook: str | None = None

    @property
    def is_final(self) -> bool:
        return self.status in FINAL

    def to_fields(self) -> dict[bytes, bytes]:
        return to_fields(self)

    @classmethod
    def from_fields(cls, fields: dict[bytes, bytes]) -> "Record":
        return from_fields(cls, fields)

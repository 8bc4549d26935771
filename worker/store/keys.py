"""The names of the keys in Redis."""

from worker.store.record import Record

ACTIVE = "latc:active"
EXPIRY = "latc:expiry"
RESERVED = "latc:reserved"
COUNTERS = "latc:statistics"
WORKERS = "latc:workers"
SWEEP_LOCK = "latc:sweep"
SUSPECTS = "latc:suspects"
PROBE = "latc:probe"
STREAMS = "latc:streams"
DUE = "latc:due"
TENDERS = "latc:tenders"
OUTGOING = "latc:outgoing"
OUTBOX_PREFIX = "latc:outbox:"
DELIVERY_PREFIX = "latc:delivery:"
LEASE_PREFIX = "latc:lease:"
STREAM_PREFIX = "latc:stream:"
STAGED_PREFIX = "latc:staged:"
RECEIPT_PREFIX = "latc:receipt:"
JOB_PREFIX = "latc:job:"
INDEX_PREFIX = "latc:jobs:"
IDEMPOTENCY_PREFIX = "latc:idempotency:"


def job(job_id: str, part: str = "") -> str:
    return f"{JOB_PREFIX}{job_id}:{part}" if part else f"{JOB_PREFIX}{job_id}"


def job_parts(job_id: str) -> list[str]:
    return [job(job_id, part) for part in ("", "input", "result", "ended")]


def stream(stream_id: str, part: str = "") -> str:
    return f"{STREAM_PREFIX}{stream_id}:{part}" if part else f"{STREAM_PREFIX}{stream_id}"


def stream_parts(stream_id: str) -> list[str]:
    of_series = ("series", "retired", "aliases", "meters", "heard")
    parts = ("", *of_series, "leaves", "readings", "revisions", "fit", "forecasts", "marks")
    return [stream(stream_id, part) for part in (*parts, "alerts", "resolved")]


def index(owner: str) -> str:
    return f"{INDEX_PREFIX}{owner}"


def idempotency(record: Record) -> str:
    return f"{IDEMPOTENCY_PREFIX}{record.owner}:{record.idempotency_key}"


def all_of(record: Record) -> list[str]:
    return job_parts(record.id) + [idempotency(record)] * bool(record.idempotency_key)

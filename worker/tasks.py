"""Run a stored job, be it a caller's or a stream's fit, and store its outcome."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress

from redis.exceptions import OutOfMemoryError, RedisError

from latc_core._engine import FORECAST, TASKS, Dataset, Options, Progress, SeriesTable, solve
from latc_core._engine.live import fit_cleaning, fit_model, pack_model
from worker.store.codec import Payload, pack_result, unpack_covariates
from worker.store.errors import NewerFormatError, SupersededError
from worker.store.jobs import Store
from worker.store.record import FIT, Record

_log = logging.getLogger("latc.worker")
_REPORT_SECONDS = 0.2
# On smaller matrices, BLAS threads spend longer waiting for each other than they save.
_CELLS_WORTH_THREADS = 1_000_000
_FAILURES = {
    MemoryError: ("out_of_memory", "The worker ran out of memory. Give it more, or send less."),
    OutOfMemoryError: ("store_full", "Redis had no room for the result. Raise its maxmemory."),
    NewerFormatError: ("newer_format", "A later release stored this job. Upgrade the workers."),
}


def run(store: Store, job_id: str, runner: str, use_threads: Callable[[], object]) -> None:
    """Run one attempt. If Redis is lost the error escapes, and the job is tried again."""
    about = {"job_id": job_id}
    with suppress(SupersededError):
        record = store.claim(job_id, runner)
        _log.info("job started", extra=about | {"attempt": record.attempts})
        try:
            result = _solve(store, record, runner, use_threads)
            store.succeed(job_id, runner, result)
            _log.info(
                "job succeeded", extra=about | {"seconds": result.document["model"]["seconds"]}
            )
        except Exception as error:
            known = next(
                (v for error_type, v in _FAILURES.items() if isinstance(error, error_type)), None
            )
            if not known and isinstance(error, SupersededError | RedisError):
                raise
            # An exception's text can quote readings, so only its type is passed on.
            fault = f"The solver raised {type(error).__name__}. The worker's log has the trace."
            _log.exception("job failed", extra=about)
            store.fail(job_id, runner, *(known or ("solver_error", fault)))


def _solve(store: Store, record: Record, runner: str, use_threads: Callable[[], object]) -> Payload:
    if record.task not in (FIT, *TASKS):
        raise NewerFormatError
    payload = store.load(record, "input")
    if payload is None:
        raise SupersededError
    if payload.arrays["values"].size >= _CELLS_WORTH_THREADS:
        use_threads()
    due = time.monotonic() + _REPORT_SECONDS

    def report(fraction: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            # Progress is not worth the job.
            with suppress(RedisError):
                store.report(record.id, runner, min(fraction, 0.99))
            due = time.monotonic() + _REPORT_SECONDS

    given, arrays = payload.document["options"], payload.arrays
    series = SeriesTable.of(payload.document["series"], given)
    covariates = unpack_covariates(payload)
    data = Dataset(arrays["values"], series, covariates, arrays.get("slots"), arrays.get("times"))
    if record.task == FIT:
        return _fit_stream(payload, data, Options.of(FORECAST, **given), report)
    return pack_result(solve(data, Options.of(TASKS[record.task], **given), report))


def _fit_stream(given: Payload, data: Dataset, options: Options, progress: Progress) -> Payload:
    data, cleaning_fit = fit_cleaning(data, options)
    model = fit_model(data, options, progress)
    packed, arrays = pack_model(model, cleaning_fit)
    document = {
        "model": model.description,
        "packed": packed,
        "warnings": given.document["warnings"],
    }
    return Payload(document, arrays | {"numbers": given.arrays["numbers"]})

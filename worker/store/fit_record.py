"""The part of a stream's record that tells of its fits. docs/architecture.md draws the cycle."""

from dataclasses import dataclass, field, replace

from worker.store.flat_hash import stored_as

# After a fit, the next that is not urgent waits this long, and so many times as long as it took.
_REST_SECONDS, _REST_TIMES = 1, 4
_FIRST_RETRY_SECONDS, _LAST_RETRY_SECONDS = 15, 3600


@dataclass(frozen=True)
class Fit:
    """A fit, and the stream as it was when the fit began.

    Attributes
    ----------
    id, at, seconds
        Its job; when it was claimed or, once it has succeeded, when it ended; how long it ran.
    epoch, key, revision, next_number, n_ever
        Of the stream, to tell what has changed since. `key` is a checksum of the options.
    n_readings, first, head
        About how many readings it saw, and its first and last step.
    ripe
        The step at which its youngest series' history will have doubled.
    room
        How many steps the matrix may grow by, within the limit on cells.
    """

    id: str
    at: float
    reason: str
    method: str
    epoch: str
    key: int
    revision: int
    next_number: int
    n_ever: int
    n_readings: int
    head: int
    room: int
    first: int = 0
    ripe: int = 0
    seconds: float = 0.0

    @property
    def n_steps(self) -> int:
        return self.head + 1 - self.first


@dataclass(frozen=True)
class Failure:
    """The latest of `count` failures in a row."""

    code: str
    message: str
    at: float
    count: int


@dataclass(frozen=True)
class Fits:
    """`wanted` is a reason for a new fit that only applying the current one could show."""

    current: Fit | None = field(default=None, metadata=stored_as("fit", Fit))
    under_way: Fit | None = field(default=None, metadata=stored_as("fitting", Fit))
    failure: Failure | None = field(default=None, metadata=stored_as("failure", Failure))
    wanted: str | None = None
    count: int = field(default=0, metadata=stored_as("n_fits"))
    rest_until: float = 0.0

    def is_under_way(self, job_id: str) -> bool:
        return self.under_way is not None and self.under_way.id == job_id

    def is_current(self, job_id: str) -> bool:
        return self.current is not None and self.current.id == job_id

    def wanting(self, reason: str) -> "Fits":
        return replace(self, wanted=reason)

    def claimed(self, fit: Fit) -> "Fits":
        return replace(self, under_way=fit)

    def succeeded(self, fit: Fit, now: float) -> "Fits":
        rest = max(_REST_SECONDS, _REST_TIMES * fit.seconds)
        return Fits(current=fit, count=self.count + 1, rest_until=now + rest)

    def failed(self, code: str, message: str, now: float) -> "Fits":
        """Each failure in a row doubles the pause before the next try."""
        count = self.failure.count + 1 if self.failure else 1
        pause = min(_FIRST_RETRY_SECONDS * 2 ** min(count - 1, 20), _LAST_RETRY_SECONDS)
        failure = Failure(code, message, now, count)
        return replace(self, under_way=None, failure=failure, rest_until=now + pause)

    def abandoned(self) -> "Fits":
        return replace(self, under_way=None)

    def forgiven(self) -> "Fits":
        return replace(self, failure=None, rest_until=0.0)

    def voided(self) -> "Fits":
        return replace(self, current=None, wanted=None, failure=None)

"""What a process keeps of a live model that it has no room for, to make another from quickly."""

from dataclasses import dataclass

from app.streams.state.plan import Plan
from app.streams.state.schedule import serves
from app.streams.state.span import Span
from app.streams.state.window import Window
from latc_core._engine import Floats
from latc_core._engine.live import Checkpoints
from worker.store import Stream, Streams

# An estimate of what the Python objects for one series take.
BYTES_A_SERIES = 1000


@dataclass(frozen=True)
class Position:
    """How far a stream has been read. What was read may hold writes up to `latest_revision`."""

    key: tuple[object, ...]
    revision: int
    latest_revision: int

    @classmethod
    def of(cls, streams: Streams, stream: Stream, span: Span) -> "Position":
        return cls(_key(stream, span), stream.log.revision, streams.latest_revision(stream))

    def first_change(self, streams: Streams, stream: Stream, plan: Plan, span: Span) -> int | None:
        """Return the step to read again from, or None if nothing that was read can be kept."""
        if _key(stream, span) != self.key or not streams.descends_from(
            stream, self.latest_revision
        ):
            return None
        earliest = stream.log.earliest_since(self.revision)
        return span.head + 1 if earliest is None else plan.grid.step(earliest)


def _key(stream: Stream, span: Span) -> tuple[object, ...]:
    assert stream.fits.current
    revisions = stream.sampling.epoch, stream.configuration.revision, stream.members.revision
    return *revisions, stream.fits.current.id, serves(stream.fits.current, span.head)


@dataclass(frozen=True)
class RestingModel:
    """The fit itself is fetched again. `odds` are the check's, for the steps since the fit."""

    fit_id: str
    position: Position
    window: Window
    checkpoints: Checkpoints
    odds: Floats | None
    n_awake_bytes: int

    @property
    def n_bytes(self) -> int:
        n_bytes = self.window.n_bytes + BYTES_A_SERIES * len(self.window.roster.rows)
        return n_bytes + self.checkpoints.n_bytes + (0 if self.odds is None else self.odds.nbytes)

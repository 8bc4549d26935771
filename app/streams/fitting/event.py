"""The event that a stream's step has completed, and what a listener to it looks like."""

from collections.abc import Callable
from dataclasses import dataclass

from app.streams.serving import LiveModel
from worker.store import Streams, Transaction


@dataclass(frozen=True)
class StepCompleted:
    """A later step's readings have come, or a second has passed since this step's first.

    `live` forecasts from this step. A stream that runs ahead of its listeners skips to its newest.
    """

    streams: Streams
    live: LiveModel

    @property
    def step(self) -> int:
        return self.live.span.head


# A listener does its slow work at once, and returns a change to the stream. That runs in a
# transaction, maybe more than once, and returns the next step that the listener wants to hear of,
# if any. It may be told of earlier ones too.
Change = Callable[[Transaction], int | None]
Listener = Callable[[StepCompleted], Change]

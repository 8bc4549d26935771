"""Tell the listeners that a step has completed."""

import time

from app.streams.fitting.event import Listener, StepCompleted
from app.streams.fitting.listeners import keep_forecast, raise_alerts, watch_fit
from app.streams.serving import LiveModel
from app.streams.state.schedule import bring_forward, is_step_due
from worker.store import Streams, Transaction

LISTENERS: tuple[Listener, ...] = (keep_forecast, watch_fit, raise_alerts)


def announce_step(streams: Streams, live: LiveModel) -> None:
    """Tell them of the stream's head, if any is due to hear of it. Their changes are atomic."""
    if not is_step_due(live.stream, live.plan):
        return
    changes = [listener(StepCompleted(streams, live)) for listener in LISTENERS]

    def change(transaction: Transaction) -> None:
        stream = transaction.stream
        is_same = stream.sampling.epoch == live.stream.sampling.epoch
        # Another API may have announced the step meanwhile, or taken a new fit.
        is_due = stream.steps.next_due is None or stream.steps.next_due <= live.span.head
        is_same &= stream.configuration.revision == live.stream.configuration.revision
        if is_same and is_due and stream.fits.is_current(live.fit.id):
            wanted = [change(transaction) for change in changes]
            next_due = min(step for step in wanted if step is not None)
            stream.steps = stream.steps.due_at(next_due)
            bring_forward(transaction, live.plan, time.time())

    streams.change(live.stream.id, change)

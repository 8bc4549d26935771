"""All that the API can do with streams."""

import logging
import time
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, suppress
from functools import partial
from typing import Any

from app.errors import NotReadyError, RequestError
from app.options import Mark
from app.settings import Settings
from app.streams import alerting, intake, serving
from app.streams.alerting import AlertList
from app.streams.fitting import Scheduler, announce_step
from app.streams.serving import (
    LiveModel,
    MarkList,
    MarkStatus,
    ModelCache,
    RangeQuery,
    StreamList,
    StreamStatus,
)
from app.streams.state import schedule
from app.streams.state.address import Address
from app.streams.state.plan import Plan
from app.tables import Outcome
from app.tables.batch import Batch
from worker.store import NoStreamError, Store, StoreUnavailableError, Stream, Streams

_log = logging.getLogger("latc.api")


class StreamService:
    """Every method may block on the store. Only those that go to `intake`, and `delete`, write."""

    def __init__(self, store: Store, settings: Settings, owners: Collection[str]) -> None:
        self._streams, self._settings = Streams(store, settings.max_streams, owners), settings
        self._models = ModelCache(self._streams, settings)
        self.scheduler = Scheduler(self._streams, self._models, settings)

    def count(self) -> int:
        return self._streams.count()

    def lag(self) -> float:
        return self._streams.lag()

    def n_tenders(self) -> int:
        return self._streams.n_tenders()

    def n_orphans(self) -> int:
        return self._streams.n_orphans()

    def find(self, address: Address) -> Stream | None:
        return self._streams.get(address.id)

    def get(self, stream_id: str) -> Stream:
        return self._streams.require(stream_id)

    def configure(self, address: Address, given: dict[str, Any]) -> bool:
        """Create a stream or change its options, and say whether it is new."""
        return intake.configure(self._streams, address, given, self._settings)

    def append(self, address: Address, known: Stream | None, batch: Batch) -> intake.Receipt:
        """Store a batch. `known` is the stream as it was when the batch was read."""
        if known and batch.times.size:
            self._complete_step_before(known, int(batch.times.max()))
        return intake.append(self._streams, address, known, batch, self._settings)

    def _complete_step_before(self, stream: Stream, time: int) -> None:
        """A later step's reading completes the head, sooner than the scheduler would find it so.

        A write never waits for a history to be read, and never fails for a listener's fault.
        """
        plan, head = Plan.of(stream, self._settings), stream.extent.head
        if not (plan and head is not None and time > head and schedule.is_step_due(stream, plan)):
            return
        # When time is short, an alert is worth a slower write, but a forecast to score is not.
        if self.scheduler.has_backlog and plan.asked.alerts is None:
            return
        try:
            with self._models.open_if_held(stream.id) as live:
                if live and plan.grid.step(time) > live.span.head:
                    announce_step(self._streams, live)
        except (NotReadyError, NoStreamError, RequestError):
            return
        except StoreUnavailableError:
            raise
        except Exception:
            _log.exception("a completed step could not be announced")

    def add_mark(self, stream: Stream, mark: Mark) -> MarkStatus:
        stored = intake.add_mark(self._streams, stream, mark, self._settings)
        return serving.list_marks(stream, [stored]).marks[0]

    def withdraw_mark(self, stream: Stream, mark_id: str) -> bool:
        """Say whether there was such a mark."""
        return intake.withdraw_mark(self._streams, stream, mark_id, self._settings)

    def marks(self, stream: Stream) -> MarkList:
        return serving.list_marks(stream, self._streams.marks(stream))

    def alerts(self, stream: Stream) -> AlertList:
        return alerting.list_alerts(self._streams, stream)

    def delete(self, stream: Stream) -> None:
        if stream.alerting.revision:
            # A full Redis refuses this, and deleting is how to make room.
            with suppress(StoreUnavailableError):
                self._streams.change(stream.id, partial(alerting.resolve_all, now=time.time()))
        self._streams.delete(stream)
        self._models.forget(stream.id)

    def summaries(self, owner: str) -> StreamList:
        return serving.summarise(self._streams.of_owner(owner), self._settings)

    def describe(self, stream: Stream) -> StreamStatus:
        return serving.describe(self._streams, self._models, stream, self._settings)

    def health(self, stream: Stream) -> dict[str, Any]:
        return serving.health_of(self._streams, self._models, stream, self._settings)

    def health_of_all(self, owner: str) -> list[dict[str, Any]]:
        streams = self._streams.of_owner(owner)
        return [serving.health_of(self._streams, None, one, self._settings) for one in streams]

    def live_error(self, live: LiveModel, place: int) -> dict[str, Any] | None:
        """That of one series, by its place among those that are shown."""
        scores = serving.live_error(self._streams, live, place)
        return scores.model_dump() if scores else None

    def is_worth_waiting(self, stream: Stream, asked: Stream) -> bool:
        """Say whether a caller who found the stream as `asked` should wait for a fit."""
        plan = Plan.of(stream, self._settings)
        return schedule.is_worth_waiting(stream, plan, asked, self._models.can_read(stream))

    def is_fit_untried(self, stream: Stream) -> bool:
        """Only applying a fit shows whether it is another release's, and so must be made anew."""
        return stream.fits.current is not None and not self._models.has_tried(stream)

    def try_fit(self, stream: Stream) -> None:
        with suppress(NotReadyError), self.live_model(stream):
            pass

    def live_model(self, stream: Stream) -> AbstractContextManager[LiveModel]:
        return self._models.open(stream.id)

    def forecast(self, stream: Stream, instead: dict[str, Any]) -> Outcome:
        with self.live_model(stream) as live:
            return serving.outcome_of(live, instead)

    def range_query(self, stream: Stream, start: str | None, end: str | None) -> RangeQuery:
        return RangeQuery.of(self._streams, stream, start, end, self._settings)

    def metrics(self, stream: Stream, horizons: list[int]) -> Iterator[bytes]:
        return serving.scrape(self._streams, self._models, stream, horizons)

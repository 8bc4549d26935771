"""Tend the streams that are due. Every API runs a scheduler, and they share the streams out."""

import logging
import threading
import time
from contextlib import suppress
from functools import partial

from app.errors import NotReadyError, RequestError
from app.settings import Settings
from app.streams import alerting, intake
from app.streams.fitting import jobs
from app.streams.fitting.steps import announce_step
from app.streams.serving import ModelCache
from app.streams.state import schedule
from app.streams.state.plan import Plan
from worker.store import (
    RENEW_SECONDS,
    NewerFormatError,
    NoStreamError,
    StoreUnavailableError,
    Stream,
    Streams,
    Transaction,
    cause_of,
)

_log = logging.getLogger("latc.api")
_POLL_SECONDS, _AWAY_SECONDS, _BROKEN_SECONDS = 0.05, 1, 30
# A stream that waits for its turn at the workers is called up when this scheduler sees a fit end.
_TURN_SECONDS = 3
_AT_ONCE = 32
# A routine fit leaves the cores to steps that are overdue, unless they stay so.
_BEHIND_SECONDS, _GIVING_WAY_SECONDS = 1, 120


class Scheduler:
    def __init__(self, streams: Streams, models: ModelCache, settings: Settings) -> None:
        self._streams, self._models, self._settings = streams, models, settings
        self._in_line: dict[str, None] = {}
        self._caught_up_at = time.monotonic()
        # Whether the streams that were last due filled a whole turn.
        self.has_backlog = False
        self._stopped = threading.Event()
        self._renewer = threading.Thread(target=self._keep_share, name="tender", daemon=True)

    def start(self) -> None:
        threading.Thread(target=self._run, name="scheduler", daemon=True).start()
        self._renewer.start()

    def stop(self) -> None:
        self._stopped.set()
        self._renewer.join(RENEW_SECONDS)

    def _keep_share(self) -> None:
        """In a thread of its own, since one stream's turn can outlast the lease."""
        pause = 0
        while not self._stopped.wait(pause):
            pause = RENEW_SECONDS
            with suppress(StoreUnavailableError):
                self._streams.tender.renew()
        with suppress(StoreUnavailableError):
            self._streams.tender.leave()

    def _run(self) -> None:
        pause = 0.0
        while not self._stopped.wait(pause):
            try:
                self._want_readable_fits()
                due = self._streams.due()[:_AT_ONCE]
                self.has_backlog = len(due) == _AT_ONCE
                if not (due and self._is_behind()):
                    self._caught_up_at = time.monotonic()
                if due:
                    self._tend_in_turn(due)
                pause = 0 if self.has_backlog else _POLL_SECONDS
            except StoreUnavailableError as error:
                _log.warning("streams cannot be tended", extra={"cause": cause_of(error)})
                pause = _AWAY_SECONDS

    def _is_behind(self) -> bool:
        return self._streams.lag() > _BEHIND_SECONDS

    def _tend_in_turn(self, stream_ids: list[str]) -> None:
        with self._models.taking_turns():
            for stream_id in stream_ids:
                self._tend_safely(stream_id)
                self._models.tidy()

    def _want_readable_fits(self) -> None:
        def want(fit_id: str, transaction: Transaction) -> None:
            if (stream := transaction.stream).fits.is_current(fit_id):
                stream.fits = stream.fits.wanting("upgrade")
                transaction.set_due(time.time(), may_postpone=False)

        while not self._models.unreadable.empty():
            stream_id, fit_id = self._models.unreadable.get()
            try:
                with suppress(NoStreamError, NewerFormatError):
                    self._streams.change(stream_id, partial(want, fit_id))
            except StoreUnavailableError:
                self._models.unreadable.put((stream_id, fit_id))
                raise

    def _tend_safely(self, stream_id: str) -> None:
        try:
            self._tend(stream_id)
        except NoStreamError:
            self._in_line.pop(stream_id, None)
            self._models.forget(stream_id)
            self._streams.give_up(stream_id)
        except StoreUnavailableError:
            raise
        except Exception as error:
            # A later release's stream is left to that release's API.
            if not isinstance(error, NewerFormatError):
                _log.exception("a stream could not be tended")
            self._in_line.pop(stream_id, None)
            self._streams.postpone(stream_id, _BROKEN_SECONDS)

    def _tend(self, stream_id: str) -> None:
        stream, plan = self._read(stream_id)
        has_ended = bool(
            plan and stream.fits.under_way and jobs.collect(self._streams, stream, plan)
        )
        if has_ended:
            self._call_up()
            stream, plan = self._read(stream_id)
        pause = 0.0
        if plan and not stream.fits.under_way and not self._start_fit(stream, plan):
            pause = _TURN_SECONDS
        if plan and schedule.is_step_due(stream, plan):
            try:
                with self._models.open_for_step(stream_id) as live:
                    announce_step(self._streams, live)
            except (NotReadyError, RequestError):
                pause = _TURN_SECONDS

        def settle(transaction: Transaction) -> None:
            now, latest = time.time(), Plan.of(transaction.stream, self._settings)
            intake.tidy(transaction, latest, self._settings)
            alerting.review(transaction, latest, now)
            due = schedule.next_due(transaction.stream, latest, now)
            transaction.set_due(due and max(due, now + pause), may_postpone=True)

        self._streams.change(stream_id, settle)

    def _read(self, stream_id: str) -> tuple[Stream, Plan | None]:
        stream = self._streams.require(stream_id)
        return stream, Plan.of(stream, self._settings)

    def _start_fit(self, stream: Stream, plan: Plan) -> bool:
        """Return False if the stream has to wait for its turn."""
        reason = schedule.reason_to_fit(stream, plan, time.time())
        is_due = reason and time.time() >= schedule.earliest_fit(stream, reason)
        if (
            reason
            and is_due
            and (
                self._gives_way(reason)
                or not jobs.start(self._streams, stream, plan, reason, self._settings)
            )
        ):
            self._in_line.setdefault(stream.id)
            return False
        self._in_line.pop(stream.id, None)
        return True

    def _gives_way(self, reason: str) -> bool:
        is_burst = time.monotonic() - self._caught_up_at < _GIVING_WAY_SECONDS
        return reason == "schedule" and is_burst and self._is_behind()

    def _call_up(self) -> None:
        """Give the worker that has come free to whoever has waited longest."""
        for stream_id in list(self._in_line)[:_AT_ONCE]:
            del self._in_line[stream_id]
            with suppress(NoStreamError):
                stream, plan = self._read(stream_id)
                if plan and not stream.fits.under_way and not self._start_fit(stream, plan):
                    self._in_line = {stream_id: None} | self._in_line
                    return
                self._streams.postpone(stream_id, 0)

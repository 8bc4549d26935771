"""The jobs that fill gaps for /values: one for all who ask alike, and each in its turn."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field

from fastapi import Request
from fastapi.concurrency import run_in_threadpool

from app.http import results
from app.http.service import Service
from app.streams import NoIdleWorkerError, RangeQuery
from worker.store import QueueFullError, Record, StoreFullError, StoreUnavailableError

_TURN_POLL_SECONDS = 0.1


@dataclass
class _Fill:
    """Once it `is_decided`, it has its job's `record`, or does without a job."""

    deciding: asyncio.Lock = field(default_factory=asyncio.Lock)
    is_decided: bool = False
    has_had_to_wait: bool = False
    record: Record | None = None
    n_callers: int = 0


class Fills:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._under_way: dict[object, _Fill] = {}

    @asynccontextmanager
    async def job_for(
        self, range_query: RangeQuery, seconds: float, request: Request
    ) -> AsyncIterator[Record | None]:
        """Lend the job, once it has ended or the caller's patience has. There may be none."""
        service, deadline = self._service, self._service.deadline(seconds)
        fill = self._under_way.setdefault(range_query.key, _Fill())
        fill.n_callers += 1
        try:
            while not await self._decide(fill, range_query):
                if time.monotonic() >= deadline or await request.is_disconnected():
                    break
                await asyncio.sleep(_TURN_POLL_SECONDS)
            left = deadline - time.monotonic()
            yield fill.record and await results.wait(service, fill.record, left, request)
        finally:
            fill.n_callers -= 1
            if not fill.n_callers:
                del self._under_way[range_query.key]
                if fill.record:
                    with suppress(StoreUnavailableError):
                        await run_in_threadpool(service.store.delete, fill.record.id)

    async def _decide(self, fill: _Fill, range_query: RangeQuery) -> bool:
        """Queue the job if it needs one. Return False if it has to wait for a worker."""
        service = self._service
        async with fill.deciding:
            if fill.is_decided:
                return True
            # The first try goes ahead without an idle worker, since a range without gaps needs
            # none.
            has_worker = service.store.has_idle_worker_for
            if fill.has_had_to_wait and not await run_in_threadpool(has_worker, range_query.owner):
                return False
            try:
                async with service.results.hold(range_query.n_bytes):
                    with suppress(QueueFullError, StoreFullError):
                        fill.record = await service.forecasters.run(range_query.submit)
                fill.is_decided = True
            except NoIdleWorkerError:
                fill.has_had_to_wait = True
            return fill.is_decided

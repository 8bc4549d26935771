"""Whether the service can work, and what its operator should know of its Redis."""

import asyncio
import logging
from contextlib import suppress
from dataclasses import dataclass

from app.http.budget import ThreadPool
from app.streams import StreamService
from latc_core._engine import Notice
from worker.store import Store, StoreUnavailableError, UnsupportedRedisError

_log = logging.getLogger("latc.api")
_RETRY_SECONDS = 0.5


@dataclass(frozen=True)
class Condition:
    n_workers: int
    warnings: list[Notice]


class Probe:
    """Checks readiness in a thread of its own. Callers who ask at the same time share one check."""

    def __init__(self, store: Store, streams: StreamService) -> None:
        self._streams, self._store, self._pool = streams, store, ThreadPool(1, "prober")
        self._probing: asyncio.Task[Condition] | None = None
        self._logged: set[str] = set()

    async def condition(self) -> Condition:
        """Raise unless Redis takes writes."""
        if self._probing is None or self._probing.done():
            self._probing = asyncio.create_task(self._pool.run(self._probe))
        return await asyncio.shield(self._probing)

    async def report_at_start(self) -> None:
        """Log the warnings as soon as Redis answers, though nobody asks for them."""
        while True:
            with suppress(StoreUnavailableError, UnsupportedRedisError):
                await self._pool.run(self._warnings)
                if n_orphans := await self._pool.run(self._streams.n_orphans):
                    _log.warning(f"no key opens {n_orphans:,} streams: see LATC_KEY_OWNERS")
                return
            await asyncio.sleep(_RETRY_SECONDS)

    def _probe(self) -> Condition:
        warnings = self._warnings()
        self._store.probe()
        return Condition(len(self._store.live_workers()), warnings)

    def _warnings(self) -> list[Notice]:
        """Each is logged when it first holds."""
        warnings = self._store.warnings()
        for warning in warnings:
            if warning.code not in self._logged:
                _log.warning(warning.message, extra={"cause": warning.code})
        self._logged = {warning.code for warning in warnings}
        return warnings

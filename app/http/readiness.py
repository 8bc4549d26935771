"""Whether the service can work, and what its operator should know of its Redis."""

import asyncio
import logging
from contextlib import suppress
from dataclasses import dataclass

from app.http.budget import Crew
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
    """It waits for no other work, and callers who come together share one look."""

    def __init__(self, store: Store, streams: StreamService) -> None:
        self._streams, self._store, self._crew = streams, store, Crew(1, "prober")
        self._looking: asyncio.Task[Condition] | None = None
        self._logged: set[str] = set()

    async def condition(self) -> Condition:
        """Raise unless Redis takes writes."""
        if self._looking is None or self._looking.done():
            self._looking = asyncio.create_task(self._crew.run(self._look))
        return await asyncio.shield(self._looking)

    async def report_at_start(self) -> None:
        """Log the warnings as soon as Redis answers, though nobody asks for them."""
        while True:
            with suppress(StoreUnavailableError, UnsupportedRedisError):
                await self._crew.run(self._warnings)
                if n_orphans := await self._crew.run(self._streams.n_orphans):
                    _log.warning(f"no key opens {n_orphans:,} streams: see LATC_KEY_OWNERS")
                return
            await asyncio.sleep(_RETRY_SECONDS)

    def _look(self) -> Condition:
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

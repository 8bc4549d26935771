"""What the routes share: the settings, the store and who is asking."""

import asyncio
import base64
import hashlib
import re
import time
from contextlib import suppress
from typing import Annotated

from fastapi import Depends, Request, Security
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from app.http.budget import Crew, TwoBudgets
from app.http.problems import Problem
from app.settings import Settings
from app.streams.views import Views
from worker.store import Record, Store, Streams, connect, connect_async, live_workers

_PUBLIC = "public"
_VERSION_1_ROUTES = ("/write", "/query")
_JOB_ID = re.compile("[0-9a-f]{32}")
SMALL_BODY_BYTES, SMALL_RESULT_BYTES = 1 << 20, 8 << 20
# How long a caller may hold room in the budget without sending or reading.
STALL_SECONDS = 30
_WAKEABLE_WAITERS = 32
_bearer = HTTPBearer(auto_error=False, description="Needed only where LATC_API_KEYS is set.")


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


class Service:
    def __init__(self, settings: Settings) -> None:
        assert settings.redis_url
        self.settings, self.store = settings, Store(connect(settings.redis_url))
        self.waiting = connect_async(settings.redis_url)
        # Digests, so that neither a comparison's timing nor Redis gives a key away.
        self.owners = {digest(key) for key in settings.keys}
        self.n_requests, self.wakeable = 0, asyncio.Semaphore(_WAKEABLE_WAITERS)
        # docs/deployment.md adds these up to the API's rule for memory.
        self.bodies = TwoBudgets(SMALL_BODY_BYTES, 32 << 20, 2 * settings.max_body_bytes)
        self.readers, self.large_readers = Crew(4, "reader"), Crew(2, "large-reader")
        self.results = TwoBudgets(SMALL_RESULT_BYTES, 64 << 20, 256 << 20)
        self.writers, self.large_writers = Crew(2, "writer"), Crew(2, "large-writer")
        self.streams = Streams(self.store, settings.max_streams)
        self.views, self.forecasters = Views(self.streams, settings), Crew(4, "forecaster")
        self._prober = Crew(1, "prober")
        self._probe: asyncio.Task[int] | None = None

    def deadline(self, seconds: float | None) -> float:
        """Waiting is a preference, and gives way before the API must refuse requests."""
        is_crowded = self.n_requests > 0.9 * self.settings.max_connections
        return time.monotonic() + (0 if is_crowded else seconds or 0)

    async def count_workers(self) -> int:
        """Raise unless Redis takes writes. It waits for no other work, and callers share it."""

        def probe() -> int:
            self.store.probe()
            return len(live_workers(self.store.redis))

        if self._probe is None or self._probe.done():
            self._probe = asyncio.create_task(self._prober.run(probe))
        return await asyncio.shield(self._probe)


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


TheService = Annotated[Service, Depends(_service)]


async def _owner(
    service: TheService,
    credentials: Annotated[HTTPAuthorizationCredentials | None, Security(_bearer)],
) -> str:
    return _owner_of(service, [credentials.credentials] if credentials else [])


async def _sender(
    request: Request,
    service: TheService,
    credentials: Annotated[HTTPAuthorizationCredentials | None, Security(_bearer)],
) -> str:
    """Also take a key as InfluxDB's clients send it: as a token, or as a password."""
    scheme, _, text = request.headers.get("authorization", "").partition(" ")
    scheme, text = scheme.lower(), text.strip()
    if scheme == "basic":
        with suppress(ValueError):
            text = base64.b64decode(text).decode()
    keys = [text, text.partition(":")[2]] if scheme in ("basic", "bearer", "token") else []
    if request.scope["route"].path in _VERSION_1_ROUTES:
        keys += request.query_params.getlist("p")[:1]
    return _owner_of(service, keys)


def _owner_of(service: Service, keys: list[str]) -> str:
    if not service.owners:
        return _PUBLIC
    if owner := next((owner for owner in map(digest, keys) if owner in service.owners), None):
        return owner
    detail = "Send a valid key as 'Authorization: Bearer KEY'."
    raise Problem(401, "unauthorized", detail, {"WWW-Authenticate": "Bearer"})


Owner = Annotated[str, Depends(_owner)]
Sender = Annotated[str, Depends(_sender)]


def no_such_job() -> Problem:
    return Problem(404, "not_found", "There is no such job. It may have expired or been deleted.")


def _job(job_id: str, owner: Owner, service: TheService) -> Record:
    record = service.store.get(job_id) if _JOB_ID.fullmatch(job_id) else None
    if record is None or record.owner != owner:
        raise no_such_job()
    return record


OwnJob = Annotated[Record, Depends(_job)]

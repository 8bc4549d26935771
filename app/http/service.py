"""What the routes share: the settings, the store and who is asking."""

import asyncio
import base64
import re
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request, Security
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from app.http.budget import Readers, ThreadPool, TwoBudgets
from app.http.problems import Problem
from app.http.readiness import Probe
from app.owners import PUBLIC, digest, owners_by_key
from app.settings import Settings
from app.streams import StreamService
from worker.store import JobWatcher, OwnerLimits, Record, Store

_VERSION_1_ROUTES = ("/write", "/query")
_JOB_ID = re.compile("[0-9a-f]{32}")
SMALL_BODY_BYTES, SMALL_RESULT_BYTES = 1 << 20, 8 << 20
# How long a caller may hold room in the budget without sending or reading.
STALL_SECONDS = 30
_WAKEABLE_WAITERS = 32
_bearer = HTTPBearer(auto_error=False, description="Needed only where LATC_API_KEYS is set.")


@dataclass(frozen=True)
class Inlet:
    """The memory budget and the threads for reading one sort of request's bodies."""

    bodies: TwoBudgets
    small_readers: Readers
    large_readers: Readers

    @classmethod
    def named(cls, name: str, max_body_bytes: int, n_owners: int) -> "Inlet":
        return cls(
            TwoBudgets(SMALL_BODY_BYTES, 32 << 20, 2 * max_body_bytes),
            Readers(4, f"{name}-reader", n_owners),
            Readers(2, f"large-{name}-reader", n_owners),
        )


class Service:
    def __init__(self, settings: Settings) -> None:
        assert settings.redis_url
        self.settings, self.owners = settings, owners_by_key(settings)
        owners = set(self.owners.values()) or {PUBLIC}
        limits = OwnerLimits(
            n_jobs=settings.max_owner_jobs,
            n_streams=settings.max_owner_streams,
            n_bytes=settings.max_owner_bytes,
            are_several=len(owners) > 1,
        )
        self.store = Store.open(settings.redis_url, settings.n_confirming_replicas, limits)
        self.watcher = JobWatcher(settings.redis_url)
        self.n_requests, self.wakeable = 0, asyncio.Semaphore(_WAKEABLE_WAITERS)
        # docs/deployment.md adds these up to the API's rule for memory. Writes to streams have
        # turns of their own, since a sender that is kept waiting may drop its readings.
        self.job_inlet = Inlet.named("job", settings.max_body_bytes, len(owners))
        self.stream_inlet = Inlet.named("stream", settings.max_body_bytes, len(owners))
        self.results = TwoBudgets(SMALL_RESULT_BYTES, 64 << 20, 256 << 20)
        self.writers, self.large_writers = ThreadPool(2, "writer"), ThreadPool(2, "large-writer")
        self.streams = StreamService(self.store, settings, owners)
        self.forecasters = ThreadPool(4, "forecaster")
        self.probe = Probe(self.store, self.streams)

    def deadline(self, seconds: float | None) -> float:
        """Waiting is a preference, and gives way before the API must refuse requests."""
        is_crowded = self.n_requests > 0.9 * self.settings.max_connections
        return time.monotonic() + (0 if is_crowded else seconds or 0)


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
        return PUBLIC
    if owner := next(filter(None, (service.owners.get(digest(key)) for key in keys)), None):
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

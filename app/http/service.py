"""What the routes share: the settings, the store and who is asking."""

import asyncio
import hashlib
import re
from typing import Annotated

from fastapi import Depends, Request, Security
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from app.http.problems import Problem
from app.settings import Settings
from worker.store import Record, Store, connect, connect_async

_PUBLIC = "public"
_JOB_ID = re.compile("[0-9a-f]{32}")
_PARALLEL_READS = 2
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
        # Reading a large body takes several times its size, so few are read at once.
        self.large_reads = asyncio.Semaphore(_PARALLEL_READS)


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


TheService = Annotated[Service, Depends(_service)]


async def _owner(
    service: TheService,
    credentials: Annotated[HTTPAuthorizationCredentials | None, Security(_bearer)],
) -> str:
    if not service.owners:
        return _PUBLIC
    if credentials and (owner := digest(credentials.credentials)) in service.owners:
        return owner
    detail = "Send a valid key as 'Authorization: Bearer KEY'."
    raise Problem(401, "unauthorized", detail, {"WWW-Authenticate": "Bearer"})


Owner = Annotated[str, Depends(_owner)]


def no_such_job() -> Problem:
    return Problem(404, "not_found", "There is no such job. It may have expired or been deleted.")


def _job(job_id: str, owner: Owner, service: TheService) -> Record:
    record = service.store.get(job_id) if _JOB_ID.fullmatch(job_id) else None
    if record is None or record.owner != owner:
        raise no_such_job()
    return record


OwnJob = Annotated[Record, Depends(_job)]

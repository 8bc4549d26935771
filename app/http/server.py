"""Uvicorn, kept within the process's limit on open files."""

import gc
import logging
import resource
import socket
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

import uvicorn
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from app.http import create_app
from app.http.problems import MEDIA_TYPE, Problem
from app.http.results import HANG_UP
from app.settings import Settings

_log = logging.getLogger("latc.api")
_DRAIN_SECONDS = 2
# For the connections to Redis, and for health checks and refusals beyond the limit.
_SPARE_FILES = 256
_IDLE_SECONDS = 1


def run(settings: Settings, listener: socket.socket) -> None:
    settings = _within_open_files(settings)

    class Protocol(HttpToolsProtocol):
        """Past the limit, a new connection takes the place of one that is idle."""

        def connection_made(self, transport: Any) -> None:
            self.opened = time.monotonic()
            if len(self.connections) >= settings.max_connections:
                others = (other for other in self.connections if isinstance(other, Protocol))
                if idle := next(filter(Protocol.is_idle, others), None):
                    self.connections.discard(idle)
                    idle.transport.abort()
            super().connection_made(transport)

        def on_message_begin(self) -> None:
            super().on_message_begin()
            self.scope["state"][HANG_UP] = self.transport.abort

        def send_400_response(self, msg: str) -> None:
            self.transport.write(_unparsable())
            self.transport.close()

        def is_idle(self) -> bool:
            if self.cycle is None:
                return time.monotonic() - self.opened > _IDLE_SECONDS
            return self.cycle.response_complete and not self.transport.get_write_buffer_size()

    config = uvicorn.Config(
        create_app(settings),
        http=Protocol,
        log_config=None,
        access_log=False,  # Query strings can hold readings.
        timeout_graceful_shutdown=_DRAIN_SECONDS,
        timeout_keep_alive=75,
    )
    gc.freeze()  # Parsing sets off collections, which need not walk every imported module.
    uvicorn.Server(config).run([listener])


def _unparsable() -> bytes:
    """The whole reply to a request that never reaches the app, in the form of all other errors."""
    detail = "The request is not valid HTTP, or its URL is over 64 KB."
    body = Problem(400, "malformed_body", detail).document.model_dump_json().encode()
    headers = f"content-type: {MEDIA_TYPE}\r\ncontent-length: {len(body)}\r\nconnection: close"
    return f"HTTP/1.1 400 Bad Request\r\n{headers}\r\n\r\n".encode() + body


def _within_open_files(settings: Settings) -> Settings:
    """Raise the soft limit as far as is needed, or else take fewer connections."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    # A burst is accepted before any of it can be refused.
    wanted = 4 * settings.max_connections + _SPARE_FILES
    with suppress(ValueError, OSError):
        if 0 <= soft < wanted:
            raised = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
            resource.setrlimit(resource.RLIMIT_NOFILE, (raised, hard))
            soft = raised
    if not 0 <= soft < settings.max_connections + _SPARE_FILES:
        return settings
    most = max(soft - _SPARE_FILES, soft // 4)
    _log.warning(f"the limit of {soft} open files allows only {most} connections")
    return replace(settings, max_connections=most)

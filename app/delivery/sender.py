"""Work off the outbox. Every API runs a sender, and they agree through Redis."""

import asyncio
import logging
import random
import ssl
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar

import httpx

from app.delivery.requests import request_for
from app.errors import RequestError
from app.receivers import require_listed
from app.settings import Settings
from worker.store import LEASE_SECONDS, Delivery, Message, Outbox, StoreUnavailableError, cause_of

_log = logging.getLogger("latc.api")
_T = TypeVar("_T")
_POLL_SECONDS, _AWAY_SECONDS = 0.1, 1
# Looking through a long backlog may take at most this share of the time.
_POLLING_SHARE = 0.1
_REPLY_SECONDS = 15
_FIRST_PAUSE, _LONGEST_PAUSE, _GIVE_UP_SECONDS = 1, 300, 3 * 86_400
# Each URL has its own turns, so that one that hangs uses up no other's.
_AT_ONCE_A_URL = 4


class Sender:
    def __init__(self, outbox: Outbox, settings: Settings) -> None:
        self._outbox, self._settings = outbox, settings
        self._stopped = threading.Event()
        # Not the loop's own threads, which a host name that is slow to resolve can fill.
        self._store_threads = ThreadPoolExecutor(2, "outbox")
        self._queues: dict[str, Iterator[str]] = {}
        self._turns: dict[str, set[asyncio.Task[None]]] = {}

    def start(self) -> None:
        threading.Thread(
            target=lambda: asyncio.run(self._run()), name="sender", daemon=True
        ).start()

    def stop(self) -> None:
        self._stopped.set()

    @cached_property
    def _client(self) -> httpx.AsyncClient:
        """It follows no redirect and uses no proxy, since either would be a host not listed."""
        return httpx.AsyncClient(
            verify=ssl.create_default_context(),
            trust_env=False,
            timeout=None,
            limits=httpx.Limits(max_connections=None),
        )

    async def _in_store(self, call: Callable[..., _T], *arguments: Any) -> _T:
        return await asyncio.wrap_future(self._store_threads.submit(call, *arguments))

    async def _run(self) -> None:
        while not self._stopped.is_set():
            started = time.monotonic()
            try:
                self._share_out(await self._in_store(self._outbox.due))
                pause = min((time.monotonic() - started) / _POLLING_SHARE, _AWAY_SECONDS)
            except StoreUnavailableError as error:
                _log.warning("the outbox cannot be read", extra={"cause": cause_of(error)})
                pause = _AWAY_SECONDS
            await asyncio.sleep(max(pause, _POLL_SECONDS))

    def _share_out(self, due: dict[str, list[str]]) -> None:
        running = ((url, {t for t in turns if not t.done()}) for url, turns in self._turns.items())
        self._turns = {url: turns for url, turns in running if turns}
        self._queues = {url: iter(queues) for url, queues in due.items()}
        for url, queues in due.items():
            turns = self._turns.setdefault(url, set())
            for _ in range(min(len(queues), _AT_ONCE_A_URL) - len(turns)):
                turns.add(asyncio.create_task(self._work_off(url)))

    async def _work_off(self, url: str) -> None:
        # Whatever goes wrong, the lease runs out and the message is tried again.
        with suppress(StoreUnavailableError):
            while queue := next(self._queues.get(url, iter(())), None):
                while not self._stopped.is_set() and (
                    leased := await self._in_store(self._outbox.lease, queue)
                ):
                    await self._deliver(queue, *leased)

    async def _deliver(self, queue: str, message: Message, so_far: Delivery) -> None:
        attempt = asyncio.create_task(self._attempt(message))
        while not (await asyncio.wait([attempt], timeout=LEASE_SECONDS / 4))[0]:
            with suppress(StoreUnavailableError):
                await self._in_store(self._outbox.renew, queue)
        delivery = _after(message, so_far.attempts + 1, attempt.result())
        if delivery.error:
            fate = "is given up" if delivery.state == "failed" else "will be sent again"
            # Only the host, since a URL's path or password is often a secret.
            about = {"cause": delivery.error, "url": httpx.URL(message.url).host}
            _log.warning(f"a message was not delivered, and {fate}", extra=about)
        await self._in_store(self._outbox.settle, queue, message, delivery)

    async def _attempt(self, message: Message) -> str | None:
        """Return why it failed, if it did. What the receiver says is never read."""
        try:
            require_listed("url", message.url, self._settings)
            request = request_for(message, self._settings.signing_keys, time.time())
            async with asyncio.timeout(_REPLY_SECONDS):
                reply = await self._client.send(request, stream=True)
                await reply.aclose()
        except RequestError:
            return "Its host is no longer in LATC_WEBHOOK_HOSTS."
        except TimeoutError:
            return f"There was no answer in {_REPLY_SECONDS} s."
        except Exception as error:
            return f"The request failed with {type(error).__name__}."
        return None if reply.is_success else f"The answer had the status {reply.status_code}."


def _after(message: Message, n_attempts: int, error: str | None) -> Delivery:
    """Each failure doubles the pause. It is random, so that a backlog does not return at once."""
    if error is None:
        return Delivery("delivered", n_attempts)
    if time.time() > message.created_at + _GIVE_UP_SECONDS:
        return Delivery("failed", n_attempts, error)
    pause = min(_FIRST_PAUSE * 2 ** min(n_attempts - 1, 20), _LONGEST_PAUSE)
    return Delivery("pending", n_attempts, error, time.time() + pause * random.uniform(0.75, 1))

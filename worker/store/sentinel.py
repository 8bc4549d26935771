"""Clients of whichever server Redis Sentinel names as the primary.

The URL is redis+sentinel://[[USER]:PASSWORD@]HOST[:PORT][,HOST[:PORT]...]/NAME[/DB], and `rediss+`
for TLS. Its query may hold `sentinel_username`, `sentinel_password` and redis-py's own options.
"""

import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote, urlsplit

from redis import Redis, asyncio
from redis.connection import parse_url
from redis.sentinel import MasterNotFoundError, Sentinel, SentinelConnectionPool

_USUAL_PORT = 26379
_TIMEOUTS = {"socket_timeout": 1, "socket_connect_timeout": 1}
_SECONDS_BETWEEN_QUERIES, _SECONDS_AFTER_NO_ANSWER = 0.2, 10


def is_sentinel_url(url: str) -> bool:
    return url.partition("://")[0].endswith("+sentinel")


def connect(url: str, **options: Any) -> Redis:
    group = _Group.of(url)
    sentinel = Sentinel(group.sentinels, sentinel_kwargs=group.for_sentinels)
    return sentinel.master_for(
        group.name, connection_pool_class=_FollowingPool, **options | group.for_primary
    )


def connect_async(url: str, **options: Any) -> asyncio.Redis:
    group = _Group.of(url)
    sentinel = asyncio.Sentinel(group.sentinels, sentinel_kwargs=group.for_sentinels)
    return sentinel.master_for(group.name, **options | group.for_primary)


@dataclass(frozen=True)
class _Group:
    """A primary and its replicas, under the name by which the Sentinels know them."""

    name: str
    sentinels: list[tuple[str, int]]
    for_sentinels: dict[str, Any]
    for_primary: dict[str, Any]

    @classmethod
    def of(cls, url: str) -> "_Group":
        scheme, _, rest = url.partition("://")
        authority, _, rest = rest.partition("/")
        path, _, query = rest.partition("?")
        login, _, hosts = authority.rpartition("@")
        name, _, database = path.partition("/")
        addresses = [urlsplit(f"//{host}") for host in hosts.split(",")]
        if not name or not all(address.hostname for address in addresses):
            raise ValueError("a Sentinel URL needs hosts and the primary's name")
        for_primary = parse_url(f"redis://{login}@/{database}?{query}")
        for_primary["ssl"] = scheme.startswith("rediss")
        for_sentinels = {key: value for key, value in for_primary.items() if key.startswith("ssl")}
        for key in ("username", "password"):
            for_sentinels[key] = for_primary.pop(f"sentinel_{key}", None)
        return cls(
            unquote(name),
            [(str(address.hostname), address.port or _USUAL_PORT) for address in addresses],
            for_sentinels | _TIMEOUTS | {"protocol": 2, "driver_info": None},
            for_primary,
        )


class _FollowingPool(SentinelConnectionPool):
    """Asks the Sentinels again every moment, where redis-py asks only for a new connection.

    After a planned fail-over the old primary goes on answering for some seconds, with stale data.
    """

    _next_query = 0.0

    def get_connection(self, *args: Any, **options: Any) -> Any:
        if self.master_address and time.monotonic() >= self._next_query:
            self._next_query = time.monotonic() + _SECONDS_AFTER_NO_ANSWER
            # While no Sentinel answers, open connections stay with the primary that they have.
            with suppress(MasterNotFoundError):
                self.get_master_address()  # type: ignore[no-untyped-call]
                self._next_query = time.monotonic() + _SECONDS_BETWEEN_QUERIES
        return super().get_connection(*args, **options)

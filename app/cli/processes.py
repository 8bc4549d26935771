"""The two kinds of process that do the work: a worker and the API."""

import argparse
import socket
import sys
from contextlib import suppress

from _latc.host import reuse_memory
from app import logs
from app.errors import CommandError, SettingError
from app.settings import Settings
from worker.store import Store, StoreUnavailableError, UnsupportedRedisError


def worker(arguments: argparse.Namespace, settings: Settings) -> None:
    if not settings.redis_url:
        raise SettingError("a worker needs --redis-url or LATC_REDIS_URL")
    logs.configure(settings.log_level)
    _require_usable_redis(settings.redis_url)
    arguments.work(settings.redis_url, settings.threads, settings.shutdown_grace)


def worker_health(arguments: argparse.Namespace, settings: Settings) -> None:
    """Fail unless a worker under this host name has lately reached Redis."""
    try:
        names = Store.open(settings.redis_url or "").live_workers()
    except (StoreUnavailableError, ValueError):
        raise CommandError("Redis cannot be reached") from None
    if not any(f"/{socket.gethostname()}/" in name for name in names):
        raise CommandError("no worker here is alive")


def api(arguments: argparse.Namespace, settings: Settings) -> None:
    from app.http import server

    reuse_memory()
    logs.configure(settings.log_level)
    _require_usable_redis(settings.redis_url or "")
    sys.setswitchinterval(0.001)  # So the event loop soon gets its turn beside a parsing thread.
    server.run(settings, socket.socket(fileno=arguments.socket))


def _require_usable_redis(url: str) -> None:
    """Refuse one that can never serve. One that is only away may yet come."""
    try:
        with suppress(StoreUnavailableError):
            Store.open(url).require_supported()
    except UnsupportedRedisError as error:
        raise SettingError(f"LATC_REDIS_URL cannot be used: {error}") from None
    except (ValueError, TypeError):  # Their texts may quote a password.
        raise SettingError(
            "LATC_REDIS_URL cannot be read; write redis://HOST:PORT/DB, or "
            "redis+sentinel://HOST:PORT,HOST:PORT/NAME/DB"
        ) from None

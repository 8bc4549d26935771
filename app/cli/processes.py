"""The two kinds of process that do the work: a worker and the API."""

import argparse
import socket
import sys

from _latc.host import reuse_memory
from app import logs
from app.errors import CommandError, SettingError
from app.settings import Settings


def worker(arguments: argparse.Namespace, settings: Settings) -> None:
    if not settings.redis_url:
        raise SettingError("a worker needs --redis-url or LATC_REDIS_URL")
    logs.configure(settings.log_level)
    arguments.work(settings.redis_url, settings.threads, settings.shutdown_grace)


def worker_health(arguments: argparse.Namespace, settings: Settings) -> None:
    """Fail unless a worker under this host name has lately reached Redis."""
    from redis.exceptions import RedisError

    from worker.store import connect, live_workers

    try:
        names = live_workers(connect(settings.redis_url or ""))
    except (RedisError, ValueError):
        raise CommandError("Redis cannot be reached") from None
    if not any(f"/{socket.gethostname()}/" in name for name in names):
        raise CommandError("no worker here is alive")


def api(arguments: argparse.Namespace, settings: Settings) -> None:
    from app.http import server

    reuse_memory(block_megabytes=4)
    logs.configure(settings.log_level)
    sys.setswitchinterval(0.001)  # So the event loop soon gets its turn beside a parsing thread.
    server.run(settings, socket.socket(fileno=arguments.socket))

"""The two kinds of process that do the work: a worker and the API."""

import argparse
import gc
import socket
import sys

from _latc.host import reuse_memory
from app import logs
from app.errors import CommandError, SettingError
from app.settings import Settings

_DRAIN_SECONDS = 2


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
    import uvicorn

    from app.http import create_app

    reuse_memory(block_megabytes=32)
    logs.configure(settings.log_level)
    config = uvicorn.Config(
        create_app(settings),
        log_config=None,
        access_log=False,  # Query strings can hold readings.
        timeout_graceful_shutdown=_DRAIN_SECONDS,
        timeout_keep_alive=75,
    )
    sys.setswitchinterval(0.001)  # So the event loop soon gets its turn beside a parsing thread.
    gc.freeze()  # Parsing sets off collections, which need not walk every imported module.
    uvicorn.Server(config).run([socket.socket(fileno=arguments.socket)])

"""`latc serve`: start the embedded server, the workers and the API, and keep them running."""

import argparse
import ipaddress
import logging
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

from _latc.host import cpu_quota, die_with_parent, n_cores, threads_each
from app import logs
from app.cli import embedded
from app.errors import BAD_INPUT, CommandError, SettingError
from app.settings import Settings

_log = logging.getLogger("latc.serve")
# -P keeps modules in the current folder from shadowing the ones that we import.
LATC = [sys.executable, "-P", "-m", "_latc"]
_STOP_MARGIN_SECONDS = 4
_MAX_BACKOFF_SECONDS = 5


@dataclass
class _Child:
    name: str
    command: list[str]
    environment: dict[str, str]
    descriptors: tuple[int, ...] = ()
    why_it_ended: Callable[[int], str | None] = lambda exit_code: None
    process: "subprocess.Popen[bytes] | None" = field(default=None, init=False)
    _started = 0.0
    _backoff = 0.25

    def keep_running(self) -> None:
        now = time.monotonic()
        if self.process:
            # One that dies at once, again and again, is started less and less often.
            if self.process.poll() is None or now < self._started + self._backoff:
                return
            is_looping = now < self._started + self._backoff + 1
            self._backoff = min(2 * self._backoff, _MAX_BACKOFF_SECONDS) if is_looping else 0.25
            if (code := self.process.returncode) == BAD_INPUT:
                raise SettingError(f"the {self.name} cannot start with these settings")
            about = {"child": self.name, "cause": self.why_it_ended(code) or f"exit code {code}"}
            _log.warning("restarting a child that ended", extra=about)
        self._started = now
        # In a session of its own, a terminal's Ctrl-C reaches it only through `stop`, in order.
        self.process = subprocess.Popen(
            self.command,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            pass_fds=self.descriptors,
            start_new_session=True,
            preexec_fn=lambda: die_with_parent(signal.SIGKILL),
        )


def serve(arguments: argparse.Namespace, settings: Settings) -> None:
    logs.configure(settings.log_level)
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # Honour nohup.
            signal.signal(number, lambda received, frame: signals.append(received))
    with ExitStack() as stack:
        stores = []
        if not settings.redis_url:
            server = stack.enter_context(embedded.reserve(settings))
            stores.append(
                _Child(
                    "redis", server.command, {"LC_ALL": "C"}, (server.lock,), server.why_it_ended
                )
            )
            settings = replace(settings, redis_url=server.url)
        listener = stack.enter_context(_listen(settings))
        users = _api_and_workers(settings, listener.fileno())
        try:
            while not signals:
                for child in (*stores, *users):
                    child.keep_running()
                time.sleep(0.05)
        finally:
            listener.close()
            hurry = signals[:1] == [signal.SIGINT]
            patience = _STOP_MARGIN_SECONDS + (0 if hurry else settings.shutdown_grace)
            _stop(users, signal.SIGINT if hurry else signal.SIGTERM, patience)
            _stop(stores, signal.SIGTERM, _STOP_MARGIN_SECONDS)


def _listen(settings: Settings) -> socket.socket:
    """Listen here rather than in the API, so that callers wait through its restart."""
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family, backlog=2048)
    except (OSError, OverflowError) as error:
        raise CommandError(
            f"cannot listen on {settings.host}:{settings.port} ({error}); set --host or --port"
        ) from None
    # Connections inherit this. Without it, a reply's body waits 40 ms for the header's ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    host, port = listener.getsockname()[:2]
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    _log.info("listening", extra={"url": url})
    if not settings.keys and not ipaddress.ip_address(host).is_loopback:
        _log.warning("listening beyond loopback with no API key: set LATC_API_KEYS")
    return listener


def _api_and_workers(settings: Settings, listener: int) -> list[_Child]:
    n_workers = settings.workers
    if n_workers is None:
        n_workers = max(1, int(min(n_cores(), cpu_quota(), 16)) // 2)
    if n_workers and not settings.threads and cpu_quota() < n_cores():
        settings = replace(settings, threads=threads_each(n_workers, share_quota=True))
    # Settings travel in the environment, where `ps` does not show a password.
    environment = os.environ | settings.to_environment()
    single = environment | {"OPENBLAS_NUM_THREADS": "1"}
    api = _Child("api", [*LATC, "_api", str(listener)], single, (listener,))
    return [api, *(_Child("worker", [*LATC, "worker"], environment) for _ in range(n_workers))]


def _stop(children: list[_Child], number: int, seconds: float) -> None:
    processes = [child.process for child in children if child.process]
    for process in processes:
        process.send_signal(number)
    deadline = time.monotonic() + seconds
    for process in processes:
        try:
            process.wait(max(0, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()

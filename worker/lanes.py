"""A worker: one process for each lane, forked once the imports are paid for, and kept running."""

import gc
import importlib
import logging
import os
import signal
import sys
import time
from contextlib import suppress
from types import FrameType
from typing import NoReturn

import numpy as np
from threadpoolctl import ThreadpoolController

import latc_core
from _latc import host
from worker.runner import Shutdown, run_lane
from worker.store.record import LANES, Lane

_log = logging.getLogger("latc.worker")
_STOPS = (signal.SIGINT, signal.SIGTERM)
_RESTART_SECONDS = 0.25


def work(url: str, threads: int | None, shutdown_grace: float) -> None:
    """Take jobs until SIGTERM or SIGINT."""
    running: dict[int, Lane] = {}
    stops: list[int] = []

    def pass_on(number: int, frame: FrameType | None) -> None:
        stops.append(number)
        for pid in running:
            with suppress(ProcessLookupError):
                os.kill(pid, number)

    def start(lane: Lane) -> None:
        # Held back, or a signal could come before either process is ready for it.
        signal.pthread_sigmask(signal.SIG_BLOCK, _STOPS)
        if not stops:
            running[os.fork() or _become(lane, url, threads, shutdown_grace)] = lane
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOPS)

    for number in _STOPS:
        signal.signal(number, pass_on)
    ThreadpoolController().limit(limits=1)
    host.reuse_memory()
    _warm_up()
    _log.info("worker started")
    for lane in LANES:
        start(lane)
    while running:
        pid, status = os.wait()
        # As a container's first process, this one is also handed the orphans.
        if (ended := running.pop(pid, None)) and not stops:
            about = {"child": ended, "cause": f"exit code {os.waitstatus_to_exitcode(status)}"}
            _log.warning("restarting a lane that ended", extra=about)
            time.sleep(_RESTART_SECONDS)
            start(ended)


def _become(lane: Lane, url: str, threads: int | None, shutdown_grace: float) -> NoReturn:
    try:
        host.die_with_parent(signal.SIGKILL)
        shutdown = Shutdown(shutdown_grace, os.getppid())
        for number in _STOPS:
            signal.signal(number, shutdown.request)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOPS)
        run_lane(url, lane, threads, shutdown)
    except Exception:
        _log.exception("lane failed")
        os._exit(1)
    finally:
        os._exit(0)


def _warm_up() -> None:
    """Pay for lazy imports here, so that no forked job does."""
    for module in ("scipy.fft", "scipy.ndimage", "scipy.sparse"):
        importlib.import_module(module)
    if sys.platform != "darwin":  # Accelerate, once used, does not survive a fork.
        latc_core.impute(np.r_[np.sin(np.arange(99.0)), np.nan], level=90)
        latc_core.forecast(np.sin(np.arange(99.0)), horizon=1)
    # Otherwise each job's collections would copy every page that holds an object.
    gc.freeze()

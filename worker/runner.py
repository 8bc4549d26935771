"""RQ's forking worker, with short leases and a watch over the running job."""

import logging
import math
import os
import signal
import socket
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass
from types import FrameType
from typing import Any

from redis.exceptions import RedisError
from rq import Queue, Worker
from rq.executions import Execution
from rq.job import Job
from rq.serializers import JSONSerializer
from threadpoolctl import ThreadpoolController

from _latc import host
from worker import recovery, tasks
from worker.store import statistics
from worker.store.connection import cause_of, connect
from worker.store.errors import SupersededError
from worker.store.jobs import Store
from worker.store.queue import TASK_NAME, SealedJob, open_queue
from worker.store.record import Lane, Record

_log = logging.getLogger("latc.worker")
_LEASE_SECONDS = 10
# RQ waits for a job for its `worker_ttl` less 15 s, and does its housekeeping between waits.
_WORKER_TTL = 16
# How long a finished solve waits for Redis to come back before its result is given up.
_HORSE_PATIENCE = 30
# A job that runs longer in the quick lane was misjudged, and makes way once another waits.
_QUICK_SECONDS = 10


@dataclass
class Shutdown:
    """When a running job must be handed back. It outlives any one connection to Redis."""

    grace: float
    parent: int
    deadline: float = math.inf

    def request(self, signum: int, frame: FrameType | None = None) -> None:
        grace = 0 if signum == signal.SIGINT else self.grace
        self.deadline = min(self.deadline, time.monotonic() + grace)


class _Solve(SealedJob):
    task: Any = None

    def _execute(self) -> None:
        if self.func_name != TASK_NAME:
            raise PermissionError("Only this project's task can run.")
        self.task()


class _Worker(Worker):
    max_connection_wait_time = 1

    def __init__(self, url: str, lane: Lane, threads: int | None, shutdown: Shutdown) -> None:
        self._lane, self._threads, self._exit = lane, threads, shutdown
        self._patient_store = Store(connect(url, _HORSE_PATIENCE, timeout=60))
        self._store, self._blas = Store(connect(url)), ThreadpoolController()
        self._host, self._runner = host.host_id(), ""
        super().__init__(
            [open_queue(self._store.redis, lane, _Solve)],
            name=f"{self._host}/{socket.gethostname()}/{uuid.uuid4().hex[:12]}",
            connection=self._store.redis,
            job_class=_Solve,
            serializer=JSONSerializer,
            worker_ttl=_WORKER_TTL,
            job_monitoring_interval=1,
            maintenance_interval=1,
        )

    def subscribe(self) -> None:
        """Take no commands by pub/sub: its thread can stall an exit, and a message can be lost."""

    def get_heartbeat_ttl(self, job: Job, working_time: float = 0.0) -> int:
        return _LEASE_SECONDS

    def heartbeat(self, timeout: int | None = None, pipeline: Any = None) -> None:
        pipe = self.connection.pipeline() if pipeline is None else pipeline
        super().heartbeat(timeout, pipe)
        # A worker's two lanes count as one.
        if self._lane == "main":
            statistics.announce_worker(pipe, self.name, _LEASE_SECONDS)
        if pipeline is None:
            pipe.execute()

    def register_death(self) -> None:
        super().register_death()  # type: ignore[no-untyped-call]
        statistics.announce_worker(self.connection, self.name, -1)

    def run_maintenance_tasks(self) -> None:
        # Only Linux ends a process with its parent.
        if os.getppid() != self._exit.parent:
            self.request_stop(signal.SIGINT, None)
        recovery.sweep(self._store)

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        self._exit.request(signum)
        self._stop_requested = True
        # A job taken off the queue in this instant is found again by the next sweep.
        if not self._runner:
            raise SystemExit

    def execute_job(self, job: Job, queue: Queue) -> None:
        self._runner = uuid.uuid4().hex
        try:
            super().execute_job(job, queue)
        finally:
            self._end_horse()
            self._runner = ""

    def main_work_horse(self, job: Job, queue: Queue) -> None:
        assert isinstance(job, _Solve)
        host.die_with_parent(signal.SIGKILL)
        job.task = lambda: tasks.run(self._patient_store, job.id, self._runner, self._use_threads)
        super().main_work_horse(job, queue)

    def _use_threads(self) -> None:
        workers = statistics.live_workers(self.connection)
        n_here = max(1, sum(name.startswith(self._host) for name in workers))
        self._blas.limit(limits=self._threads or host.threads_each(n_here, share_quota=False))

    def maintain_heartbeats(self, job: Job, execution: Execution) -> None:
        """Each second of a job: renew its lease, and stop it if it must stop."""
        leaving = time.monotonic() >= self._exit.deadline
        if leaving:
            self._stop_job(job)
        with suppress(RedisError, SupersededError):
            record = self._store.get(job.id)
            mine = record is not None and record.runner == self._runner
            if leaving:
                if mine:
                    _log.info("job handed back at shutdown", extra={"job_id": job.id})
                    self._store.requeue(job.id, refund=True)
                return
            if record is None or record.status == "canceled":
                self._stop_job(job)
            elif mine and time.time() - (record.started_at or 0) > record.time_limit:
                message = (
                    f"The job passed its time limit of {record.time_limit:g} s. "
                    "Send less at once, or raise LATC_JOB_TIMEOUT."
                )
                self._store.fail(job.id, self._runner, "timeout", message)
                _log.warning("job timed out", extra={"job_id": job.id})
                self._stop_job(job)
            elif mine and self._holds_up_the_quick_lane(record):
                self._store.requeue(job.id, refund=True, lane="main")
                _log.info("job moved to the main lane", extra={"job_id": job.id})
                self._stop_job(job)
            else:
                super().maintain_heartbeats(job, execution)
            self.run_maintenance_tasks()

    def _holds_up_the_quick_lane(self, record: Record) -> bool:
        is_slow = self._lane == "quick" and time.time() - (record.started_at or 0) > _QUICK_SECONDS
        return is_slow and self._store.queues["quick"].count > 0

    def _stop_job(self, job: Job) -> None:
        self._stopped_job_id = job.id
        self.kill_horse()

    def _handle_stopped_job(self, job: Job, queue: Queue, execution: Execution) -> None:
        """Only give up the lease: the record already says what became of the job."""
        self._stopped_job_id = None
        with self.connection.pipeline() as pipe:
            self.cleanup_execution(job, pipeline=pipe, execution=execution)
            pipe.execute()

    def kill_horse(self, sig: signal.Signals = signal.SIGKILL) -> None:
        # RQ signals the horse's process group, which just after the fork is still the worker's.
        if self.horse_pid:
            with suppress(ProcessLookupError):
                os.kill(self.horse_pid, sig)

    def _end_horse(self) -> None:
        if self.horse_pid:
            self.kill_horse()
            self.wait_for_horse()


def run_lane(url: str, lane: Lane, threads: int | None, shutdown: Shutdown) -> None:
    """Take one lane's jobs until the shutdown, through any outage of Redis."""
    while shutdown.deadline == math.inf:
        try:
            _Worker(url, lane, threads, shutdown).work(logging_level="WARNING")
        except RedisError as error:
            _log.warning("worker cannot use Redis", extra={"cause": cause_of(error)})
        if shutdown.deadline == math.inf:
            time.sleep(0.5)

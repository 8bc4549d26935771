"""Liveness, readiness and metrics."""

from collections.abc import Iterator
from itertools import accumulate, product

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from app.http import openapi
from app.http.problems import RETRY_SOON, Problem
from app.http.schemas import Health, Readiness, StoreWarning
from app.http.service import Owner, Service, TheService
from app.options import INTERFACES
from worker.store import BUCKET_SECONDS, FINAL, FIT

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def alive() -> Health:
    """The API process is alive."""
    return Health(status="ok")


@router.get("/readyz", responses=openapi.errors(503), response_model_exclude_defaults=True)
async def ready(service: TheService) -> Readiness:
    """Redis takes writes and there is a worker. Warnings name a Redis that is unsafe or full."""
    condition = await service.probe.condition()
    if not condition.n_workers:
        remarks = (warning.message for warning in condition.warnings)
        detail = " ".join(["No worker is running. Start `latc worker`.", *remarks])
        raise Problem(503, "no_workers", detail, RETRY_SOON)
    warnings = [StoreWarning(code=one.code, message=one.message) for one in condition.warnings]
    return Readiness(status="ok", workers=condition.n_workers, warnings=warnings)


@router.get("/metrics", response_class=PlainTextResponse, responses=openapi.errors(401, 403, 503))
def metrics(owner: Owner, service: TheService) -> PlainTextResponse:
    """Prometheus metrics for the whole deployment."""
    text = generate_latest(_Deployment(service))
    return PlainTextResponse(text, media_type="text/plain; version=0.0.4")


class _Deployment(Collector):
    def __init__(self, service: Service) -> None:
        self._store, self._streams = service.store, service.streams

    def collect(self) -> Iterator[Metric]:
        totals = self._store.counters()
        yield GaugeMetricFamily("latc_queue_depth", "Jobs waiting.", self._store.n_waiting())
        yield GaugeMetricFamily(
            "latc_jobs_active", "Jobs waiting or running.", self._store.n_active()
        )
        yield GaugeMetricFamily("latc_workers", "Live workers.", len(self._store.live_workers()))
        yield GaugeMetricFamily("latc_streams", "Streams.", self._streams.count())
        yield GaugeMetricFamily(
            "latc_apis", "APIs that share the streams.", self._streams.n_tenders()
        )
        yield GaugeMetricFamily(
            "latc_streams_lag_seconds", "Longest wait of a stream's due work.", self._streams.lag()
        )
        yield CounterMetricFamily(
            "latc_readings", "Readings that streams have taken in.", totals.get("readings", 0)
        )
        yield GaugeMetricFamily(
            "latc_outbox_queues",
            "Subjects with undelivered messages.",
            self._store.outbox.n_waiting(),
        )
        attempts = CounterMetricFamily(
            "latc_delivery_attempts", "Attempts, by how they left the message.", labels=["state"]
        )
        for state in ("delivered", "pending", "failed"):
            attempts.add_metric([state], totals.get(f"deliveries:{state}", 0))
        yield attempts
        ended = CounterMetricFamily(
            "latc_jobs", "Jobs that have ended.", labels=["kind", "outcome"]
        )
        for task, outcome in product([*INTERFACES, FIT], FINAL):
            ended.add_metric([task, outcome], totals.get(f"jobs:{task}:{outcome}", 0))
        yield ended
        edges = [*map(str, BUCKET_SECONDS), "+Inf"]
        for name, meaning in (
            ("queue_wait", "Time until a job starts."),
            ("job", "Time a job runs."),
        ):
            counts = accumulate(totals.get(f"{name}:{index}", 0) for index in range(len(edges)))
            buckets, total = list(zip(edges, counts, strict=True)), totals.get(f"{name}:sum", 0)
            yield HistogramMetricFamily(f"latc_{name}_seconds", meaning, buckets, total)

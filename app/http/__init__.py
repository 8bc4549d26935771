"""The FastAPI application."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app.delivery import Sender
from app.http import (
    appends,
    health,
    influx,
    inspect,
    jobs,
    marks,
    openapi,
    page,
    problems,
    streams,
    submit,
)
from app.http.fills import Fills
from app.http.gate import Gate
from app.http.service import Service
from app.settings import Settings


def create_app(settings: Settings) -> FastAPI:
    service = Service(settings)

    @asynccontextmanager
    async def in_background(api: FastAPI) -> AsyncIterator[None]:
        service.streams.scheduler.start()
        (sender := Sender(service.store.outbox, settings)).start()
        reporting = asyncio.create_task(service.probe.report_at_start())
        yield
        reporting.cancel()
        sender.stop()
        service.streams.scheduler.stop()

    api = FastAPIOffline(
        lifespan=in_background,
        title="LATC",
        version=version("latc"),
        summary="Fills gaps in sensor data and forecasts it.",
        redoc_url=None,
        static_url="/docs/assets",
        # Swagger UI would otherwise send the document to an outside validator.
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
    )
    api.state.service, api.state.fills = service, Fills(service)
    api.add_middleware(Gate, service=service)
    problems.install(api)
    for module in (submit, inspect, jobs, streams, marks, appends, influx, health, page):
        api.include_router(module.router)
    openapi.complete(api)
    return api

"""The FastAPI application."""

from importlib.metadata import version

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app.http import health, jobs, openapi, page, problems, submit
from app.http.service import Service
from app.settings import Settings


def create_app(settings: Settings) -> FastAPI:
    api = FastAPIOffline(
        title="LATC",
        version=version("latc"),
        summary="Fills gaps in sensor data and forecasts it.",
        redoc_url=None,
        static_url="/docs/assets",
        # Swagger UI would otherwise send the document to an outside validator.
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
    )
    api.state.service = Service(settings)
    problems.install(api)
    for module in (submit, jobs, health, page):
        api.include_router(module.router)
    openapi.complete(api)
    return api

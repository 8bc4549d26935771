"""The parts of the OpenAPI document that FastAPI cannot see, since bodies are read as bytes."""

from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from app.http import problems
from app.http.schemas import ForecastRequest, ImputeRequest, JobResult, ProblemDocument
from app.options import OPTIONS
from app.tables import FORMATS

_REFERENCE = "#/components/schemas/{model}"
_BINARY = {"schema": {"type": "string", "format": "binary"}}
_MEANINGS = {
    400: "The body is malformed.",
    401: "The key is missing or wrong.",
    404: "There is no such job.",
    406: "No accepted format is offered.",
    409: "The job has no result, or has already ended.",
    413: "The data is past a size limit.",
    415: "The format is not read.",
    422: "The input cannot be used.",
    429: "The queue is full.",
    503: "Redis or the workers are unavailable.",
}
_VALUES = [
    [10, 14, 18, 14, 10, None, 18, 14, 10, 14, None, 14],
    [5, 7, 9, 7, 5, 7, 9, None, 5, 7, 9, 7],
]


def _schema(model: str) -> dict[str, Any]:
    return {"schema": {"$ref": _REFERENCE.format(model=model)}}


def errors(*statuses: int) -> dict[int | str, dict[str, Any]]:
    content = {problems.MEDIA_TYPE: _schema("ProblemDocument")}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def result_response() -> dict[int | str, dict[str, Any]]:
    content = {form.media_types[0]: _BINARY for form in FORMATS.values()}
    content["application/json"] = _schema("JobResult")
    return {
        200: {"description": "The result, in the format that Accept asks for.", "content": content}
    }


def submission(kind: str) -> dict[str, Any]:
    """Return the request body and the query parameters of a submission route."""
    example = {"values": _VALUES, "season": 4, "level": [90]}
    example |= {"horizon": 4} if kind == "forecast" else {}
    upload = {"type": "object", "properties": {"file": _BINARY["schema"]}, "required": ["file"]}
    content = {
        "application/json": _schema(f"{kind.title()}Request") | {"example": example},
        "text/csv": {"schema": {"type": "string"}},
        "application/octet-stream": _BINARY,
        "multipart/form-data": {"schema": upload},
    }
    parameters = []
    for name, field in OPTIONS[kind].model_json_schema()["properties"].items():
        description = field.pop("description")
        schema = field.get("anyOf", [field])[0]
        schema.pop("default", None)  # Swagger UI would send it beside the body's own.
        if name == "params":
            schema, description = {"type": "string"}, f"{description} As a JSON object."
        parameters.append(
            {"name": name, "in": "query", "description": description, "schema": schema}
        )
    return {"requestBody": {"required": True, "content": content}, "parameters": parameters}


def complete(api: FastAPI) -> None:
    document = api.openapi()
    _, definitions = models_json_schema(
        [
            *((model, "validation") for model in (ImputeRequest, ForecastRequest)),
            *((model, "serialization") for model in (JobResult, ProblemDocument)),
        ],
        ref_template=_REFERENCE,
    )
    schemas = document["components"]["schemas"]
    schemas.update(definitions["$defs"])
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    for path in document["paths"].values():
        for operation in path.values():
            if "security" in operation:
                operation["security"].append({})  # Keys are optional.

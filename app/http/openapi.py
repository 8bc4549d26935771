"""The parts of the OpenAPI document that FastAPI cannot see, since bodies are read as bytes."""

from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from app.http import problems
from app.http.schemas import REQUESTS, JobResult, ProblemDocument
from app.options import INTERFACES, OPTIONS_BY_ROUTE, QUESTIONS, ReadOptions, StreamOptions
from app.tables import FORMATS

_REFERENCE = "#/components/schemas/{model}"
_BINARY = {"schema": {"type": "string", "format": "binary"}}
_FORM = {"type": "object", "properties": {"file": _BINARY["schema"]}, "required": ["file"]}
_FILES = {
    "text/csv": {"schema": {"type": "string"}},
    "application/octet-stream": _BINARY,
    "multipart/form-data": {"schema": _FORM},
}
_MEANINGS = {
    400: "The body is malformed.",
    401: "The key is missing or wrong.",
    403: "The request comes from another site's page.",
    404: "There is no such job or stream.",
    406: "No accepted format is offered.",
    408: "The body stalled.",
    409: "The job has no result or has already ended, or the stream is not ready.",
    413: "The data is past a size limit.",
    415: "The format is not read.",
    422: "The input cannot be used.",
    429: "The queue or the streams are at their limit.",
    503: "Redis or the workers are unavailable, or the API is busy.",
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


def submission(route: str) -> dict[str, Any]:
    """Return the request body and the query parameters of a submission route."""
    example = {"values": _VALUES, "season": 4, "level": [90]}
    example |= INTERFACES[route].example if route in INTERFACES else {}
    content = {
        "application/json": _schema(REQUESTS[route].__name__) | {"example": example}
    } | _FILES
    parameters = _parameters(OPTIONS_BY_ROUTE[route])
    return {"requestBody": {"required": True, "content": content}, "parameters": parameters}


def stream_options() -> dict[str, Any]:
    example = {"freq": "5min", "horizon": 12, "retention": "28D"}
    content = {"application/json": _schema("StreamOptions") | {"example": example}}
    return {"requestBody": {"content": content}}


def mark() -> dict[str, Any]:
    example = {
        "series": "0",
        "from": "2024-01-01T06:00Z",
        "to": "2024-01-01T12:00Z",
        "verdict": "good",
    }
    content = {"application/json": _schema("Mark") | {"example": example}}
    return {"requestBody": {"required": True, "content": content}}


def forecast_query() -> dict[str, Any]:
    meanings = {"horizon": "Fewer steps than the stream's.", "level": "Other interval levels."}
    listed = (one for one in _parameters(StreamOptions) if one["name"] in (*meanings, *QUESTIONS))
    return {
        "parameters": [
            one | {"description": meanings.get(one["name"], one["description"])} for one in listed
        ]
    }


def readings() -> dict[str, Any]:
    example = {"values": _VALUES, "start": "2024-01-01T00:00Z", "freq": "6h"}
    content = {"application/json": {"schema": {"type": "object"}, "example": example}}
    return {"requestBody": {"content": content | _FILES}, "parameters": _parameters(ReadOptions)}


def raw_body(media_type: str) -> dict[str, Any]:
    return {"requestBody": {"content": {media_type: _BINARY, "application/octet-stream": _BINARY}}}


def _parameters(options: type[ReadOptions]) -> list[dict[str, Any]]:
    parameters = []
    for name, field in options.model_json_schema()["properties"].items():
        description = field.pop("description")
        schema = field.get("anyOf", [field])[0]
        schema.pop("default", None)  # Swagger UI would send it beside the body's own.
        if name == "params":
            schema, description = {"type": "string"}, f"{description} As a JSON object."
        if name == "marks":
            schema = {"type": "string"}
        parameters.append(
            {"name": name, "in": "query", "description": description, "schema": schema}
        )
    return parameters


def complete(api: FastAPI) -> None:
    document = api.openapi()
    requests: list[type[BaseModel]] = [*REQUESTS.values(), StreamOptions]
    _, definitions = models_json_schema(
        [
            *((model, "validation") for model in requests),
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

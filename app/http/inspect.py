"""POST /inspect."""

from fastapi import APIRouter, Request

from app import inspection
from app.http import body, openapi
from app.http.service import Owner, TheService
from app.option_texts import from_text

router = APIRouter(tags=["submit"])


@router.post(
    "/inspect",
    responses=openapi.errors(400, 401, 403, 408, 413, 415, 422, 503),
    openapi_extra=openapi.submission("inspect"),
)
async def inspect(request: Request, owner: Owner, service: TheService) -> inspection.Inspection:
    """Say how a body would be read, without solving it. It takes any task's options."""

    def inspect_upload(upload: body.Upload) -> inspection.Inspection:
        return inspection.inspect(upload.content, from_text(upload.options), upload.limits)

    return await body.handle(request, service, owner, inspect_upload)

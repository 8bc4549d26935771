"""The routes under /streams/{name}/marks."""

from fastapi import APIRouter, Request

from app.http import body, openapi
from app.http.problems import Problem
from app.http.service import TheService
from app.http.streams import OwnStream, json_object
from app.options import Mark, validate_as
from app.streams import MarkList, MarkStatus

router = APIRouter(
    prefix="/streams/{name}/marks",
    tags=["streams"],
    responses=openapi.errors(401, 403, 404, 422, 503),
)


@router.post(
    "", status_code=201, responses=openapi.errors(400, 409, 413), openapi_extra=openapi.mark()
)
async def add_mark(request: Request, stream: OwnStream, service: TheService) -> MarkStatus:
    """Say that some readings are good, bad or unusual. They stay stored as they were sent."""

    def add(upload: body.Upload) -> MarkStatus:
        given = dict(upload.options) | json_object(upload.content, '{"series": "a", "from": …}')
        return service.streams.add_mark(stream, validate_as(Mark, "a mark", given))

    return await body.handle(request, service, stream.owner, add, is_for_stream=True)


@router.get("")
def list_marks(stream: OwnStream, service: TheService) -> MarkList:
    """List a stream's marks, with when each was made."""
    return service.streams.marks(stream)


@router.delete("/{mark_id}", status_code=204)
def withdraw_mark(mark_id: str, stream: OwnStream, service: TheService) -> None:
    """Withdraw a mark, so that the check judges those readings again."""
    if not service.streams.withdraw_mark(stream, mark_id):
        raise Problem(404, "not_found", "The stream has no such mark.")

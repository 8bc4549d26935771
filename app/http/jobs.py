"""The routes under /jobs."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import Response

from app.http import headers, openapi, results
from app.http.problems import Problem
from app.http.schemas import Job, JobPage
from app.http.service import Owner, OwnJob, TheService, no_such_job

router = APIRouter(prefix="/jobs", tags=["jobs"], responses=openapi.errors(401, 403, 422, 503))


@router.get("")
def list_jobs(
    request: Request,
    owner: Owner,
    service: TheService,
    limit: Annotated[int, Query(ge=1, le=1000, description="Jobs a page.")] = 50,
    cursor: Annotated[
        str | None, Query(pattern=r"^[0-9]{1,12}\.[0-9]{1,12}$", description="From `next`.")
    ] = None,
) -> JobPage:
    """List your jobs, newest first."""
    root = request.scope["root_path"]
    records = service.store.page(owner, float(cursor) if cursor else None, limit + 1)
    following = None
    if len(records) > limit:
        following = f"{root}/jobs?limit={limit}&cursor={records[limit - 1].created_at!r}"
    return JobPage(jobs=[Job.of(record, root) for record in records[:limit]], next=following)


@router.get("/{job_id}", responses=openapi.errors(404))
async def get_job(request: Request, record: OwnJob) -> Job:
    """Get a job's status and progress."""
    return Job.of(record, request.scope["root_path"])


@router.get(
    "/{job_id}/result",
    response_class=Response,
    responses=openapi.result_response() | openapi.errors(404, 406, 409),
)
async def get_result(
    request: Request,
    record: OwnJob,
    service: TheService,
    prefer: results.Prefer = None,
    table: results.WhichTable = "values",
) -> Response:
    """Get a job's result."""
    format_name = headers.accepted_format(request)
    record = await results.wait(service, record, headers.wait_seconds(request), request)
    location = Job.of(record, request.scope["root_path"]).links.result
    return await results.respond(service, record, format_name, table, location)


@router.post("/{job_id}/cancel", responses=openapi.errors(404, 409))
def cancel_job(request: Request, record: OwnJob, service: TheService) -> Job:
    """Stop a queued or running job."""
    latest = service.store.cancel(record.id)
    if latest is None:
        raise no_such_job()
    if latest.status != "canceled":
        raise Problem(409, f"job_{latest.status}", f"The job has already {latest.status}.")
    return Job.of(latest, request.scope["root_path"])


@router.delete("/{job_id}", status_code=204, responses=openapi.errors(404))
def delete_job(record: OwnJob, service: TheService) -> None:
    """Remove a job with its input and result, stopping it if it runs."""
    service.store.delete(record.id)

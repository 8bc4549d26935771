"""A stream's marks, as callers see them."""

from datetime import UTC, datetime

import numpy as np
from pydantic import BaseModel, Field

from app.options import Verdict
from app.streams.state.grid import StreamGrid
from app.tables.time.axis import SECOND, TimeAxis
from worker.store import StoredMark, Stream


class MarkStatus(BaseModel):
    id: str
    created_at: datetime
    series: str
    start: str = Field(serialization_alias="from")
    end: str = Field(serialization_alias="to", description="Included.")
    verdict: Verdict
    value: float | None
    note: str | None


class MarkList(BaseModel):
    marks: list[MarkStatus] = Field(description="Oldest first. Where two overlap, the later holds.")


def list_marks(stream: Stream, marks: list[StoredMark]) -> MarkList:
    grid = stream.sampling.grid
    zone = StreamGrid.from_stored(grid).axis.zone if grid else stream.sampling.zone
    times = np.array([(mark.first, mark.last) for mark in marks], np.int64).reshape(-1)
    unit = 1 if (times % SECOND).any() else SECOND
    labels = TimeAxis(0, unit, zone=zone).labels(times // unit) if marks else []
    return MarkList(
        marks=[
            MarkStatus(
                id=mark.id,
                created_at=datetime.fromtimestamp(mark.created_at, UTC),
                series=mark.series,
                start=start,
                end=end,
                verdict=mark.verdict,
                value=mark.value,
                note=mark.note,
            )
            for mark, start, end in zip(marks, labels[::2], labels[1::2], strict=True)
        ]
    )

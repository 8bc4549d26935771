"""Lay a stream's marks out on a matrix of its readings."""

from dataclasses import replace
from typing import Any

import numpy as np

from app import facts
from app.streams.state.grid import StreamGrid
from app.streams.state.plan import Plan
from app.streams.state.roster import Roster
from app.submission import Submission
from worker.store import StoredMark


def placed(
    marks: list[StoredMark], grid: StreamGrid, first: int, roster: Roster
) -> list[dict[str, Any]]:
    """Return them as the core takes them, for a matrix that begins at the step `first`.

    Those that lie ahead are included, since the matrix may grow.
    """
    ends = np.array([(mark.first, mark.last) for mark in marks], np.int64).reshape(-1)
    steps = (grid.steps(ends) - first).reshape(-1, 2).tolist()
    by_name = [
        {"series": mark.series, "verdict": mark.verdict, "value": mark.value}
        | {"from": max(start, 0), "to": end}
        for mark, (start, end) in zip(marks, steps, strict=True)
        if end >= 0
    ]
    # A mark has its series' stored name. Without its labels, that could mean others too.
    return facts.marks_by_row(by_name, [[one.name] if one else [] for one in roster.targets])


def as_of_stream(job: Submission, plan: Plan, marks: list[dict[str, Any]]) -> Submission:
    """Add to a valid job what only a stream can ask for: its placed marks, and `check`."""
    added = {"marks": marks, "check": plan.asked.check}
    return replace(job, options=job.options | {name: v for name, v in added.items() if v})

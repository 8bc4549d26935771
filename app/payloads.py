"""A submission to its stored form, and its outcome back."""

import secrets
import time
from dataclasses import asdict
from typing import Any

from app.settings import Settings
from app.submission import Submission
from app.tables import Layout, Outcome, Panel, SourceTable, TimeAxis
from worker.store import (
    Payload,
    Record,
    Store,
    unpack_covariates,
    unpack_notices,
    unpack_result,
    with_covariates,
)


def new_record(
    task: str, owner: str, settings: Settings, is_small: bool, result_bytes: int
) -> Record:
    return Record(
        secrets.token_hex(16),
        task,
        owner,
        time.time(),
        settings.result_ttl,
        settings.job_timeout,
        settings.max_attempts,
        lane="quick" if is_small else "main",
        result_bytes=result_bytes,
    )


def to_payload(submission: Submission) -> Payload:
    panel = submission.panel
    document: dict[str, Any] = {
        "options": submission.options,
        "series": panel.series,
        "axis": asdict(panel.axis) if panel.axis else None,
        "layout": vars(panel.layout),
        "warnings": [asdict(notice) for notice in panel.warnings],
    }
    data = submission.dataset
    arrays = {"values": data.values, "times": data.times, "slots": data.slots}
    if panel.source:
        document["source"], of_source = panel.source.to_stored()
        arrays |= of_source
    payload = Payload(document, {name: one for name, one in arrays.items() if one is not None})
    return with_covariates(payload, panel.covariates)


def load_outcome(store: Store, record: Record) -> Outcome | None:
    """Return None if the job has just expired."""
    given, solved = store.load(record, "input"), store.load(record, "result")
    if given is None or solved is None:
        return None
    panel = panel_of(given)
    return Outcome(panel, unpack_result(solved, panel.values), record.id)


def panel_of(payload: Payload) -> Panel:
    stored = payload.document
    return Panel(
        payload.arrays["values"],
        stored["series"],
        TimeAxis(**stored["axis"]) if stored["axis"] else None,
        Layout(**stored["layout"]),
        unpack_notices(stored["warnings"]),
        unpack_covariates(payload),
        source=stored.get("source") and SourceTable.from_stored(stored["source"], payload.arrays),
    )

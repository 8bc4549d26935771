"""Live streams. This is all that the rest of `app` imports of them.

`intake` takes readings in, `fitting` keeps a model fitted to them, `serving` answers from it, and
`alerting` tells what it shows. All read the stream's record through `state`.
"""

from app.streams.alerting import AlertList
from app.streams.intake import Receipt, merge_saved
from app.streams.service import StreamService
from app.streams.serving import (
    LiveModel,
    MarkList,
    MarkStatus,
    NoIdleWorkerError,
    RangeQuery,
    StreamList,
    StreamStatus,
    outcome_of,
)
from app.streams.state.address import Address
from app.streams.state.plan import narrowed, result_bytes

__all__ = [
    "Address",
    "AlertList",
    "LiveModel",
    "MarkList",
    "MarkStatus",
    "NoIdleWorkerError",
    "RangeQuery",
    "Receipt",
    "StreamList",
    "StreamService",
    "StreamStatus",
    "merge_saved",
    "narrowed",
    "outcome_of",
    "result_bytes",
]

"""Jobs and streams in Redis. This is all that `app` imports of `worker`."""

from worker.store.backup import back_up, restore
from worker.store.codec import (
    Parcel,
    unpack_covariates,
    unpack_notices,
    unpack_result,
    with_covariates,
)
from worker.store.connection import cause_of, connect, connect_async
from worker.store.errors import (
    BackupError,
    KeyReusedError,
    NewerFormatError,
    NoStreamError,
    QueueFullError,
    StoreFullError,
    TooManyStreamsError,
)
from worker.store.jobs import Store, wait_for_end
from worker.store.leaves import Leaves
from worker.store.made import Made
from worker.store.readings import FARTHEST_TIME, Readings
from worker.store.record import FINAL, Lane, Record, Status
from worker.store.statistics import BUCKET_SECONDS, counters, live_workers
from worker.store.stream_record import Series, Stream
from worker.store.streams import Draft, Streams, stream_id

__all__ = [
    "BUCKET_SECONDS",
    "FARTHEST_TIME",
    "FINAL",
    "BackupError",
    "Draft",
    "KeyReusedError",
    "Lane",
    "Leaves",
    "Made",
    "NewerFormatError",
    "NoStreamError",
    "Parcel",
    "QueueFullError",
    "Readings",
    "Record",
    "Series",
    "Status",
    "Store",
    "StoreFullError",
    "Stream",
    "Streams",
    "TooManyStreamsError",
    "back_up",
    "cause_of",
    "connect",
    "connect_async",
    "counters",
    "live_workers",
    "restore",
    "stream_id",
    "unpack_covariates",
    "unpack_notices",
    "unpack_result",
    "wait_for_end",
    "with_covariates",
]

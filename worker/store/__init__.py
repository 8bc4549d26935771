"""Jobs and streams in Redis. This is all that `app` imports of `worker`."""

from worker.store.backup import back_up, restore
from worker.store.codec import (
    FORMAT,
    Parcel,
    unpack_covariates,
    unpack_notices,
    unpack_result,
    with_covariates,
)
from worker.store.connection import cause_of, connect, connect_async
from worker.store.draft import Draft
from worker.store.errors import (
    BackupError,
    KeyReusedError,
    NewerFormatError,
    NoStreamError,
    QueueFullError,
    StoreFullError,
    TooManyStreamsError,
    UnsupportedRedisError,
)
from worker.store.jobs import Store, wait_for_end
from worker.store.leaves import Leaves
from worker.store.made import Made
from worker.store.readings import FARTHEST_TIME, Readings
from worker.store.record import FINAL, Lane, Record, Status
from worker.store.room import shortages
from worker.store.safety import hazards, require_supported
from worker.store.saved_stream import SavedStream
from worker.store.statistics import BUCKET_SECONDS, counters, live_workers
from worker.store.stream_record import Series, Stream
from worker.store.streams import Streams, stream_id

__all__ = [
    "BUCKET_SECONDS",
    "FARTHEST_TIME",
    "FINAL",
    "FORMAT",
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
    "SavedStream",
    "Series",
    "Status",
    "Store",
    "StoreFullError",
    "Stream",
    "Streams",
    "TooManyStreamsError",
    "UnsupportedRedisError",
    "back_up",
    "cause_of",
    "connect",
    "connect_async",
    "counters",
    "hazards",
    "live_workers",
    "require_supported",
    "restore",
    "shortages",
    "stream_id",
    "unpack_covariates",
    "unpack_notices",
    "unpack_result",
    "wait_for_end",
    "with_covariates",
]

"""Jobs and streams in Redis. This is all that `app` imports of `worker`."""

from worker.store.alert_record import ALERT_TYPES, Alert, Heard, Subject
from worker.store.backup import back_up, restore
from worker.store.codec import (
    FORMAT,
    Payload,
    unpack_covariates,
    unpack_notices,
    unpack_result,
    with_covariates,
)
from worker.store.connection import StoreUnavailableError, cause_of, is_full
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
from worker.store.extent import Extent
from worker.store.fit_record import Fit
from worker.store.issued_forecast import IssuedForecast
from worker.store.jobs import JobWatcher, Store
from worker.store.leaves import Leaves
from worker.store.mark_record import StoredMark
from worker.store.outbox import LEASE_SECONDS, Delivery, Message, Outbox, iso_time
from worker.store.readings import FARTHEST_TIME, Readings
from worker.store.record import FINAL, FIT, Lane, Record, Status
from worker.store.saved_stream import SavedStream
from worker.store.series_record import Series
from worker.store.shares import OwnerLimits
from worker.store.statistics import BUCKET_SECONDS
from worker.store.stream_record import Stream
from worker.store.streams import Streams, stream_id
from worker.store.tenders import RENEW_SECONDS
from worker.store.transaction import Transaction

__all__ = [
    "ALERT_TYPES",
    "BUCKET_SECONDS",
    "FARTHEST_TIME",
    "FINAL",
    "FIT",
    "FORMAT",
    "LEASE_SECONDS",
    "RENEW_SECONDS",
    "Alert",
    "BackupError",
    "Delivery",
    "Extent",
    "Fit",
    "Heard",
    "IssuedForecast",
    "JobWatcher",
    "KeyReusedError",
    "Lane",
    "Leaves",
    "Message",
    "NewerFormatError",
    "NoStreamError",
    "Outbox",
    "OwnerLimits",
    "Payload",
    "QueueFullError",
    "Readings",
    "Record",
    "SavedStream",
    "Series",
    "Status",
    "Store",
    "StoreFullError",
    "StoreUnavailableError",
    "StoredMark",
    "Stream",
    "Streams",
    "Subject",
    "TooManyStreamsError",
    "Transaction",
    "UnsupportedRedisError",
    "back_up",
    "cause_of",
    "is_full",
    "iso_time",
    "restore",
    "stream_id",
    "unpack_covariates",
    "unpack_notices",
    "unpack_result",
    "with_covariates",
]

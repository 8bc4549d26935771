"""Why the store can refuse something."""


class StoreError(Exception):
    """The base of the store's refusals."""


class QueueFullError(StoreError):
    """The queue, or an owner's share of it, is at its limit. The text is for the caller."""


class StoreFullError(StoreError):
    """Redis has no room for a job and its result, or for readings."""


class UnsupportedRedisError(StoreError):
    """The server is of a kind that cannot be used."""


class NoStreamError(StoreError):
    """The stream does not exist."""


class TooManyStreamsError(StoreError):
    """The streams, or an owner's, are at their limit. The text is for the caller."""


class KeyReusedError(StoreError):
    """An idempotency key came with another request than its job's, which has this format."""

    def __init__(self, stored_format: int) -> None:
        self.stored_format = stored_format


class NewerFormatError(StoreError):
    """A later release stored this job or stream."""


class SupersededError(StoreError):
    """The job was canceled, deleted or handed to another worker."""


class BackupError(StoreError):
    """A backup file cannot be written or read."""

"""One JSON object a line, on standard error."""

import json
import logging
import traceback
from datetime import UTC, datetime

_EXTRAS = ("job_id", "kind", "attempt", "seconds", "cause", "child", "url", "stream")
_QUIET_SECONDS = 10


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry: dict[str, object] = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "pid": record.process,
            "message": record.getMessage(),
        }
        entry |= {name: getattr(record, name) for name in _EXTRAS if hasattr(record, name)}
        if record.exc_info and record.exc_info[0]:
            # The exception's own text is left out: it can quote readings or a password.
            entry["exception"] = record.exc_info[0].__name__
            frames = traceback.extract_tb(record.exc_info[2])
            entry["trace"] = [f"{f.filename}:{f.lineno} {f.name}" for f in frames]
        return json.dumps(entry)


class _Repeats(logging.Filter):
    """Let a warning that concerns no one job through only now and then, so that none floods."""

    def __init__(self) -> None:
        super().__init__()
        self._quiet_until: dict[tuple[object, ...], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING or hasattr(record, "job_id"):
            return True
        about = (getattr(record, name, None) for name in ("cause", "child", "stream"))
        key = (record.pathname, record.lineno, record.exc_info and record.exc_info[0], *about)
        if record.created < self._quiet_until.get(key, 0):
            return False
        self._quiet_until[key] = record.created + _QUIET_SECONDS
        return True


def configure(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter())
    handler.addFilter(_Repeats())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("latc").setLevel(level.upper())

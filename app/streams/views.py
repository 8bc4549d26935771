"""The views that this process keeps, within its share of memory."""

import threading
import time
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from _latc.host import release_memory
from app.settings import Settings
from app.streams.view import View, not_ready
from worker.store import NoStreamError, Stream, Streams

_RELEASE_SECONDS = 1


@dataclass
class _Slot:
    lock: threading.Lock = field(default_factory=threading.Lock)
    view: View | None = None
    n_bytes: int = 0
    n_users: int = 0


class Views:
    """The views that were used last, as many as the settings give room for."""

    def __init__(self, streams: Streams, settings: Settings) -> None:
        self._streams, self._settings = streams, settings
        self._slots: OrderedDict[str, _Slot] = OrderedDict()
        self._lock, self._n_bytes = threading.Lock(), 0
        self._next_release = 0.0

    @contextmanager
    def open(self, stream_id: str) -> Iterator[View]:
        """Lend the stream's view to one thread, with all that was stored by now."""
        with self._lock:
            slot = self._slots.setdefault(stream_id, _Slot())
            slot.n_users += 1
            self._slots.move_to_end(stream_id)
        try:
            with slot.lock:
                # Taken out, so that one that fails half way is never used again.
                view, slot.view = slot.view, None
                if not (view and view.follow(self._stream(stream_id))):
                    del view  # Freed before the next takes its memory.
                    self._give_back()
                    view = self._built(stream_id)
                slot.view = view
                yield view
        finally:
            self._release(stream_id, slot)

    def forget(self, stream_id: str) -> None:
        with self._lock:
            if (slot := self._slots.get(stream_id)) and not slot.n_users:
                self._n_bytes -= self._slots.pop(stream_id).n_bytes

    def _give_back(self) -> None:
        """The next view may be built by another thread, which cannot use this one's heap."""
        if (now := time.monotonic()) >= self._next_release:
            self._next_release = now + _RELEASE_SECONDS
            release_memory()

    def _stream(self, stream_id: str) -> Stream:
        if (stream := self._streams.get(stream_id)) is None:
            raise NoStreamError
        return stream

    def _built(self, stream_id: str) -> View:
        stream, failed = self._stream(stream_id), None
        while stream.fit and stream.fit != failed:
            if stored := self._streams.fit(stream):
                return View(self._streams, stream, stored, self._settings)
            failed, stream = stream.fit, self._stream(stream_id)
        raise not_ready(stream)

    def _release(self, stream_id: str, slot: _Slot) -> None:
        with self._lock:
            slot.n_users -= 1
            if slot.n_users:
                return
            n_bytes = slot.view.n_bytes if slot.view else 0
            self._n_bytes, slot.n_bytes = self._n_bytes + n_bytes - slot.n_bytes, n_bytes
            if not slot.view:
                del self._slots[stream_id]
            if self._n_bytes > self._settings.stream_cache_bytes:
                for idle in [name for name, other in self._slots.items() if not other.n_users]:
                    self._n_bytes -= self._slots.pop(idle).n_bytes
                    if self._n_bytes <= self._settings.stream_cache_bytes:
                        break

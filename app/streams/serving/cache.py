"""The live models that this process keeps, within its share of memory."""

import threading
import time
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from queue import SimpleQueue

from _latc.host import release_memory
from app.settings import Settings
from app.streams.serving.live_model import LiveModel, not_ready
from worker.store import Stream, Streams

_RELEASE_SECONDS = 1


@dataclass
class _Slot:
    lock: threading.Lock = field(default_factory=threading.Lock)
    live: LiveModel | None = None
    # True also while a thread has taken the model out to update it.
    is_held: bool = False
    n_bytes: int = 0
    n_users: int = 0


class ModelCache:
    """The live models that were used last, as many as the settings give room for."""

    def __init__(self, streams: Streams, settings: Settings) -> None:
        self._streams, self._settings = streams, settings
        self._slots: OrderedDict[str, _Slot] = OrderedDict()
        self._lock, self._n_bytes = threading.Lock(), 0
        self._next_release = 0.0
        # By stream: the fit that was last applied, and whether it could be. This outlives the live
        # model, which may be dropped or rebuilt between one caller's two questions.
        self._tried: dict[str, tuple[str, bool]] = {}
        # Streams' and fits' ids, for the scheduler: this release cannot apply those fits.
        self.unreadable: SimpleQueue[tuple[str, str]] = SimpleQueue()

    @contextmanager
    def open(self, stream_id: str) -> Iterator[LiveModel]:
        """Lend the stream's live model to one thread, with all that was stored by now."""
        with self._slot(stream_id) as slot, slot.lock:
            if (live := self._followed(stream_id, slot)) is None:
                self._give_back()
                live = self._built(stream_id)
                slot.live, slot.is_held = live, True
            yield live

    @contextmanager
    def open_if_held(self, stream_id: str) -> Iterator[LiveModel | None]:
        """As `open`, but lend nothing rather than read the stream's history."""
        with self._slot(stream_id) as slot:
            if not slot.is_held:
                yield None
                return
            with slot.lock:
                yield self._followed(stream_id, slot)

    def has_tried(self, stream: Stream) -> bool:
        """Say whether this process has applied the stream's current fit, or found it cannot."""
        fit_id, _ = self._tried.get(stream.id, ("", True))
        return stream.fits.is_current(fit_id)

    def can_read(self, stream: Stream) -> bool:
        """Say no if the stream's fit has turned out to be one that this release cannot apply."""
        fit_id, is_readable = self._tried.get(stream.id, ("", True))
        return is_readable or not stream.fits.is_current(fit_id)

    @contextmanager
    def _slot(self, stream_id: str) -> Iterator[_Slot]:
        with self._lock:
            slot = self._slots.setdefault(stream_id, _Slot())
            slot.n_users += 1
            self._slots.move_to_end(stream_id)
        try:
            yield slot
        finally:
            self._release(stream_id, slot)

    def _followed(self, stream_id: str, slot: _Slot) -> LiveModel | None:
        # Taken out, so that one that fails half way is never used again.
        live, slot.live = slot.live, None
        try:
            if live and live.follow(self._streams.require(stream_id)):
                slot.live = live
        finally:
            slot.is_held = slot.live is not None
        return slot.live

    def forget(self, stream_id: str) -> None:
        self._tried.pop(stream_id, None)
        with self._lock:
            if (slot := self._slots.get(stream_id)) and not slot.n_users:
                self._n_bytes -= self._slots.pop(stream_id).n_bytes

    def _give_back(self) -> None:
        """The next live model may be built by another thread, which cannot use this one's heap."""
        if (now := time.monotonic()) >= self._next_release:
            self._next_release = now + _RELEASE_SECONDS
            release_memory()

    def _built(self, stream_id: str) -> LiveModel:
        stream, failed = self._streams.require(stream_id), None
        while stream.fits.current and stream.fits.current != failed:
            if stored := self._streams.fit(stream):
                live = LiveModel(self._streams, stream, stored, self._settings)
                self._tried[stream_id] = live.fit.id, not live.is_unreadable
                if live.is_unreadable:
                    self.unreadable.put((stream_id, live.fit.id))
                return live
            failed, stream = stream.fits.current, self._streams.require(stream_id)
        raise not_ready(stream)

    def _release(self, stream_id: str, slot: _Slot) -> None:
        with self._lock:
            slot.n_users -= 1
            if slot.n_users:
                return
            n_bytes = slot.live.n_bytes if slot.live else 0
            self._n_bytes, slot.n_bytes = self._n_bytes + n_bytes - slot.n_bytes, n_bytes
            if not slot.live:
                del self._slots[stream_id]
            if self._n_bytes > self._settings.stream_cache_bytes:
                for idle in [name for name, other in self._slots.items() if not other.n_users]:
                    self._n_bytes -= self._slots.pop(idle).n_bytes
                    if self._n_bytes <= self._settings.stream_cache_bytes:
                        break

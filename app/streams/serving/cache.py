"""The live models that this process keeps, within its share of memory."""

import math
import random
import threading
import time
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from queue import SimpleQueue

from _latc.host import hoarding_memory, release_memory
from app.settings import Settings
from app.streams.serving.live_model import LiveModel, not_ready
from app.streams.serving.resting import RestingModel
from worker.store import Stream, Streams

_RELEASE_SECONDS = 1
# Once not all live models can stay awake, one does so for this long after a caller has used it.
# One that another API tends is dropped after the second time.
_AWAKE_SECONDS, _FOREIGN_SECONDS = 60, 900


@dataclass
class _Slot:
    lock: threading.Lock = field(default_factory=threading.Lock)
    live: LiveModel | None = None
    resting: RestingModel | None = None
    # True also while a thread has taken the model out to update it.
    is_held: bool = False
    n_bytes: int = 0
    n_users: int = 0
    called_at: float = -math.inf


class ModelCache:
    """Where the settings leave too little room, live models are put to rest, and then dropped."""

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
            slot.called_at = time.monotonic()
            yield self._followed(stream_id, slot) or self._woken(stream_id, slot, is_caller=True)

    @contextmanager
    def open_for_step(self, stream_id: str) -> Iterator[LiveModel]:
        """As `open`, for the scheduler. Its use keeps no live model awake."""
        with self._slot(stream_id) as slot, slot.lock:
            yield self._followed(stream_id, slot) or self._woken(stream_id, slot, is_caller=False)

    def taking_turns(self) -> AbstractContextManager[None]:
        """Within this, a live model that is woken takes over the memory of one put to rest."""
        with self._lock:
            return hoarding_memory() if self._is_crowded() else nullcontext()

    def _is_crowded(self) -> bool:
        return any(slot.resting for slot in self._slots.values())

    def tidy(self) -> None:
        """Where not all live models can stay awake, leave the room to those that callers use."""
        with self._lock:
            is_crowded = self._is_crowded()
            unused = [(n, s) for n, s in self._slots.items() if is_crowded and self._is_spare(n, s)]
            for _, slot in unused:
                slot.n_users += 1
        for stream_id, slot in unused:
            self._shrink(stream_id, slot)

    def _is_spare(self, stream_id: str, slot: _Slot) -> bool:
        seconds = time.monotonic() - slot.called_at
        if slot.n_users or seconds < _AWAKE_SECONDS:
            return False
        return bool(slot.live) or (
            seconds > _FOREIGN_SECONDS and not self._streams.tender.has(stream_id)
        )

    @contextmanager
    def open_if_held(self, stream_id: str) -> Iterator[LiveModel | None]:
        """As `open`, but lend nothing rather than wake a live model or read a history."""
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
            self._make_room(spared=stream_id)

    def _woken(self, stream_id: str, slot: _Slot, is_caller: bool) -> LiveModel:
        rested, slot.resting = slot.resting, None
        self._make_room(rested.n_awake_bytes - rested.n_bytes if rested else 0)
        if is_caller or not rested:
            self._give_back()
        slot.live, slot.is_held = self._built(stream_id, rested), True
        return slot.live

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
        """A thread cannot use the heap that another has built its live models in."""
        if (now := time.monotonic()) >= self._next_release:
            self._next_release = now + _RELEASE_SECONDS
            release_memory()

    def _built(self, stream_id: str, rested: RestingModel | None) -> LiveModel:
        stream, failed = self._streams.require(stream_id), None
        while stream.fits.current and stream.fits.current != failed:
            if stored := self._streams.fit(stream):
                live = LiveModel(self._streams, stream, stored, self._settings, rested)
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
            held = slot.live or slot.resting
            n_bytes = held.n_bytes if held else 0
            self._n_bytes, slot.n_bytes = self._n_bytes + n_bytes - slot.n_bytes, n_bytes
            if not held:
                del self._slots[stream_id]

    def _make_room(self, n_bytes: int = 0, spared: str = "") -> None:
        while victim := self._next_to_shrink(n_bytes, spared):
            self._shrink(*victim)

    def _shrink(self, stream_id: str, slot: _Slot) -> None:
        """Put a live model to rest, or drop one that rests. The caller counts among its users."""
        try:
            with slot.lock:
                live, slot.live, slot.is_held = slot.live, None, False
                slot.resting = live.rest() if live else None
        finally:
            self._release(stream_id, slot)

    def _next_to_shrink(self, n_bytes: int, spared: str) -> tuple[str, _Slot] | None:
        """Take the live model that was used longest ago, or a resting one, or last the `spared`."""
        with self._lock:
            if self._n_bytes + n_bytes <= self._settings.stream_cache_bytes:
                return None
            idle = [name for name, slot in self._slots.items() if not slot.n_users]
            others = [name for name in idle if name != spared] or idle
            if not others:
                return None
            awake = (name for name in others if self._slots[name].live)
            # Streams take their steps in turn, so the longest unused is the next to be needed.
            name = next(awake, None) or random.choice(others)
            self._slots[name].n_users += 1
            return name, self._slots[name]

"""Create a stream, or change its options."""

import time
from typing import Any

from app.settings import Settings
from app.streams import membership, retention, upkeep
from app.streams.address import Address
from app.streams.changes import next_revision
from app.streams.plan import GRID_OPTIONS, Plan, merged, options_of
from app.streams.schedule import bring_forward
from app.streams.upgrade import upgrade
from worker.store import Draft, Readings, Streams


def configure(
    streams: Streams, address: Address, given: dict[str, Any], settings: Settings
) -> bool:
    """Say whether the stream is new."""

    def change(draft: Draft) -> bool:
        stream = draft.stream
        if (options := merged(stream.options, given, settings)) == stream.options:
            return draft.is_new
        keeps_retention = options.get("retention") == stream.options.get("retention")
        earlier = Plan.of(stream, settings) if keeps_retention else None
        stream.least_retention *= keeps_retention
        set_options(draft, options, settings)
        plan = retention.keep_length(stream, earlier, settings)
        retention.expire(draft, plan, settings)
        bring_forward(draft, plan, time.time())
        return draft.is_new

    return streams.write(address.owner, address.name, change)


def set_options(draft: Draft, options: dict[str, Any], settings: Settings) -> None:
    """Lay the readings out as these options say. Nothing expires yet."""
    upgrade(draft)
    stream = draft.stream
    old, was_asked, stream.options = stream.options, options_of(stream), options
    stream.options_revision = next_revision(stream.options_revision)
    stream.failure, stream.rest_until = None, 0.0
    if any(old.get(name) != options.get(name) for name in GRID_OPTIONS):
        stream.is_settled, stream.n_surveyed = False, 0
    upkeep.change_roles(draft, was_asked)
    plan = upkeep.take_in(draft, Readings.join([]), stream.n_readings, settings)
    membership.reconsider(draft, plan, settings.max_series)
    membership.retire_silent(draft, plan)

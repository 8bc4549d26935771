"""Create a stream, or change its options."""

import time
from typing import Any

from app.settings import Settings
from app.streams.intake import layout, membership, retention
from app.streams.intake.upgrade import upgrade
from app.streams.state.address import Address
from app.streams.state.plan import GRID_OPTIONS, Plan, merged, options_of
from app.streams.state.schedule import bring_forward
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
    old, was_asked = stream.options, options_of(stream)
    stream.set_options(options)
    if any(old.get(name) != options.get(name) for name in GRID_OPTIONS):
        stream.sampling = stream.sampling.reopened()
    layout.change_roles(draft, was_asked)
    plan = layout.update(draft, Readings.join([]), stream.extent.n_readings, settings)
    membership.reconsider(draft, plan, settings.max_series)
    membership.retire_silent(draft, plan)

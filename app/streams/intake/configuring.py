"""Create a stream, or change its options."""

import time
from typing import Any

from app.settings import Settings
from app.streams.intake import layout, membership, retention
from app.streams.intake.upgrade import upgrade
from app.streams.state.address import Address
from app.streams.state.plan import GRID_OPTIONS, Plan, merged, options_of
from app.streams.state.schedule import bring_forward, review_now
from worker.store import Readings, Streams, Transaction


def configure(
    streams: Streams, address: Address, given: dict[str, Any], settings: Settings
) -> bool:
    """Say whether the stream is new."""

    def change(transaction: Transaction) -> bool:
        stream = transaction.stream
        if (options := merged(stream.options, given, settings)) == stream.options:
            return transaction.is_new
        keeps_retention = options.get("retention") == stream.options.get("retention")
        earlier = Plan.of(stream, settings) if keeps_retention else None
        set_options(transaction, options, settings)
        plan = retention.keep_length(stream, earlier, settings)
        retention.expire(transaction, plan, settings)
        bring_forward(transaction, plan, time.time())
        return transaction.is_new

    return streams.write(address.owner, address.name, change)


def set_options(transaction: Transaction, options: dict[str, Any], settings: Settings) -> None:
    """Lay the readings out as these options say. Nothing expires yet."""
    upgrade(transaction)
    stream = transaction.stream
    old, was_asked = stream.options, options_of(stream)
    stream.set_options(options)
    if "alerts" in old or "alerts" in options:
        stream.steps = stream.steps.due_at(None)
        review_now(transaction)
    if any(old.get(name) != options.get(name) for name in GRID_OPTIONS):
        stream.sampling = stream.sampling.reopened()
    layout.change_roles(transaction, was_asked)
    plan = layout.update(transaction, Readings.join([]), stream.extent.n_readings, settings)
    membership.reconsider(transaction, plan, settings.max_series)
    membership.retire_silent(transaction, plan)

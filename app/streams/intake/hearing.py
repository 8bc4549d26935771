"""Note when each series was last heard from, by the wall clock, for the alerts about silence."""

import time

import numpy as np

from app.streams.state.plan import Plan, options_of, silent_seconds
from app.streams.state.schedule import review_now
from worker.store import Heard, Readings, Transaction


def note(transaction: Transaction, plan: Plan | None, new: Readings) -> None:
    """`new` is in order of time. A sender that repeats its last reading is not heard."""
    if "alerts" not in transaction.stream.options:
        return
    alerts = (plan.asked if plan else options_of(transaction.stream)).alerts
    assert alerts
    now, patience = time.time(), silent_seconds(alerts, plan.grid if plan else None)
    numbers, places = np.unique(new.series[::-1], return_index=True)
    latest = dict(zip(numbers.tolist(), new.times[::-1][places].tolist(), strict=True))
    before = transaction.heard(list(latest))
    news = [n for n, at in latest.items() if n not in before or before[n].reading_time != at]
    transaction.put_heard({number: Heard(latest[number], now) for number in news})
    if patience is None:
        return
    ends_silence = any(n not in before or before[n].at + patience <= now for n in news)
    if ends_silence or transaction.stream.alerting.review_at is None:
        review_now(transaction)

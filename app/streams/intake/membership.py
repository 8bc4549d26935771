"""Which series a stream forecasts: they join with a reading, and retire when they fall silent.

A retired series keeps its readings, but counts toward no limit and is in no fit, forecast or
gauge. Its next reading brings it back.
"""

from dataclasses import replace

import numpy as np

from app.streams.state.plan import Plan, options_of
from app.streams.state.roster import with_roles
from app.tables.time.axis import DAY
from worker.store import FARTHEST_TIME, Series, Stream, Transaction

# A series may be silent for as long as it was heard, within these bounds. So a container that ran
# for minutes soon retires, and a sensor with a long history is forecast through an outage.
_LEAST_SILENT_STEPS, _LEAST_SILENCE = 100, DAY // 24
_MOST_SILENT_SEASONS, _MOST_SILENCE = 3, 7 * DAY
# Taken for the step until the readings have shown one.
_MINUTE = DAY // 1440


def admit(
    transaction: Transaction, plan: Plan | None, heard: list[Series], max_series: int
) -> dict[str, int]:
    """Store what a batch shows of its series, and return the numbers of those that have room.

    `heard` has the times, the role and the alias that the batch gives each. Its numbers are void.
    """
    stream = transaction.stream
    known = dict(
        zip(names := [one.name for one in heard], transaction.find_series(names), strict=True)
    )
    admitted, joining, has_changed = [], [], False
    for news in heard:
        old = known[news.name]
        series = _updated(old, news)
        has_changed |= old is None or _role(series) != _role(old)
        if old and not old.is_retired:
            transaction.put_series(series)
            admitted.append(series)
        elif (old and series.last == old.last) or _is_long_silent(series, stream, plan):
            admitted.append(replace(series, is_retired=True))
        else:
            joining.append(replace(series, is_retired=False))
    if joining or stream.members.n_series > max_series:
        joining, has_changed = _with_room(transaction, plan, joining, max_series), True
    numbers, places = {}, {name: place for place, name in enumerate(names)}
    for series in sorted([*admitted, *joining], key=lambda one: places[one.name]):
        old = known[series.name]
        numbers[series.name] = old.number if old else stream.members.next_number
        if old is None or old.is_retired:
            transaction.put_series(replace(series, number=numbers[series.name]))
            if old is None or not series.is_retired:
                stream.members = stream.members.joined()
    if has_changed:
        note_members(transaction)
    return numbers


def _updated(old: Series | None, news: Series) -> Series:
    if old is None:
        return news
    role = _role(news if news.covariate is not None else old)
    first, last = min(old.first, news.first), max(old.last, news.last)
    return Series(old.name, old.number, last, *role, first, old.alias or news.alias, old.is_retired)


def _role(series: Series) -> tuple[str | None, str | None, bool]:
    return series.covariate, series.site, series.is_category


def _with_room(
    transaction: Transaction, plan: Plan | None, joining: list[Series], max_series: int
) -> list[Series]:
    """Retire the longest silent series, those `joining` among them, until the others have room.

    Only one that has missed a whole step is silent. Return those that join, retired or not.
    """
    stream = transaction.stream
    if (n_over := stream.members.n_series + len(joining) - max_series) <= 0:
        return joining
    # Covariates run ahead of the present.
    targets = [one for one in with_roles(joining, options_of(stream)) if one.covariate is None]
    present = max([stream.extent.head or -FARTHEST_TIME, *(one.last for one in targets)])
    candidates = sorted([*transaction.all_series(), *joining], key=lambda one: one.last)[:n_over]
    times = np.array([present, *(one.last for one in candidates)])
    steps = plan.grid.steps(times) if plan else times // _MINUTE
    silent = {one.name: one for one in candidates[: np.count_nonzero(steps[1:] < steps[0] - 1)]}
    active = [one for one in joining if one.name not in silent]
    retired = [
        replace(silent.pop(one.name), is_retired=True) for one in joining if one.name in silent
    ]
    for series in silent.values():
        transaction.put_series(replace(series, is_retired=True))
    return retired + active[: max(0, max_series - stream.members.n_series + len(silent))]


def retire_silent(transaction: Transaction, plan: Plan | None) -> None:
    stream = transaction.stream
    if plan is None or stream.extent.head is None or plan.grid.holds:
        return
    if (
        stream.members.next_retirement is not None
        and stream.extent.head < stream.members.next_retirement
    ):
        return
    covariates = set(stream.members.covariate_numbers)
    targets = [one for one in transaction.all_series() if one.number not in covariates]
    deadlines = _retirement_times(targets, plan)
    if silent := [
        one for one, at in zip(targets, deadlines, strict=True) if at <= stream.extent.head
    ]:
        for series in silent:
            transaction.put_series(replace(series, is_retired=True))
        note_members(transaction)
    stream.members = stream.members.retiring_at(
        min((at for at in deadlines if at > stream.extent.head), default=None)
    )


def reconsider(transaction: Transaction, plan: Plan | None, max_series: int) -> None:
    """Bring back the series that would not have retired under new options or a new step."""
    stream = transaction.stream
    stream.members = stream.members.retiring_at(None)
    retired = sorted(transaction.all_series(are_retired=True), key=lambda one: -one.last)
    with_room = retired[: max(0, max_series - stream.members.n_series)]
    if recalled := [one for one in with_room if not _is_long_silent(one, stream, plan)]:
        for series in recalled:
            transaction.put_series(replace(series, is_retired=False))
        stream.members = stream.members.joined()
        note_members(transaction)


def _is_long_silent(series: Series, stream: Stream, plan: Plan | None) -> bool:
    # Where a reading holds until the next, silence only says that nothing has changed.
    if (
        plan is None
        or stream.extent.head is None
        or plan.grid.holds
        or series.last >= stream.extent.head
    ):
        return False
    is_target = with_roles([series], plan.asked)[0].covariate is None
    return is_target and _retirement_times([series], plan)[0] <= stream.extent.head


def _retirement_times(series: list[Series], plan: Plan) -> list[int]:
    step = plan.grid.micros
    least = max(max(_LEAST_SILENT_STEPS, plan.horizon) * step, _LEAST_SILENCE)
    most = max(_MOST_SILENT_SEASONS * plan.season * step, _MOST_SILENCE)
    silences = (max(min(one.last - one.first, most), least) for one in series)
    return [
        min(one.last + silence + 1, FARTHEST_TIME)
        for one, silence in zip(series, silences, strict=True)
    ]


def drop_emptied(transaction: Transaction, cutoff: int) -> None:
    """Forget the series whose readings have all been deleted, being before `cutoff`."""
    every_series = [*transaction.all_series(), *transaction.all_series(are_retired=True)]
    if emptied := [series for series in every_series if series.last < cutoff]:
        for series in emptied:
            transaction.drop_series(series)
        note_members(transaction)


def note_members(transaction: Transaction) -> None:
    """Bring the record up to date, after series have joined, left or changed their roles."""
    stream = transaction.stream
    series = with_roles(transaction.all_series(), options_of(stream))
    covariate_numbers = [one.number for one in series if one.covariate is not None]
    stream.members = stream.members.recounted(len(series), covariate_numbers)

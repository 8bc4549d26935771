"""What a person needs to judge events: a list, worst first, and each one's surroundings."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

import latc_core
from app.errors import RequestError
from latc_core._engine import UNFLAGGED, Event, Floats, row_blocks

EVENTS_A_PAGE, MOST_PAGES = 10, 10_000
_N_PEERS, _LEAST_CORRELATION, _FEWEST_SHARED = 3, 0.3, 10
_SEASONS_AROUND, _STEPS_AROUND, _MOST_AROUND, _LONGEST_SPAN = 7, 200, 2100, 5000
_BLOCK_CELLS = 1 << 20


def listed(
    events: Iterable[Event],
    reason: str,
    page: int,
    describe: Callable[[Event], dict[str, Any]],
) -> dict[str, Any]:
    """Return one page of the events that have the `reason`, or any, and the count of each."""
    counts: Counter[str] = Counter()

    def is_wanted(event: Event) -> bool:
        counts[event.reason] += 1
        return event.reason == (reason or event.reason)

    worst = heapq.nlargest((page + 1) * EVENTS_A_PAGE, filter(is_wanted, events), _gravity)
    n_pages = -(-(counts[reason] if reason else counts.total()) // EVENTS_A_PAGE)
    page = max(0, min(page, n_pages - 1))
    shown = [
        {"reason": event.reason, "size": event.size} | describe(event)
        for event in worst[page * EVENTS_A_PAGE :]
    ]
    return {"counts": dict(counts.most_common()), "page": page, "pages": n_pages, "events": shown}


def _gravity(event: Event) -> tuple[bool, bool, float]:
    """What a person has marked needs no more attention, and what may be real needs less."""
    is_fault, n_steps = event.reason not in UNFLAGGED, event.last_step + 1 - event.first_step
    return event.reason != "marked", is_fault, n_steps * (event.score - 1 if is_fault else 1)


def around(first: int, last: int, n_steps: int, season: int) -> slice:
    """Return the steps from which a span's peers and its expected course are judged."""
    if not 0 <= first <= min(last, n_steps - 1):
        raise RequestError("first", "is not among the readings")
    margin = min(max(_SEASONS_AROUND * season, _STEPS_AROUND), _MOST_AROUND)
    return slice(
        max(0, first - margin), min(min(last, first + _LONGEST_SPAN) + margin + 1, n_steps)
    )


def surroundings(
    sound: Floats, names: list[str], row: int, span: slice, season: int, kind: str
) -> dict[str, Any]:
    """Return the series' peers, and what they and its own pattern suggest for the `span`.

    `sound` has gaps for all flagged readings. It is changed.
    """
    sound[row, span] = np.nan
    peers = _peers(sound, row)
    found: dict[str, Any] = {"peers": iter({"name": names[p], "values": sound[p]} for p in peers)}
    if np.isnan(sound[row]).all():
        return found | {"expected": None}
    is_seen = 2 * season <= sound.shape[1]
    result = latc_core.impute(
        sound[[row, *peers]], season=season if is_seen else 1, kinds={0: kind}
    )
    expected = np.full(sound.shape[1], np.nan)
    expected[span] = result.values[0, span]
    return found | {"expected": expected}


def _peers(sound: Floats, row: int) -> list[int]:
    """Return the series that go most closely with it, over the steps that both have."""
    strengths = np.zeros(len(sound))
    for block in row_blocks(len(sound), sound.shape[1], _BLOCK_CELLS):
        is_shared = ~np.isnan(sound[block] + sound[row])
        counts = is_shared.sum(axis=1, keepdims=True)
        pair = [np.where(is_shared, values, 0) for values in (sound[block], sound[row])]
        theirs, own = (
            (values - values.sum(axis=1, keepdims=True) / counts.clip(1)) * is_shared
            for values in pair
        )
        sizes = np.linalg.norm(theirs, axis=1) * np.linalg.norm(own, axis=1)
        is_usable = (counts[:, 0] >= _FEWEST_SHARED) & (sizes > 0)
        np.divide(np.abs((theirs * own).sum(axis=1)), sizes, strengths[block], where=is_usable)
    strengths[row] = 0
    best = np.argsort(-strengths)[:_N_PEERS].tolist()
    return [peer for peer in best if strengths[peer] >= _LEAST_CORRELATION]

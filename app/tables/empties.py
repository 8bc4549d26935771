"""Empty and absent cells, which in many a meter's export mean that nothing was used."""

from dataclasses import replace

import numpy as np

from app.errors import RequestError
from app.tables.panel import Panel
from latc_core._engine import Floats, Ints, Mask, Notice

_PROBABLY_UNUSED = (
    "Some cells are probably empty because nothing was used, but were taken for gaps. Filling "
    "those adds to the totals. Set empty=0 if they stand for 0."
)
_LEAST_EMPTY, _FEWEST_RUNS, _FEWEST_READINGS, _MOST_COMPARED = 0.1, 3, 10, 200


def stated_gaps(is_stated: Mask, groups: Ints, steps: Ints) -> tuple[Ints, Ints]:
    """Take flags of columns × records to the series and the steps that they are in."""
    some = np.flatnonzero(is_stated.any(axis=0) & (steps >= 0))
    columns, places = np.nonzero(is_stated[:, some])
    records = some[places]
    return columns + groups[records] * len(is_stated), steps[records]


def with_empties(panel: Panel, empty: float | None) -> Panel:
    """Give the empty cells their reading, or warn if they seem to have one."""
    if (stated := panel.origin.stated_gaps) is None:
        if empty is not None:
            raise RequestError("empty", "is for tables; in a matrix, write the number for null")
        return panel
    is_empty = np.isnan(panel.values)
    is_empty[stated] = False
    if empty is not None:
        return replace(panel, values=np.where(is_empty, empty, panel.values))
    if not is_empty.any():
        return panel
    rows = np.flatnonzero(_seem_unused(panel, is_empty))
    notices = [Notice("probably_zero", _PROBABLY_UNUSED, tuple(rows.tolist()))] * bool(rows.size)
    return replace(panel, warnings=panel.warnings + notices)


def _seem_unused(panel: Panel, is_empty: Mask) -> Mask:
    found, said = np.zeros(len(is_empty), bool), panel.origin.says_unused
    rows = np.flatnonzero(np.count_nonzero(is_empty, axis=1) >= _LEAST_EMPTY * is_empty.shape[1])
    rows = rows[np.fmin.reduce(panel.values[rows], axis=1) >= 0]
    found[rows] = [_lacks_its_zeros(panel.values[row], is_empty[row]) for row in rows]
    found[rows[:_MOST_COMPARED]] |= _take_turns(~is_empty[rows[:_MOST_COMPARED]])
    return found if said is None else found | (said & is_empty.any(axis=1))


def _lacks_its_zeros(series: Floats, is_empty: Mask) -> bool:
    """Say whether it never reads 0, though its readings crowd or fade toward it."""
    is_read = ~np.isnan(series)
    readings = series[is_read]
    if (
        len(readings) < _FEWEST_READINGS
        or not 0 < (least := readings.min()) < readings.mean() / 1.2
    ):
        return False
    beside = series[is_read & (np.r_[is_empty[1:], False] | np.r_[False, is_empty[:-1]])]
    if len(beside) < 2 * _FEWEST_RUNS:
        return False
    # Such as solar power, at dusk and dawn.
    fades = np.quantile(beside, 0.75) < 0.5 * np.median(readings)
    # Such as sales or tips of a rain gauge, whose commonest reading is the least there can be.
    distinct, counts = np.unique(readings, return_counts=True)
    is_one_unit = least < 1.01 * np.diff(distinct).min() and len(distinct) > 2
    return bool(fades or (is_one_unit and counts[0] == counts.max() > 0.2 * len(readings)))


def _take_turns(is_read: Mask) -> Mask:
    """Flag the series that are only read while another is not, as a day and a night tariff are."""
    n_steps, counts = is_read.shape[1], is_read.sum(axis=1)
    n_runs = np.count_nonzero(is_read[:, 1:] & ~is_read[:, :-1], axis=1)
    # Sensors that are polled in turn have runs of one reading.
    has_shifts = (n_runs >= _FEWEST_RUNS) & (counts >= 2 * n_runs)
    shifts = (is_read & has_shifts[:, None]).astype(np.float32)
    is_no_chance = np.outer(counts, counts) / n_steps >= _FEWEST_READINGS
    # One that ends before the other begins was replaced by it.
    begins_earlier = is_read.argmax(axis=1)[:, None] < n_steps - 1 - is_read[:, ::-1].argmax(axis=1)
    could = is_no_chance & np.outer(has_shifts, has_shifts) & begins_earlier & begins_earlier.T
    take_turns = could & (shifts @ shifts.T == 0)
    return np.asarray(take_turns.any(axis=1))

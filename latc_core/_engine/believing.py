"""What is made of the readings once the verdicts are in: left out, undone or kept."""

from dataclasses import replace

import numpy as np

from latc_core._checking.repairs import Repair, undo
from latc_core._checking.verdicts import Verdicts
from latc_core._contract.events import code_of
from latc_core._contract.options import Options
from latc_core._contract.series_table import SeriesTable
from latc_core._series.arrays import Floats, are_whole

# Undone readings are rounded to this many digits of the largest, as estimates are.
_DIGITS = 8


def believe(
    values: Floats, verdicts: Verdicts, series: SeriesTable, options: Options
) -> tuple[Floats, list[Repair]]:
    """Return the values with their lasting faults undone and gaps for other flags, and the repairs.

    The marks must be carried out on `values` already.
    """
    if not options.removes_bad_readings:
        return values, []
    believed = values.copy()
    believed[verdicts.is_flagged & (verdicts.codes != code_of("marked"))] = np.nan
    longest = np.inf if options.max_gap is None else options.max_gap
    allowed = [d for d in verdicts.departures if d.event.last_step - d.event.first_step < longest]
    if series.adds_up and not options.task.looks_ahead:
        # A fill is held to the sum, which tells more than a fault's estimated size does.
        tied = {*series.sums, *series.registers, *(r for own in series.sums.values() for r in own)}
        allowed = [d for d in allowed if d.event.series not in tied or not d.undo_error]
    repairs = [
        _made_plausible(repair, believed[repair.row], series)
        for repair in undo(values, verdicts.codes, allowed)
    ]
    for repair in repairs:
        believed[repair.row, repair.steps] = repair.values
    return believed, repairs


def _made_plausible(repair: Repair, sound: Floats, series: SeriesTable) -> Repair:
    """Keep the values within the series' range and sign, and whole if its readings are."""
    low, high = series.rows[repair.row].limits(sound)
    values = repair.values.clip(low, high)
    largest = np.abs(values).max(initial=0)
    if are_whole(sound):
        values = values.round()
    elif repair.error and 1e-12 < largest < 10**_DIGITS:
        values = values.round(_DIGITS - 1 - int(np.floor(np.log10(largest))))
    return replace(repair, values=values + 0.0, limits=(low, high))

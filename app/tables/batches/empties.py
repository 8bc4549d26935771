"""The option `empty`, for a stream's table."""

from dataclasses import replace

import numpy as np

from app.limits import admit_fields
from app.settings import Settings
from app.tables.batch import Batch
from app.tables.time.step import exact_step
from latc_core._engine import Mask


def with_empties(batch: Batch, is_stated: Mask, empty: float, limits: Settings) -> Batch:
    """Give each of the batch's series a reading at each of its times, and at the steps between.

    A gap that `is_stated` stays one. Nothing is made up beyond the batch's first and last time.
    """
    times = np.unique(batch.times)
    step = exact_step(times) if len(times) > 2 else None
    admit_fields(limits, len(batch.names) * (np.ptp(times) // step if step else len(times)))
    times = np.arange(times[0], times[-1] + 1, step) if step else times
    is_empty = np.zeros((len(batch.names), len(times)), bool)
    is_empty[[name not in batch.roles for name in batch.names]] = True
    is_told = is_stated | ~np.isnan(batch.values)
    is_empty[batch.series[is_told], np.searchsorted(times, batch.times[is_told])] = False
    series, places = np.nonzero(is_empty)
    assert batch.rows is not None
    order = np.argsort(batch.times, kind="stable")
    nearest = order[np.searchsorted(batch.times[order], times[places])]
    return replace(
        batch,
        series=np.r_[batch.series, series],
        times=np.r_[batch.times, times[places]],
        values=np.r_[batch.values, np.full(len(series), empty)],
        rows=np.r_[batch.rows, batch.rows[nearest]],
    )

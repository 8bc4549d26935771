"""A register is a counter, read now and then, whose rise is the sum of a series."""

from dataclasses import dataclass

import numpy as np

from latc_core._series.arrays import Floats, Ints, Mask, divide, runs_of
from latc_core._series.gaps import interpolate

# A register that is usually this far from its series counts something else, or in another unit.
_UNRELATED = 0.25
# The errors of a sum's terms are taken to add up to this power: between all alike and all apart.
_POOLING = 4 / 3


@dataclass(frozen=True)
class Register:
    """It rose by `rises` while the series ran from `starts` up to `stops`.

    `lead` is 1 if the series' times mark the start of each interval, and 0 if they mark its end.
    """

    lead: int
    starts: Ints
    stops: Ints
    rises: Floats

    @classmethod
    def fit(cls, readings: Floats, series: Floats, filled: Floats) -> "Register":
        """Take the labelling under which the two agree better. `filled` is the series' stand-in."""
        read = np.flatnonzero(~np.isnan(readings))
        rises = np.diff(readings[read])
        # Nothing is known across a reset.
        is_kept = rises >= 0 if not (series < 0).any() else np.ones(len(rises), bool)
        tried = [
            cls(lead, read[:-1][is_kept] + 1 - lead, read[1:][is_kept] + 1 - lead, rises[is_kept])
            for lead in (1, 0)
        ]
        misses = np.array([one.misses(series) for one in tried])
        if np.isnan(misses).any(axis=0).all():
            misses = np.array([one.misses(filled) for one in tried])
        errors = np.sqrt(np.abs(misses[:, ~np.isnan(misses).any(axis=0)])).sum(axis=1)
        return tried[int(errors.argmin())]

    def totals(self, series: Floats) -> Floats:
        """Return the series' sum over each interval, or NaN if it has a gap there."""
        edges = np.column_stack([self.starts, self.stops]).ravel()
        return np.add.reduceat(np.append(series, 0), edges)[::2] if edges.size else np.zeros(0)

    def misses(self, series: Floats) -> Floats:
        return self.rises - self.totals(series)

    def is_unrelated(self, series: Floats) -> bool:
        sizes = np.maximum(np.abs(self.rises), self.totals(np.abs(series)))
        is_known = sizes > 0
        if not is_known.any():
            return False
        misses, sizes = self.misses(series)[is_known], sizes[is_known]
        # The sums tell where a coarse register is read at every step, and the median past a leak.
        by_sums = abs(misses.sum()) / sizes.sum()
        by_median = np.median(np.abs(misses) / sizes)
        return bool(min(by_sums, by_median) > _UNRELATED)

    def cells(self, is_wanted: Mask) -> tuple[Ints, Ints]:
        """Return the steps of some of the intervals, and which of those each belongs to."""
        starts, lengths = self.starts[is_wanted], (self.stops - self.starts)[is_wanted]
        which = np.repeat(np.arange(len(starts)), lengths)
        return starts[which] + np.arange(len(which)) - (lengths.cumsum() - lengths)[which], which

    def fill(self, readings: Floats, series: Floats, margins: Floats) -> tuple[Floats, Floats]:
        """Return the register with its gaps counted up from the series, and its margins there.

        The series' `margins` have its steps last. Across a reset, both stay NaN.
        """
        rises, doubts = (np.roll(rows, self.lead, axis=-1) for rows in (series, margins**_POOLING))
        filled, reach = readings.copy(), np.full(margins.shape, np.nan)
        counted = set((self.starts + self.lead).tolist())
        for gap in runs_of(np.isnan(readings)) if not np.isnan(readings).all() else ():
            later = slice(gap.start + 1, gap.stop + 1)
            onward = doubts[..., gap].cumsum(axis=-1)
            if gap.stop == len(readings):
                filled[gap], reach[..., gap] = readings[gap.start - 1] + rises[gap].cumsum(), onward
                continue
            back = doubts[..., later][..., ::-1].cumsum(axis=-1)[..., ::-1]
            if not gap.start:
                filled[gap] = readings[gap.stop] - rises[later][::-1].cumsum()[::-1]
                reach[..., gap] = back
            elif gap.start in counted:
                own = rises[gap.start : gap.stop + 1]
                # Where the readings contradict it, the register must still reach its next one.
                miss = readings[gap.stop] - readings[gap.start - 1] - own.sum()
                weights = np.abs(own) if own.any() else np.ones(len(own))
                path = (own + miss * weights / weights.sum()).cumsum()
                filled[gap] = readings[gap.start - 1] + path[:-1]
                reach[..., gap] = divide(onward * back, onward + back)
        return filled, reach ** (1 / _POOLING)

    def forecast(
        self, readings: Floats, series: Floats, ahead: Floats, margins: Floats
    ) -> tuple[Floats, Floats]:
        """Count on from the last reading, over the series since then and its forecast, `ahead`."""
        read = np.flatnonzero(~np.isnan(readings))
        if not read.size or np.isnan(ahead).any():
            return np.full(len(ahead), np.nan), np.full(margins.shape, np.nan)
        first = read[-1] + 1 - self.lead
        whole = np.concatenate([series, ahead])
        since = interpolate(np.nan_to_num(whole[None]), ~np.isnan(whole[None]))[0, first:]
        since[len(series) - first :] = ahead
        # A reading that is missing since then is about as unsure as one that is yet to come.
        unread = np.isnan(series[first:]) * margins.mean(axis=-1, keepdims=True)
        doubts = np.concatenate([unread, margins], axis=-1) ** _POOLING
        steps = len(series) - first - self.lead + np.arange(len(ahead))
        counts, reach = since.cumsum(), doubts.cumsum(axis=-1) ** (1 / _POOLING)
        return readings[read[-1]] + counts[steps], reach[..., steps]

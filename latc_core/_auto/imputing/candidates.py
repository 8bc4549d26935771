"""The candidates for a gap, and the context that tells them apart."""

from collections.abc import Iterator

import numpy as np

from latc_core._auto.imputing import guides
from latc_core._auto.imputing.blend import Candidates
from latc_core._auto.imputing.spectral import bridge_blackouts, smooth_gaps
from latc_core._series import signals
from latc_core._series.arrays import Floats, Ints, Mask, Progress, log_size, row_blocks
from latc_core._series.gaps import next_reading, observed_mean, previous_reading
from latc_core._series.profile import repeat, seasonal_profile

BASELINE = "linear"
_NEAR_STEPS = 4
_MIN_WIDE_STEPS = 24
_VOLATILITY_POWER = 0.7


class Imputations:
    """Every way of filling `scores` (0 in its gaps), given its completion and yearly course."""

    def __init__(
        self,
        scores: Floats,
        observed: Mask,
        low_rank: Floats,
        course: Floats,
        season: int,
        progress: Progress,
    ) -> None:
        self._scores, self._observed = scores, observed
        self._low_rank, self._season = low_rank, season
        profile = repeat(seasonal_profile(low_rank - course, None, season), scores.shape[1])
        profile += course
        residuals = low_rank - profile
        bridge_blackouts(residuals, observed)
        volatility = self._volatility(residuals)
        residuals /= volatility
        residuals = smooth_gaps(residuals, observed) * volatility
        del volatility
        progress(0.5)
        self._base = residuals + profile
        self._unrest = np.abs(residuals).mean(axis=0)
        self._coverage = observed.mean(axis=0, dtype=np.float32)
        self._guides = {
            "profile": profile,
            "other-series": profile + guides.from_other_rows(residuals),
        }
        if season > 1:
            self._guides["other-seasons"] = profile + guides.from_other_seasons(residuals, season)
        del residuals
        known = self._base, scores, observed
        regression = self._guides["other-series"]
        self._guides["similar-times"] = guides.from_similar_times(*known, regression, season)
        progress(0.8)
        self._guides["neighbours"] = guides.from_neighbours(*known, season)
        progress(1)

    def _volatility(self, residuals: Floats) -> Floats:
        """Return how noisy each cell is: by its series' time of day, and by its moment."""
        sizes = np.abs(residuals) * self._observed
        typical = observed_mean(sizes, self._observed) + np.float32(1e-3)
        daily = seasonal_profile(sizes, self._observed, self._season)
        daily = signals.gaussian(daily, self._season / 24, edge="wrap")
        volatility = repeat((daily / typical + 0.1) ** _VOLATILITY_POWER, sizes.shape[1])
        moments = (np.abs(residuals) / volatility).mean(axis=0) + np.float32(1e-3)
        moments = (
            signals.gaussian(moments, max(3, 24 / len(sizes)), edge="nearest") / moments.mean()
        )
        volatility *= (moments + 0.1) ** _VOLATILITY_POWER
        return volatility

    def candidates(self, wanted: Mask) -> Iterator[Candidates]:
        """Yield the wanted cells, a few series at a time."""
        for block in row_blocks(*wanted.shape):
            if wanted[block].any():
                yield self._block(block, np.flatnonzero(wanted[block]))

    def _block(self, block: slice, cells: Ints) -> Candidates:
        scores, observed = self._scores[block], self._observed[block]
        n_steps = scores.shape[1]
        rows, steps = np.divmod(cells, n_steps)
        before, after = previous_reading(observed).take(cells), next_reading(observed).take(cells)
        to_before = np.where(before < 0, n_steps, steps - before)
        to_after = np.where(after == n_steps, n_steps, after - steps)
        before, after = (
            np.where(before < 0, after, before),
            np.where(after == n_steps, before, after),
        )
        before, after = before + rows * n_steps, after + rows * n_steps
        along = (to_before / (to_before + to_after)).astype(np.float32)
        distances = np.minimum(to_before, to_after)
        base, weights = self._base[block].take(cells), observed.astype(np.float32)
        counts = _running_sums(weights)
        near, wide = (
            _Window(counts, rows, steps, r)
            for r in (_NEAR_STEPS, max(self._season, _MIN_WIDE_STEPS))
        )
        n_read = weights.sum(axis=1) + 1
        n_pairs = np.einsum("ij,ij->i", weights[:, 1:], weights[:, :-1]) + 1

        found = Candidates(rows + block.start, steps, distances, base)
        found.name("latc", np.zeros_like(base))
        found.name("low-rank", self._low_rank[block].take(cells) - base)
        for name, guide in {BASELINE: None, **self._guides}.items():
            errors = scores if guide is None else (scores - guide[block]) * weights
            offset = -base if guide is None else guide[block].take(cells) - base
            left, right, sums = errors.take(before), errors.take(after), _running_sums(errors)
            found.name(name, offset + left + (right - left) * along)
            found.offsets += [
                offset,
                offset + left,
                offset + right,
                offset + near.mean(sums),
                wide.mean(sums),
            ]
            sizes = np.abs(errors)
            typical = (sizes.sum(axis=1) / n_read)[rows]
            energy = np.einsum("ij,ij->i", errors, errors) / n_read + 1e-4
            persistence = np.einsum("ij,ij->i", errors[:, 1:], errors[:, :-1]) / n_pairs / energy
            local = near.mean(_running_sums(sizes), typical)
            found.context += [log_size(typical), persistence[rows], log_size(local)]
        lowest = np.where(observed, scores, np.inf).min(axis=1)[rows] - base
        disagreement = np.abs([found.offsets[column] for column in found.named.values()]).mean(
            axis=0
        )
        found.offsets += [np.maximum(lowest, -1), 0.1]
        angles = (2 * np.pi / self._season * (steps % self._season)).astype(np.float32)
        found.context += [
            *(np.log(d, dtype=np.float32) for d in (to_before, to_after, distances)),
            *(1 / distances, along, self._coverage[steps], base, np.sin(angles), np.cos(angles)),
            *map(
                log_size,
                (
                    lowest,
                    disagreement,
                    scores.take(before) - scores.take(after),
                    self._unrest[steps],
                ),
            ),
        ]
        return found


def _running_sums(values: Floats) -> Floats:
    sums = np.zeros((len(values), values.shape[1] + 1))
    sums[:, 1:] = values
    return sums.cumsum(axis=1, out=sums)


class _Window:
    """The readings within `radius` steps of some cells, given their running `counts`."""

    def __init__(self, counts: Floats, rows: Ints, steps: Ints, radius: int) -> None:
        n_steps = counts.shape[1] - 1
        self._start = rows * (n_steps + 1) + np.maximum(steps - radius, 0)
        self._stop = rows * (n_steps + 1) + np.minimum(steps + radius + 1, n_steps)
        self._count = self._total(counts) + np.float32(0.5)

    def _total(self, sums: Floats) -> Floats:
        return (sums.take(self._stop) - sums.take(self._start)).astype(np.float32)

    def mean(self, sums: Floats, prior: Floats | float = 0.0) -> Floats:
        """Return the mean, with `prior` counted as half a reading."""
        return (self._total(sums) + 0.5 * prior) / self._count

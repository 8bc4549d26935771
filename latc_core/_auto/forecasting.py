"""The candidates for a forecast, and the context that tells them apart.

Covariances and weekday likeness come from the fitted steps. Everything else at an origin is a
function of the steps up to it, so training examples look as later forecasts will.
"""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import gaussian_filter1d

from latc_core._auto.blend import Candidates
from latc_core._auto.nowcast import fill_causally, moving_average
from latc_core._auto.week import find_week, season_distances, weekday_likeness
from latc_core._series.arrays import Floats, Ints, Mask, divide, log_size, row_blocks
from latc_core._series.gaps import previous_reading
from latc_core._series.profile import fold, repeat, seasonal_profile

_FILLED_WEIGHT = 0.6
_MEMORY_SEASONS, _RECENT_SEASONS = 28, 2
_COMMON_RANK = 8
_NEIGHBOUR_POWER = 6
_PLAIN_CYCLE = 24


def baseline_name(season: int) -> str:
    return "seasonal-naive" if season > 1 else "linear"


class Forecasts:
    """Every way of forecasting `scores` (0 in its gaps). `low_rank` completes its fitted steps.

    `reach` is the farthest step ahead that training covers, and `horizon` that is asked for.
    """

    def __init__(
        self,
        scores: Floats,
        observed: Mask,
        low_rank: Floats,
        season: int,
        reach: int,
        horizon: int,
    ) -> None:
        self._observed, self._season, self._reach = observed, season, reach
        n_steps, self._n_fitted = scores.shape[1], low_rank.shape[1]
        self._n_seasons = -(-(n_steps + horizon + 1) // season)
        self._profile = seasonal_profile(low_rank, None, season)
        self._filled = scores
        if not observed.all():
            profile = repeat(self._profile, n_steps)
            self._filled = (scores - profile) * observed
            fill_causally(self._filled, observed, low_rank - profile[:, : self._n_fitted], season)
            self._filled += profile
            del profile
        self.week: int | None = None
        if season > 1:
            distances = season_distances(low_rank, season)
            self.week = find_week(distances)
            self._likeness = weekday_likeness(distances, self.week or 7)
        self._residuals = np.empty_like(scores)
        kernels = self._kernels(1)
        for block in row_blocks(*scores.shape):
            self._residuals[block] = (
                self._filled[block] - self._guides(block, kernels)[0][:, :n_steps]
            )
        fitted = self._residuals[:, : self._n_fitted]
        covariance = (fitted @ fitted.T).astype(np.float64) + 1e-4 * self._n_fitted * np.eye(
            len(fitted)
        )
        rank = int(np.clip(len(scores) // 3, 1, _COMMON_RANK))
        leading = np.linalg.eigh(covariance)[1][:, -rank:].astype(np.float32)
        self._common = leading @ (leading.T @ self._residuals)
        deviations = np.sqrt(np.diag(covariance))
        closeness = (covariance / np.outer(deviations, deviations)).clip(0.02) ** _NEIGHBOUR_POWER
        np.fill_diagonal(closeness, 0)
        closeness = divide(closeness, closeness.sum(axis=1, keepdims=True)).astype(np.float32)
        self._neighbours = closeness @ self._residuals
        self._mood = self._residuals.mean(axis=0), log_size(np.abs(self._residuals).mean(axis=0))

    def _kernels(self, least_lag: int) -> list[Floats]:
        """Return weights, target season × earlier season: all alike, like days, weekday, recent."""
        if self._season == 1:
            return []
        targets, week = np.arange(self._n_seasons)[:, None], len(self._likeness)
        sources = np.arange(-(-self._filled.shape[1] // self._season))
        lags = targets - sources
        # Ages count from the last season that may be used, so that far forecasts keep a profile.
        ages = np.minimum(lags - least_lag, sources[-1] - sources).clip(0)
        fading = np.exp(-ages / _MEMORY_SEASONS)
        likeness = self._likeness[targets % week, sources % week]
        recent = np.exp(-ages / _RECENT_SEASONS) * (ages < 30)
        kernels = np.ones_like(fading), likeness * fading, (lags % week == 0) * fading, recent
        return [(kernel * (lags >= least_lag)).astype(np.float32) for kernel in kernels]

    def _guides(self, block: slice, kernels: list[Floats]) -> list[Floats]:
        """Return seasonal profiles as they stood before each season, like days' first."""
        prior = repeat(self._profile[block], self._n_seasons * self._season)
        if not kernels:
            return [prior]
        weights = np.where(self._observed[block], 1, np.float32(_FILLED_WEIGHT))
        totals, weights = (
            fold(self._filled[block] * weights, self._season),
            fold(weights, self._season),
        )

        def average(kernel: Floats, fallback: Floats, strength: float) -> Floats:
            total, weight = ((kernel @ part).reshape(prior.shape) for part in (totals, weights))
            return (total + strength * fallback) / (weight + strength)

        every_day = average(kernels[0], prior, 0.01)
        others = (
            average(k, every_day, s) for k, s in zip(kernels[1:], (0.05, 0.3, 0.01), strict=True)
        )
        return [*others, every_day]

    def candidates(self, rows: Ints, nows: Ints, ahead: Ints) -> Iterator[tuple[Ints, Candidates]]:
        """Yield positions in the arguments, and candidates for `ahead` steps past step `nows`."""
        # A profile may use only seasons that are over at the origin, so far steps need older ones.
        most = -(-self._reach // self._season)
        lags = np.minimum(2 ** np.ceil(np.log2(-(-ahead // self._season))), most).astype(np.int32)
        lags = lags if self._season > 1 else np.ones_like(lags)
        for lag in np.unique(lags).tolist():
            kernels, chosen = self._kernels(lag), np.flatnonzero(lags == lag)
            chosen = chosen[np.argsort(rows[chosen], kind="stable")]
            size = max(self._n_seasons * self._season, 4 * len(chosen) // len(self._filled))
            blocks = row_blocks(len(self._filled), size)
            parts = np.split(chosen, np.searchsorted(rows[chosen], [b.stop for b in blocks[:-1]]))
            for block, at in zip(blocks, parts, strict=True):
                if len(at):
                    guides = self._guides(block, kernels)
                    yield (
                        at,
                        self._block(
                            block, guides, lag, rows[at] - block.start, nows[at], ahead[at]
                        ),
                    )

    def _block(
        self, block: slice, guides: list[Floats], lag: int, rows: Ints, nows: Ints, ahead: Ints
    ) -> Candidates:
        filled, residuals, observed = (
            self._filled[block],
            self._residuals[block],
            self._observed[block],
        )
        common, neighbours = self._common[block], self._neighbours[block]
        season, n_steps, targets = self._season, filled.shape[1], nows + ahead
        cycle = season if season > 1 else _PLAIN_CYCLE
        hours, moment = max(cycle / 4, 4), max(1, cycle // 48)

        def now(matrix: Floats) -> Floats:
            return matrix[rows, nows]

        def lately(matrix: Floats, steps: float) -> Floats:
            return now(moving_average(matrix, steps))

        usual, latest = guides[0], previous_reading(observed)[rows, nows]
        base, age = usual[rows, targets], nows - latest
        found = Candidates(rows + block.start, targets, ahead, base)
        found.name("profile", np.zeros_like(base))
        found.name("profile-with-residual", now(filled) - now(usual))
        found.name("low-rank", now(common))
        found.name("linear", filled[rows, latest.clip(0)] - base)
        found.offsets += [residuals[rows, step.clip(0)] for step in (nows - 1, nows - 2, latest)]
        found.offsets += [lately(common, hours), now(neighbours), lately(neighbours, 3)]
        found.offsets += [lately(residuals, steps) for steps in (2, hours, cycle, 4 * cycle)]
        found.offsets += [
            now(filled) - base,
            lately(filled, 3) - base,
            lately(filled, cycle) - base,
        ]
        for guide in guides[1:]:
            errors, offset = filled - guide[:, :n_steps], guide[rows, targets] - base
            found.offsets += [offset, offset + now(errors), offset + lately(errors, hours)]
        if season > 1:
            last_known = np.clip(nows + lag * season, targets, usual.shape[1] - 1)
            for shift in (-1, 1, -max(2, moment), max(2, moment)):
                found.offsets.append(usual[rows, np.clip(targets + shift, 0, last_known)] - base)
            smoothed = moving_average(residuals, moment)
            for name, period in (
                ("seasonal-naive", 1),
                ("", 2),
                ("last-week", len(self._likeness)),
            ):
                then = targets - period * season * -(-ahead // (period * season))
                exists, then = then >= 0, then.clip(0)
                repeated = (filled[rows, then] - base) * exists
                found.name(name, repeated) if name else found.offsets.append(repeated)
                found.offsets += [
                    repeated + (now(filled) - filled[rows, (then - ahead).clip(0)]) * exists,
                    smoothed[rows, np.minimum(then + moment, nows)] * exists,
                    common[rows, then] * exists,
                ]
                found.context.append(observed[rows, then])
            for period, count in ((season, 5), (len(self._likeness) * season, 3)):
                thens = targets - period * (-(-ahead // period) + np.arange(count)[:, None])
                past = np.where(thens >= 0, filled[rows, thens.clip(0)], base)
                found.offsets.append(np.sort(past, axis=0)[count // 2] - base)
        fitted = residuals[:, : self._n_fitted]
        lowest = filled[:, : self._n_fitted].min(axis=1, keepdims=True)
        height = base - lowest[rows, 0]
        actual, expected = (
            lately(np.maximum(m[:, :n_steps] - lowest, 0), hours / 2) for m in (filled, usual)
        )
        ratio = ((actual + 0.05) / (expected + 0.05)).clip(0, 3)
        found.offsets += [(ratio - 1) * height, np.maximum(-height, -1), 0.1]

        noise = gaussian_filter1d(
            seasonal_profile(np.abs(fitted), None, season), season / 100, mode="wrap"
        )
        energy = np.einsum("ij,ij->i", fitted, fitted) + 1e-4 * self._n_fitted
        jumps = np.abs(np.diff(residuals, prepend=residuals[:, :1]))
        tried = np.minimum(ahead, self._reach)
        angles = 2 * np.pi / season * (targets % season)
        found.context += [
            *(np.log(tried), tried / self._reach, 1 / tried, np.log1p(age), age == 0),
            *(
                base,
                now(usual),
                np.sin(angles),
                np.cos(angles),
                *(mood[nows] for mood in self._mood),
            ),
            *map(log_size, (height, noise[rows, targets % season], noise[rows, nows % season])),
            *map(log_size, (lately(jumps, 4), lately(np.abs(residuals), cycle))),
            *(
                (np.einsum("ij,ij->i", fitted[:, k:], fitted[:, :-k]) / energy)[rows]
                for k in (1, 4, cycle)
            ),
        ]
        return found

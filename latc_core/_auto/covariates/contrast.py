"""Readings less what their neighbours in time imply, which is all that a covariate need explain.

A plain regression would credit a covariate with whatever else has a season or a trend.
"""

import numpy as np

from latc_core._auto.covariates.scope import Scope
from latc_core._series.arrays import Floats, Ints, Mask, divide

_MOST_STEPS, _FEWEST_SEASONS = 27_000, 15
_FEWEST_ROWS, _MOST_ROWS, _ROW_CELLS = 3000, 16_000, 120_000
_MOST_PHASES, _ROWS_A_PHASE = 24, 8
_SAMPLED_SERIES = 16
_RECENCY = 1.5
_NEGLIGIBLE_WEIGHT = 0.02


class Contrast:
    """A linear map from the steps of `span` to a sample of them, `steps`.

    `usable` is step × series.
    """

    def __init__(self, filled: Floats, observed: Mask, scope: Scope) -> None:
        """Fit it to series whose gaps hold guesses."""
        n_steps, lags = scope.n_fitted, _lags(scope)
        longest = max(_MOST_STEPS, _FEWEST_SEASONS * scope.season) if scope.is_forecast else n_steps
        self.span = slice(max(0, n_steps - longest), n_steps)
        steps = np.arange(self.span.start + lags.max(), n_steps + min(lags.min(), 0))
        self.steps = _sample(steps[observed[:, steps].any(axis=0)], len(filled), scope)
        sample = slice(None, None, -(-len(filled) // _SAMPLED_SERIES))
        weights = _fit_weights(filled[sample], observed[sample], self.steps, lags)
        usable = _usable(observed, self.steps, lags, weights)
        self.steps, self.usable = self.steps[usable.any(axis=1)], usable[usable.any(axis=1)]
        columns = self.steps[:, None] - np.r_[0, lags] - self.span.start
        entries = np.broadcast_to(np.r_[1, -weights].astype(np.float32), columns.shape)
        starts = np.arange(0, columns.size + 1, columns.shape[1])
        shape = len(self.steps), n_steps - self.span.start
        # Imported here, as SciPy's sparse matrices are slow to load.
        from scipy import sparse

        self._matrix = sparse.csr_array((entries.ravel(), columns.ravel(), starts), shape)
        self._phases = _phases(self.steps, scope)
        counts, rows = np.bincount(self._phases, minlength=1), np.arange(len(self.steps))
        shares = 1 / counts[self._phases].astype(np.float32)
        self._phase_means = sparse.csr_array(
            (shares, (self._phases, rows)), (len(counts), len(rows))
        )

    def __call__(self, columns: Floats) -> Floats:
        """Take step × column over the span to its contrasts, less their mean at each phase."""
        contrasts = self._matrix @ columns
        contrasts -= (self._phase_means @ contrasts)[self._phases]
        return contrasts


def _usable(observed: Mask, steps: Ints, lags: Ints, weights: Floats) -> Mask:
    """Return step × series: whether it was read, and leans on gaps no more than is usual.

    A gap holds a guess, which knows nothing of a cold snap that the covariates show there.
    """
    seen, guessed = observed[:, steps], np.zeros((len(observed), len(steps)), np.float32)
    for lag, weight in zip(lags, np.abs(weights).tolist(), strict=True):
        guessed += weight * ~observed[:, steps - lag]
    usual = divide((guessed * seen).sum(axis=1), seen.sum(axis=1))[:, None]
    return (seen & (guessed <= np.maximum(2 * usual, _NEGLIGIBLE_WEIGHT))).T


def _lags(scope: Scope) -> Ints:
    """Return steps back to readings that an estimate has to go on: near ones, and like ones."""
    cycles, near = scope.cycles, -(-scope.reach // 2)
    if scope.has_season:
        first = -(-near // cycles.season)
        weeks = cycles.n_days * (first // cycles.n_days + np.arange(1, 4))
        seasons = {*range(first, first + 4), *weeks.tolist()}
        lags = {cycles.season * n for n in seasons}
        if near < cycles.season:
            lags |= {near, near + cycles.season, near + cycles.long}
    else:
        lags = {near + extra for extra in (0, 1, 2, 4, 7, 12, 20)}
    room = scope.n_fitted // (4 if scope.is_forecast else 16)
    chosen = np.array(sorted(lag for lag in lags if lag <= room) or [1])
    return chosen if scope.is_forecast else np.r_[chosen, -chosen]


def _sample(steps: Ints, n_series: int, scope: Scope) -> Ints:
    """Sample as many steps as the fit needs. A forecast's sample favours the recent ones."""
    most = int(np.clip(_ROW_CELLS // n_series, _FEWEST_ROWS, _MOST_ROWS))
    if len(steps) <= most:
        return steps
    odds = np.exp(_RECENCY * scope.is_forecast * np.linspace(0, 1, len(steps)))
    return steps[np.random.default_rng(0).random(len(steps)) < odds * (most / odds.sum())]


def _fit_weights(filled: Floats, observed: Mask, steps: Ints, lags: Ints) -> Floats:
    """Return the lags' weights. They sum to 1, so that a level has no contrast."""
    gram = np.zeros((len(lags), len(lags)))
    for row, seen in zip(filled, observed, strict=True):
        own = steps[seen[steps]]
        changes = (row[own] - row[own - lags[:, None]]).astype(np.float64)
        sizes = np.abs(changes).mean(axis=0)
        # Scale down the steps with large changes, so that outliers do not decide the weights.
        changes /= np.sqrt(sizes + sizes.sum() / max(len(own), 1) + 1e-9)
        gram += divide(changes @ changes.T, np.vdot(changes, changes) / len(lags))
    ridge = (1e-3 + len(lags) / (len(steps) + 1) / 10) * np.trace(gram) / len(lags) + 1e-12
    weights = np.linalg.solve(gram + ridge * np.eye(len(lags)), np.ones(len(lags)))
    return weights / weights.sum()


def _phases(steps: Ints, scope: Scope) -> Ints:
    """Number the times of the week or of the season, as finely as there are steps for."""
    n_days = scope.cycles.n_days if scope.has_days and scope.n_fitted > 4 * scope.cycles.long else 1
    period = scope.season * n_days
    n_phases = np.clip(len(steps) // _ROWS_A_PHASE // n_days, 1, min(scope.season, _MOST_PHASES))
    return np.unique(steps % period * (n_phases * n_days) // period, return_inverse=True)[1]

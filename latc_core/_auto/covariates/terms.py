"""The shapes that a covariate's effect can take: curves of it, times moments of the calendar."""

from dataclasses import dataclass

import numpy as np

from latc_core._auto.covariates.memo import Memo
from latc_core._auto.covariates.scope import Scope
from latc_core._auto.forecasting.tracks import moving_average
from latc_core._series.arrays import Floats, Mask

_MOST_CATEGORIES = 24
# A number with this few values may be a code, whose order means nothing.
_MOST_CODES = 12
# How far beyond its fitted range a covariate is followed, in ranges.
_BEYOND_RANGE = 0.3
_FINE = (0.03, 0.26, 0.5, 0.74, 0.97)
_COARSE, _MIDDLE = (0.33, 0.67), (0.5,)
_MOST_HARMONICS, _SHAPED_CATEGORIES = 3, 6


@dataclass(frozen=True)
class Terms:
    """Each curve times each moment. Both are step × column, and `penalty` holds them back."""

    curves: Floats
    moments: Floats
    penalty: float = 1.0

    def __len__(self) -> int:
        return self.curves.shape[1] * self.moments.shape[1]

    def at(self, steps: slice) -> Floats:
        products = self.moments[steps, :, None] * self.curves[steps, None, :]
        return products.reshape(len(products), len(self))

    def effect(self, steps: slice, sizes: Floats) -> Floats:
        """Take term × column to step × column."""
        curves, moments = self.curves[steps], self.moments[steps]
        by_moment = sizes.reshape(moments.shape[1], curves.shape[1], sizes.shape[1])
        effect = np.zeros((len(curves), sizes.shape[1]), np.float32)
        for moment, part in zip(moments.T, by_moment, strict=True):
            effect += curves @ part * moment[:, None]
        return effect


class Moments:
    """When an effect may be larger or smaller. Those that the data lacks have no columns."""

    def __init__(self, scope: Scope, is_rest: Mask) -> None:
        self.always = np.ones((scope.n_steps, 1), np.float32)
        n_harmonics = min(_MOST_HARMONICS, (scope.season - 1) // 2)
        self.of_season = _waves(scope.n_steps, scope.season, n_harmonics)
        year = scope.cycles.year
        n_years = scope.n_fitted / year if year > 2 * scope.season else 0
        # A yearly term needs a longer history in a forecast, which has to extrapolate it.
        has_year = n_years > (1.5 if scope.is_forecast else 0.5)
        self.of_year = _waves(scope.n_steps, year or 1, int(has_year))
        rest = is_rest[:, None] - is_rest[: scope.n_fitted].mean()
        self.at_rest = rest.astype(np.float32)[:, : int(is_rest.any())]


def _waves(n_steps: int, period: float, n_harmonics: int) -> Floats:
    turns = np.arange(n_steps)[:, None] % period * (2 * np.pi / period) * np.r_[1 : n_harmonics + 1]
    turns = turns.astype(np.float32)
    return np.stack([np.cos(turns), np.sin(turns)], axis=2).reshape(n_steps, 2 * n_harmonics)


def number_terms(
    values: Floats, moments: Moments, scope: Scope, is_rich: bool, memo: Memo
) -> list[Terms]:
    """`values` has no gaps. Its recent means stand for inertia, such as a building's warmth."""
    known = values[: scope.n_fitted]
    low, high = memo(lambda: _usual_range(known))
    scaled = ((values - low) / (high - low)).clip(-_BEYOND_RANGE, 1 + _BEYOND_RANGE)
    now = (scaled - memo(scaled[: scope.n_fitted].mean)).astype(np.float32)
    season = scope.cycles.season
    spans = max(season / 8, 1), season / 1.5, 4 * season
    hours, day, days = (moving_average(now[None], span)[0] for span in spans)

    def bent(quantiles: tuple[float, ...], *courses: Floats) -> Floats:
        return np.hstack([_bends(course, scope.n_fitted, quantiles, memo) for course in courses])

    terms = [
        Terms(np.hstack([bent(_FINE, now), bent(_MIDDLE, hours, day)]), moments.always),
        Terms(bent((), now), moments.of_season[:, :2], 3),
    ]
    if memo(lambda: _are_codes(known)):
        terms += category_terms(values, moments, scope, False, memo)[:1]
    if not is_rich:
        return terms
    coarse = bent(_COARSE, now, hours, day)
    return [
        *terms,
        Terms(np.hstack([bent(_FINE, hours, day), bent(_MIDDLE, days)]), moments.always, 3),
        Terms(coarse, np.hstack([moments.of_season, moments.at_rest]), 4),
        Terms(coarse, moments.of_year, 6),
    ]


def _usual_range(known: Floats) -> tuple[float, float]:
    low, high = np.quantile(known, [0.001, 0.999])
    return (low, high) if high - low > 1e-9 * np.ptp(known) else (known.min(), known.max())


def _are_codes(known: Floats) -> bool:
    return len(np.unique(known[:1000])) <= _MOST_CODES and 2 < len(np.unique(known)) <= _MOST_CODES


def _usual_categories(known: Floats) -> tuple[Floats, Floats]:
    """Return the commonest, and their shares."""
    seen, counts = np.unique(known[~np.isnan(known)], return_counts=True)
    usual = np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES]
    return seen[usual], counts[usual] / counts[usual].sum()


def category_terms(
    codes: Floats, moments: Moments, scope: Scope, is_rich: bool, memo: Memo
) -> list[Terms]:
    """A gap, or a rare or new category, counts as the average one."""
    usual, shares = memo(lambda: _usual_categories(codes[: scope.n_fitted]))
    is_one = codes[:, None] == usual
    curves = (2 * (is_one - shares * is_one.any(axis=1, keepdims=True))).astype(np.float32)
    when = np.hstack([moments.of_season, moments.at_rest]) if is_rich else moments.of_season[:, :2]
    return [Terms(curves, moments.always), Terms(curves[:, :_SHAPED_CATEGORIES], when, 3)]


def _bends(course: Floats, n_fitted: int, quantiles: tuple[float, ...], memo: Memo) -> Floats:
    """Return a line, and lines that bend outward at some quantiles. All are centred."""
    knots, sides = memo(lambda: _knots(course[: n_fitted : max(1, n_fitted // 5000)], quantiles))
    curves = np.vstack([course, (course - knots[:, None]) * sides[:, None]])
    np.maximum(curves[1:], 0, out=curves[1:])
    curves -= memo(lambda: curves[:, :n_fitted].mean(axis=1, keepdims=True))
    return curves.T / (memo(course[:n_fitted].std) + np.float32(1e-6))


def _knots(known: Floats, quantiles: tuple[float, ...]) -> tuple[Floats, Floats]:
    # Place the knots between the extremes. Otherwise most of rain's would lie at 0.
    inner = known[(known > known.min()) & (known < known.max())]
    knots = np.unique(np.quantile(inner, quantiles)) if inner.size else inner
    return knots.astype(np.float32), np.where(knots >= np.median(known), 1, -1).astype(np.float32)

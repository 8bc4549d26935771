"""Estimate a site from its neighbours, by the blend that best predicts each of those in turn."""

from dataclasses import dataclass

import numpy as np

from latc_core._places.maps import Map, Neighbourhood
from latc_core._places.weights import WEIGHTINGS, remoteness
from latc_core._series.arrays import Floats, Ints, divide

N_NEIGHBOURS = 16
_QUANTILES = 0.35, 0.5, 0.65
# The blend is learnt on at most this many sites, and cells in all.
_MOST_SITES, _MOST_CELLS = 200, 40_000
_ROUNDS = 6


@dataclass(frozen=True)
class Site:
    """`weights` has a row for each weighting, and a column for each of the `neighbours`."""

    neighbours: Ints
    weights: Floats
    remoteness: float

    @classmethod
    def of(cls, around: Neighbourhood, spacing: float) -> "Site":
        distances = around.distances / spacing
        weights = np.array([weigh(distances) for weigh in WEIGHTINGS])
        return cls(around.rows, weights, remoteness(distances))

    def candidates(self, values: Floats, everywhere: Floats) -> Floats:
        """Return each weighting's mean and quantiles, and last the median of all sites."""
        near = values[self.neighbours]
        order = near.argsort(axis=0)
        ordered = np.take_along_axis(near, order, axis=0)
        found = [*self.weights @ near]
        for weights in self.weights:
            found += _weighted_quantiles(ordered, weights.clip(1e-4)[order])
        return np.array([*found, everywhere])

    def signs_of_error(self, values: Floats, estimates: Floats) -> Floats:
        """Errors grow with a site's remoteness, its neighbours' disagreement and its level."""
        misses = np.abs(values[self.neighbours] - estimates)
        disagreement, overall = self.weights[-1] @ misses, misses.mean(axis=0)
        return self.remoteness * np.array(
            [np.ones(len(estimates)), disagreement, overall, np.abs(estimates)]
        )


@dataclass(frozen=True)
class Interpolator:
    """What was learnt from the `donors`, each estimated from the others.

    `shares` blend the candidates, and `error_terms` the signs of error. `ratios` are the errors
    over what those predicted, in order. `error` is their mean size, in the data's units.
    """

    donors: Ints
    spacing: float
    shares: Floats
    error_terms: Floats
    ratios: Floats
    error: float

    @classmethod
    def fit(cls, on_map: Map, donors: Ints, readings: Floats, filled: Floats) -> "Interpolator":
        """`filled` is the readings without gaps, as far as the donors go."""
        rng = np.random.default_rng(0)
        tried = np.sort(rng.permutation(donors)[:_MOST_SITES])
        pairs = zip(tried, on_map.around(tried, donors, N_NEIGHBOURS), strict=True)
        around = {row: one for row, one in pairs if one.rows.size}
        if not around:
            return cls._of_lone_donors(donors, filled[donors])
        gaps = np.concatenate([one.distances[0, 1:4] for one in around.values()])
        spacing = float(np.median(gaps[gaps > 0])) if gaps.any() else 1.0
        steps = np.sort(rng.permutation(readings.shape[1])[: _MOST_CELLS // len(around)])
        filled, truth = filled[:, steps], readings[np.ix_(list(around), steps)].ravel()
        if np.isnan(truth).all():
            return cls._of_lone_donors(donors, filled[donors])
        sites, is_read = [Site.of(one, spacing) for one in around.values()], ~np.isnan(truth)
        medians = _medians_without_each(filled[donors], filled[list(around)])
        candidates = np.array(
            [site.candidates(filled, m) for site, m in zip(sites, medians, strict=True)]
        )
        shares = _best_shares(np.hstack([*candidates])[:, is_read] - truth[is_read])
        estimates = shares @ candidates
        signs = np.hstack(
            [s.signs_of_error(filled, e) for s, e in zip(sites, estimates, strict=True)]
        )
        errors, signs = (truth - estimates.ravel())[is_read], signs[:, is_read]
        terms = _least_squares(signs, np.abs(errors))
        # A site errs in one way for weeks, so a few sites show only a part of how far one can.
        ratios = divide(errors, terms @ signs) * np.sqrt(1 + 2 / len(sites))
        return cls(donors, spacing, shares, terms, np.sort(ratios), float(np.abs(errors).mean()))

    @classmethod
    def _of_lone_donors(cls, donors: Ints, filled: Floats) -> "Interpolator":
        """With nothing to test on, a site may be as far from its neighbour as that ever moves."""
        shares = np.eye(len(WEIGHTINGS) * (1 + len(_QUANTILES)) + 1)[0]
        spread = float(np.ptp(filled)) or float(np.abs(filled).max())
        return cls(
            donors, 1.0, shares, np.array([spread, 0, 0, 0]), np.linspace(-2, 2, 101), np.inf
        )

    def median_of_all(self, values: Floats) -> Floats:
        sample = self.donors[:: -(-len(self.donors) // _MOST_SITES)]
        return np.median(values[sample], axis=0)

    def estimate(self, site: Site, values: Floats, everywhere: Floats) -> tuple[Floats, Floats]:
        """Return a site's estimates, and the scale of their errors."""
        estimates = self.shares @ site.candidates(values, everywhere)
        return estimates, self.error_terms @ site.signs_of_error(values, estimates)

    def reach(self, level: float) -> tuple[float, float]:
        """Return how many times that scale an interval reaches below and above."""
        low, high = np.quantile(self.ratios, [0.5 - level / 200, 0.5 + level / 200])
        return max(-float(low), 0), max(float(high), 0)


def _weighted_quantiles(ordered: Floats, weights: Floats) -> list[Floats]:
    """Both are neighbours × steps, in the order of the values."""
    if len(ordered) == 1:
        return [ordered[0]] * len(_QUANTILES)
    reached = weights.cumsum(axis=0)
    middles, steps, found = (reached - weights / 2) / reached[-1], np.arange(ordered.shape[1]), []
    for share in _QUANTILES:
        above = np.count_nonzero(middles < share, axis=0).clip(1, len(ordered) - 1)
        low, high = middles[above - 1, steps], middles[above, steps]
        along = ((share - low) / (high - low)).clip(0, 1)
        found.append(ordered[above - 1, steps] * (1 - along) + ordered[above, steps] * along)
    return found


def _medians_without_each(donors: Floats, tried: Floats) -> Floats:
    """Return for each tried site the median of the other donors."""
    ordered, n_left = np.sort(donors, axis=0), len(donors) - 1
    middles = (
        np.where(tried > ordered[place], ordered[place], ordered[place + 1])
        for place in ((n_left - 1) // 2, n_left // 2)
    )
    return np.add(*middles) / 2


def _best_shares(errors: Floats) -> Floats:
    """Return the shares, adding up to 1, under which candidates × cells err least on average."""
    from scipy.optimize import nnls

    errors = divide(errors, np.abs(errors).mean())
    weights, n_candidates = np.ones(errors.shape[1]), len(errors)
    for _ in range(_ROUNDS):
        gram = (errors * weights) @ errors.T / weights.sum() + 1e-4 * np.eye(n_candidates)
        # The last row holds the shares to their sum.
        system = np.vstack([np.linalg.cholesky(gram).T, np.full(n_candidates, 100)])
        shares = nnls(system, np.r_[np.zeros(n_candidates), 100], maxiter=100 * n_candidates)[0]
        shares /= shares.sum()
        weights = 1 / np.maximum(np.abs(shares @ errors), 0.1)
    return np.asarray(shares)


def _least_squares(signs: Floats, sizes: Floats) -> Floats:
    from scipy.optimize import nnls

    units, size = signs.mean(axis=1), sizes.mean()
    terms = nnls(divide(signs, units[:, None]).T, divide(sizes, size))[0]
    # Without a constant part, an interval would vanish wherever the neighbours agree.
    terms[0] = max(terms[0], 0.05)
    return divide(terms * size, units)

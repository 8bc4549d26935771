"""Which covariates help a series, judged on contrasts that their fits have not seen."""

from dataclasses import dataclass, replace

import numpy as np

from latc_core._auto.covariates.contrast import Contrast
from latc_core._series.arrays import Floats, Mask, divide

_LARGEST_SCALE = 1.2
# The prior for how much a holiday is like a weekend day: its mean and its standard deviation.
_PRIOR_TRUST, _PRIOR_DOUBT = 0.9, 0.25
_SAMPLED_SERIES, _LONGEST_MEMORY = 16, 100


@dataclass(frozen=True)
class Evidence:
    """The contrasts to explain, as row × series. `usual` is each series' mean miss so far.

    A wild miss has a small weight. `memory` rows hold as much as one independent one would.
    """

    targets: Floats
    weights: Floats
    seen: Mask
    usual: Floats
    memory: float

    @classmethod
    def of(cls, contrast: Contrast, rest: Floats, earlier: Floats) -> "Evidence":
        """The series are `rest` plus the `earlier` effect."""
        seen = contrast.usable
        misses = contrast(rest[:, contrast.span].T) * seen
        usual = (divide(np.abs(misses).sum(axis=0), seen.sum(axis=0)) + 1e-4).astype(np.float32)
        targets = misses + contrast(earlier[:, contrast.span].T)
        return cls(targets, robust_weights(misses, seen, usual), seen, usual, _memory(misses))

    def less(self, explained: Floats) -> "Evidence":
        return replace(self, targets=self.targets - explained)

    def of_series(self, row: int) -> "Evidence":
        targets, weights = self.targets[:, row].copy(), self.weights[:, row].copy()
        return Evidence(targets, weights, self.seen[:, row].copy(), self.usual[row], self.memory)


def robust_weights(misses: Floats, seen: Mask, usual: Floats) -> Floats:
    return seen / np.maximum(np.abs(misses) / usual, 1)


def _memory(misses: Floats) -> float:
    signs = np.sign(misses[:, :_SAMPLED_SERIES])
    width = int(np.clip(len(signs) // 30, 1, _LONGEST_MEMORY))
    sums = signs[: len(signs) // width * width].reshape(-1, width, signs.shape[1]).sum(axis=1)
    return max(1.0, float(divide((sums**2).sum(), (signs**2).sum())))


def trust_in_prior(expected: Floats, evidence: Evidence) -> Floats:
    """Return, for each series, how much of a rest day its holidays have been."""
    weighted = expected * evidence.seen
    strength = evidence.memory * (evidence.usual / _PRIOR_DOUBT) ** 2
    agreement = (weighted * evidence.targets).sum(axis=0) + strength * _PRIOR_TRUST
    return (agreement / ((weighted * expected).sum(axis=0) + strength)).clip(0, _LARGEST_SCALE)


def select(
    effects: Floats, assumed: Floats, evidence: Evidence, hurdles: Floats
) -> tuple[Floats, Floats]:
    """Return each covariate's scale, 0 if it is dropped, and the share of the error it removes.

    `effects` is row × covariate, for one series. So is `assumed`, which the targets already lack.
    The weakest is dropped until all are significant, so of two that say the same, one may stay.
    """
    effects, weighted = effects.astype(np.float64), effects.T * evidence.weights
    gram, right = weighted @ effects, weighted @ evidence.targets
    gram += np.diag(1e-3 * np.diag(gram) + 1e-12)
    scales, kept = np.zeros(len(gram)), np.flatnonzero(effects.any(axis=0))
    misses, without = evidence.targets, assumed.astype(np.float64)
    while kept.size:
        inverse = np.linalg.inv(gram[np.ix_(kept, kept)])
        sizes = inverse @ right[kept]
        left = evidence.targets - effects[:, kept] @ sizes
        noise = evidence.memory * (evidence.weights @ left**2) / max(evidence.seen.sum(), 1)
        clarity = sizes / np.sqrt(np.diag(inverse) * noise + 1e-30)
        clarity -= hurdles[kept]
        if clarity.min() > 0:
            scales[kept], misses = np.minimum(sizes, _LARGEST_SCALE), left
            # What leaving one out would add to the misses, once the others have made up for it.
            without[:, kept] += effects[:, kept] @ (inverse * (sizes / np.diag(inverse)))
            break
        kept = np.delete(kept, clarity.argmin())
    errors = evidence.seen @ np.abs(misses[:, None] + without)
    gains = divide(errors - evidence.seen @ np.abs(misses), errors) * without.any(axis=0)
    return scales.astype(np.float32), gains

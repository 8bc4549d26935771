"""The ways in which an instrument goes wrong and keeps the signal, each fitted to a stretch.

An explanation returns its size, and what is left of the residuals once the fault is undone. To add
one, write its function, list it in `_EXPLANATIONS`, and undo it in `repairs.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from latc_core._checking.lasting.comparison import Comparison, Suspect, misfit_of
from latc_core._series.arrays import Floats, Ints, best_stretch

_FEWEST_READINGS = 7
_NATS_A_MISFIT = 2.5
_LONGEST_SHIFT = 400
# A shift or a partner is chosen on about this many of the readings.
_SAMPLE = 64
# In standard scores, which keeps their squares finite in float32.
_FARTHEST = 1e6
# A gain this near to −1 is taken for a reversed sign, which can be undone exactly.
_NEARLY_REVERSED = 0.25
# A reading belongs to a fault if undoing it gains this share of what it does on average.
_LEAST_GAIN = 0.05
# An explanation gets a stretch of its own if it gains this share of the best one's on the first.
_WORTH_REFITTING, _ROUNDS = 0.6, 3


@dataclass(frozen=True)
class Surroundings:
    """One series' readings around a suspect, without the gaps. `steps` says where each is."""

    comparison: Comparison
    row: int
    steps: Ints
    readings: Floats
    expected: Floats
    noise: Floats
    residuals: Floats
    misfits: Floats

    @classmethod
    def at(cls, comparison: Comparison, row: int, steps: Ints) -> "Surroundings":
        readings, expected, noise = (
            matrix[row, steps]
            for matrix in (comparison.readings, comparison.expected, comparison.noise)
        )
        residuals = readings - expected
        misfits = misfit_of(residuals, noise)
        return cls(comparison, row, steps, readings, expected, noise, residuals, misfits)

    def steps_of(self, within: slice) -> slice:
        return slice(int(self.steps[within.start]), int(self.steps[within.stop - 1]) + 1)

    def weights(self, left: Floats, within: slice) -> Floats:
        """Return the weights of one round of Student's regression, given what is still `left`."""
        return 1 / (4 * self.noise[within] ** 2 + left**2)

    def amount_of(self, shape: Floats, within: slice) -> float:
        """Return how many times `shape` the residuals are, robustly."""
        residuals, shape, amount = self.residuals[within], shape[within], 0.0
        weights: Floats = 1 / self.noise[within] ** 2
        for _ in range(3):
            amount = float((weights * shape) @ residuals / ((weights * shape) @ shape + 1e-12))
            weights = self.weights(residuals - amount * shape, within)
        return amount


@dataclass(frozen=True)
class Undoing:
    """`left` are the residuals without the fault, in units of the noise that goes with them.

    `costs` are the misfits that a wider noise stands for. `gains` are the misfits that are won,
    less those, and include the `other` series'. A drift's `size` is one for each reading.
    """

    size: float | Floats
    left: Floats
    costs: Floats
    gains: Floats
    other: int | None = None

    @classmethod
    def of(
        cls, around: Surroundings, size: float | Floats, left: Floats, noise: Floats
    ) -> "Undoing":
        costs = np.log(noise / around.noise) / _NATS_A_MISFIT
        return cls(size, left / noise, costs, around.misfits - misfit_of(left, noise) - costs)


@dataclass(frozen=True)
class Explanation:
    """`within` picks the fault's readings out of those `around` it."""

    reason: str
    around: Surroundings
    within: slice
    undoing: Undoing

    @property
    def steps(self) -> slice:
        return self.around.steps_of(self.within)

    @property
    def gain(self) -> float:
        return float(self.undoing.gains[self.within].sum())

    @property
    def misfit_left(self) -> float:
        return float(misfit_of(self.undoing.left[self.within], 1).mean())


def _subtracting(around: Surroundings, errors: float | Floats) -> Undoing:
    return Undoing.of(around, errors, around.residuals - errors, around.noise)


def _offset(around: Surroundings, within: slice) -> Undoing | None:
    return _subtracting(around, around.amount_of(np.ones_like(around.residuals), within))


def _drift(around: Surroundings, within: slice) -> Undoing | None:
    """An error that grows in a straight line from nothing."""
    steps = around.steps - around.steps[within.start]
    weights: Floats = 1 / around.noise[within] ** 2
    residuals, errors, mean, rate = around.residuals[within], around.residuals, 0.0, 0.0
    for _ in range(3):
        weights = weights / weights.sum()
        ages, mean = steps.astype(np.float32) - weights @ steps[within], weights @ residuals
        rate = (weights * ages[within]) @ residuals / (weights @ ages[within] ** 2 + 1e-12)
        errors = (mean + rate * ages).astype(np.float32)
        weights = around.weights(residuals - errors[within], within)
    # A line that begins at over half of where it ends is an offset.
    if mean * rate <= 0 or errors[within][0] / errors[within][-1] > 0.5:
        return None
    return _subtracting(around, np.where(errors * mean > 0, errors, 0))


def _scale(around: Surroundings, within: slice) -> Undoing | None:
    scale, row = around.comparison.scale, around.row
    levels = around.expected + np.float32(
        (scale.centre / scale.spread)[row, 0].clip(-_FARTHEST, _FARTHEST)
    )
    gain = 1 + around.amount_of(levels, within)
    gain = -1.0 if abs(gain + 1) < _NEARLY_REVERSED else gain
    # A gain makes the noise louder too.
    noise = max(abs(gain), 1) * around.noise
    return Undoing.of(around, gain, around.residuals - (gain - 1) * levels, noise)


def _clock(around: Surroundings, within: slice) -> Undoing | None:
    """Its size is the number of steps by which the readings are late."""
    comparison, row, sample = around.comparison, around.row, _sample(within)
    longest = min(comparison.day // 2, _LONGEST_SHIFT)
    shifts = np.r_[-longest:0, 1 : longest + 1]
    tried = comparison.expected[row].take(around.steps[sample] - shifts[:, None], mode="clip")
    shift = int(shifts[np.abs(around.readings[sample] - tried).sum(axis=1).argmin()])
    expected, noise = (
        matrix[row].take(around.steps - shift, mode="clip")
        for matrix in (comparison.expected, comparison.noise)
    )
    return Undoing.of(around, shift, around.readings - expected, noise)


def _swapped(around: Surroundings, within: slice) -> Undoing | None:
    """Each of two series reads what was expected of the other, and both gain by changing back."""
    comparison, row = around.comparison, around.row
    steps = around.steps[_sample(within)]
    readings, expected = (
        comparison.in_own_units(matrix[:, steps])
        for matrix in (comparison.readings, comparison.expected)
    )
    # This series must have read what the other should, and the other way round where it was read.
    distances = np.abs(readings[row] - expected)
    distances = (distances + np.fmax(np.abs(readings - expected[row]), distances / 2)).sum(axis=1)
    distances[row] = np.inf
    if (other := int(distances.argmin())) == row:
        return None
    own, theirs = _exchanged(around, other)
    gains = own.gains[within].sum(), theirs[within].sum()
    is_mutual = min(gains) > max(gains) / 4
    return replace(own, gains=own.gains + theirs, other=other) if is_mutual else None


def _exchanged(around: Surroundings, other: int) -> tuple[Undoing, Floats]:
    """Return this series in the other's place, and what the other gains in this one's."""
    comparison, scale = around.comparison, around.comparison.scale
    centre, spread = float(scale.centre[around.row, 0]), float(scale.spread[around.row, 0])
    # The other, in this series' standard scores.
    ratio = min(max(float(scale.spread[other, 0]) / spread, 1 / _FARTHEST), _FARTHEST)
    shift = min(max((float(scale.centre[other, 0]) - centre) / spread, -_FARTHEST), _FARTHEST)
    readings, expected, noise = (
        matrix[other, around.steps] * ratio
        for matrix in (comparison.readings, comparison.expected, comparison.noise)
    )
    own = Undoing.of(around, np.nan, around.readings - shift - expected, noise)
    left = misfit_of(readings + shift - around.expected, around.noise)
    return own, np.nan_to_num(misfit_of(readings - expected, noise) - left + own.costs)


def _sample(within: slice) -> slice:
    return slice(within.start, within.stop, 1 + (within.stop - within.start) // _SAMPLE)


_Explain = Callable[[Surroundings, slice], Undoing | None]
# With each, the share of its gain that counts. One that has more to choose from must win clearly.
_EXPLANATIONS: dict[str, tuple[_Explain, float]] = {
    "offset": (_offset, 1.0),
    "scale": (_scale, 0.98),
    "clock": (_clock, 1.0),
    "drift": (_drift, 0.97),
    "swapped": (_swapped, 0.8),
}


def locate(
    comparison: Comparison, suspect: Suspect, usual_misfit: float
) -> tuple[Surroundings, slice] | None:
    """Return the readings around a suspect, and those among them that fit badly."""
    day, start, stop = comparison.day, suspect.steps.start, suspect.steps.stop
    # A drift began well before it shows.
    reach = 2 * day + stop - start
    oldest = max(0, start - reach)
    read = oldest + np.flatnonzero(comparison.is_read[suspect.row, oldest : stop + reach])
    around = Surroundings.at(comparison, suspect.row, read)
    first, last = np.searchsorted(around.steps, (start - day // 2, stop + day // 2)).tolist()
    excess = around.misfits[first:last] - usual_misfit
    if len(excess) < _FEWEST_READINGS:
        return None
    core = best_stretch(excess - max(0.1, 0.3 * excess.mean()))
    return around, slice(first + core.start, first + core.stop)


def explain(around: Surroundings, core: slice) -> Explanation | None:
    """Return the fault whose undoing gains the most, with the stretch on which it does."""
    tried = list(filter(None, (_tried(reason, around, core) for reason in _EXPLANATIONS)))
    best = max((one.gain for one in tried), default=0)
    fitted = (_refitted(one) for one in tried if one.gain >= _WORTH_REFITTING * best)
    return max(
        filter(None, fitted), key=lambda one: one.gain * _EXPLANATIONS[one.reason][1], default=None
    )


def _tried(reason: str, around: Surroundings, within: slice) -> Explanation | None:
    if within.stop - within.start < _FEWEST_READINGS:
        return None
    undoing = _EXPLANATIONS[reason][0](around, within)
    found = undoing and Explanation(reason, around, within, undoing)
    return found if found and found.gain > 0 else None


def _refitted(first: Explanation) -> Explanation | None:
    """Fit the stretch to the size and the size to the stretch, in turn."""
    found: Explanation | None = first
    for _ in range(_ROUNDS):
        if found is None:
            break
        gains = found.undoing.gains
        within = best_stretch(gains - _LEAST_GAIN * gains[found.within].mean(), first.within)
        if within == found.within:
            break
        found = _tried(first.reason, first.around, within)
    return found

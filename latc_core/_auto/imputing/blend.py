"""Blend candidates with a gate, check it on readings that it never saw, and size its intervals."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from latc_core._auto.findings import Trial
from latc_core._auto.imputing.effort import Effort
from latc_core._auto.imputing.frame import Frame
from latc_core._auto.imputing.gate import Gate
from latc_core._scoring.calibration import Calibration
from latc_core._series.arrays import Floats, Ints, Progress, divide

_MIN_TRAINING_CELLS = 100
# The best single candidate must beat the gate by this factor to replace it. The comparison is
# unfair to the gate: its networks are scored singly, and the candidate was picked on these cells.
_HANDICAP = 1.2
_PRIOR_CELLS = 100


@dataclass
class Candidates:
    """Estimates of some cells as offsets from `base`, and what else `features.py` says of them.

    `distances` are steps to the nearest reading.
    """

    rows: Ints
    steps: Ints
    distances: Ints
    base: Floats
    offsets: dict[str, Any]
    nudges: dict[str, Any]
    context: dict[str, Any]

    def features(self) -> Floats:
        every = [*self.offsets.values(), *self.nudges.values(), *self.context.values()]
        columns = np.empty((len(every), len(self.base)), np.float32)
        for column, feature in zip(columns, every, strict=True):
            column[:] = feature
        return columns.T


class Examples:
    """Held-out cells, gathered for training."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self.size = capacity, 0

    def add(self, cells: Candidates, truth: Floats, naive: Floats) -> None:
        """`truth` is in scores, and the baseline's estimate, `naive`, in the data's units."""
        features = cells.features()[: self._capacity - self.size]
        if not self.size:
            # Full capacity is cheap, since memory is only taken as it is written to.
            self.features = np.empty((self._capacity, features.shape[1]), np.float32)
            self.places = np.empty((3, self._capacity), np.int32)
            self.scores = np.empty((2, self._capacity), np.float32)
            self.naive = np.empty(self._capacity)
            self.names, self.n_offsets = list(cells.offsets), len(cells.offsets) + len(cells.nudges)
        added, count = slice(self.size, self.size + len(features)), len(features)
        self.features[added] = features
        self.places[:, added] = cells.rows[:count], cells.steps[:count], cells.distances[:count]
        self.scores[:, added] = cells.base[:count], truth[:count]
        self.naive[added] = naive[:count]
        self.size += count


class Blend:
    """The gate or, where that cannot be trained or does clearly worse, the best single candidate.

    Time is cut into stretches of `stretch` steps. Each network is denied some of them, and is
    validated and calibrated there.
    """

    def __init__(
        self,
        examples: Examples,
        frame: Frame,
        floor: Floats,
        stretch: int,
        effort: Effort,
        baseline: str,
        levels: tuple[float, ...],
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        self._frame, self._gate, self._single = frame, None, baseline
        self.weights = {baseline: 1.0}
        self._skews: Floats = np.zeros(len(floor))
        if not examples.size:
            self._spread, self.trial = 1.0, Trial.join([])
            self._calibration = Calibration(np.zeros(0), np.zeros(0, int), levels)
            return
        features, (base, truth) = (
            examples.features[: examples.size],
            examples.scores[:, : examples.size],
        )
        rows, steps, distances = examples.places[:, : examples.size]
        n_networks = effort.n_networks
        target, parts = truth - base, steps // stretch % (2 * n_networks)
        own = [np.flatnonzero(parts != 2 * network + 1) for network in range(n_networks)]
        unseen = [np.flatnonzero(parts == 2 * network + 1) for network in range(n_networks)]
        can_train = min(map(len, own)) >= _MIN_TRAINING_CELLS and any(map(len, unseen))
        scored = np.concatenate(unseen) if can_train else np.arange(examples.size)
        singles = {name: features[scored, column] for column, name in enumerate(examples.names)}
        errors = {name: float(np.abs(one - target[scored]).mean()) for name, one in singles.items()}
        self._single = min(errors, key=lambda name: round(errors[name], 5))
        self._spread = max(errors[self._single], 1e-6)
        offset, spread = singles[self._single], np.full(len(scored), self._spread)
        self.weights = {self._single: 1.0}
        if can_train:
            gate = Gate(features, examples.n_offsets, n_networks, rng)
            n_readings = len(np.unique(steps.astype(np.int64) * len(floor) + rows))
            gate.train(features, target, own, n_readings, effort.n_epochs, progress)
            tests = [
                gate.predict(features[cells], slice(i, i + 1)) for i, cells in enumerate(unseen)
            ]
            gated, gated_spread = map(np.concatenate, zip(*tests, strict=True))
            if np.abs(gated - target[scored]).mean() < _HANDICAP * errors[self._single]:
                self._gate, offset, spread = gate, gated, gated_spread
                self.weights = _closest_mix(singles, gated)

        rows, steps, base = rows[scored], steps[scored], base[scored]
        estimates, units = frame.leave(base + offset, rows, steps)
        self.trial = Trial(
            frame.leave(truth[scored], rows, steps)[0],
            np.maximum(estimates, floor[rows]),
            examples.naive[scored],
            frame.deviation[rows],
        )
        ratios = divide(np.abs(self.trial.estimates - self.trial.truth), units * spread)
        self._calibration = Calibration(ratios, distances[scored], levels)
        self._skews = _skews(rows, self.trial, units * spread, len(floor))

    @property
    def is_plain(self) -> bool:
        return self._gate is None

    def estimate(self, cells: Candidates) -> tuple[Floats, Floats, dict[float, Floats]]:
        """Return medians, the means' excess over them, and half-widths, in the data's units."""
        if self._gate:
            offset, spread = self._gate.predict(cells.features())
        else:
            offset, spread = cells.offsets[self._single], np.array(self._spread)
        estimates, units = self._frame.leave(cells.base + offset, cells.rows, cells.steps)
        expected = spread * units
        excess = self._skews[cells.rows] * expected
        return estimates, excess, self._calibration.margins(expected, cells.distances)


def _skews(rows: Ints, trial: Trial, expected: Floats, n_series: int) -> Floats:
    """Return each series' mean shortfall over its expected error, drawn toward that of all."""
    sizes, shortfalls = (
        np.bincount(rows, divide(part, trial.deviation), n_series)
        for part in (expected, trial.truth - trial.estimates)
    )
    prior = _PRIOR_CELLS / len(rows)
    return divide(shortfalls + prior * shortfalls.sum(), sizes + prior * sizes.sum())


def _closest_mix(singles: dict[str, Floats], blended: Floats) -> dict[str, float]:
    """Return the fixed shares that come closest to the blend, by Frank-Wolfe steps."""
    differences = np.array(list(singles.values()), np.float64) - blended
    gram, shares = differences @ differences.T, np.zeros(len(singles))
    for step in range(200):
        best = (gram @ shares).argmin()
        shares *= step / (step + 2)
        shares[best] += 2 / (step + 2)
    return dict(zip(singles, shares.tolist(), strict=True))

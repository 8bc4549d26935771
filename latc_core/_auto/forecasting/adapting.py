"""Adapt the pretrained network to a job, as far as the job's history justifies."""

from dataclasses import replace

import numpy as np

from latc_core._auto.forecasting.backtests import Backtests
from latc_core._auto.forecasting.network import Network
from latc_core._auto.forecasting.training import Adam, Examples, Regime, train
from latc_core._series.arrays import Floats, Progress, stage

_BATCH = 256
_READINGS_A_STEP, _FEWEST_STEPS, _MOST_STEPS = 150, 26, 100
_RATE, _NOISE, _DAMPING = 2e-3, 0.4, 1e-4
_EXAMPLES_A_STEP = 192
# Trained on one history, the network learns its accidents too. Weights part of the way from the
# pretrained ones do better than either end: this far at most, and half that with so many windows.
_MOST_SHARE, _WINDOWS_FOR_HALF = 0.65, 40


def steps_for(n_readings: int) -> int:
    """Return how many steps a job of this size is worth, 0 if it would only be memorised."""
    n_steps = min(n_readings // _READINGS_A_STEP, _MOST_STEPS)
    return n_steps if n_steps >= _FEWEST_STEPS else 0


def examples_for(n_steps: int) -> int:
    return n_steps * _EXAMPLES_A_STEP


def adapt(
    start: Network, tests: Backtests, n_steps: int, rng: np.random.Generator, progress: Progress
) -> tuple[Network, Network, float]:
    """Return the network to forecast with, one that never saw the held-out steps, and the share."""
    if not (n_steps and tests.earlier and tests.held_out):
        return start, start, 0.0
    share = _MOST_SHARE * tests.n_windows / (tests.n_windows + _WINDOWS_FOR_HALF)
    blind = _train(start, tests.earlier, n_steps, rng, stage(progress, 0, 0.65))
    # The latest steps are the most like the future, so they are learnt from too in the end.
    everything = Examples.join([tests.earlier[::2], tests.held_out])
    final = _train(blind, everything, n_steps // 2, rng, stage(progress, 0.65, 1))
    return _between(start, final, share), _between(start, blind, share), share


def _train(
    start: Network, examples: Examples, n_steps: int, rng: np.random.Generator, progress: Progress
) -> Network:
    network, direction = start, Adam(len(start.weights), _DAMPING)
    regime = Regime(n_steps, _BATCH, _RATE, _NOISE)
    for step, (network, _) in enumerate(train(start, examples, regime, direction, rng)):  # noqa: B007
        progress(step / n_steps)
    return network


def _between(start: Network, end: Network, share: float) -> Network:
    weights: Floats = start.weights + np.float32(share) * (end.weights - start.weights)
    return replace(start, weights=weights)

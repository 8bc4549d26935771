"""Ways to weigh a site's neighbours. Distances are in units of the usual spacing of the sites."""

from collections.abc import Callable
from functools import partial

import numpy as np

from latc_core._series.arrays import Floats


def kriging(distances: Floats, reach: float, nugget: float) -> tuple[Floats, float]:
    """Return ordinary kriging's weights under an exponential covariance, and its standard error."""
    # Distances along a network need not give a valid covariance.
    sizes, axes = np.linalg.eigh(np.exp(-distances / reach))
    covariance = (axes * sizes.clip(0)) @ axes.T + nugget * np.eye(len(sizes))
    system = np.pad(covariance[1:, 1:], (0, 1), constant_values=1)
    system[-1, -1] = 0
    weights = np.linalg.solve(system, np.append(covariance[0, 1:], 1))[:-1]
    contrast = np.r_[1, -weights]
    return weights, float(np.sqrt(contrast @ covariance @ contrast))


def _kriging_weights(reach: float, nugget: float, distances: Floats) -> Floats:
    return kriging(distances, reach, nugget)[0]


def _nearest_few(distances: Floats) -> Floats:
    weights = np.exp(-(((distances[0, 1:] - distances[0, 1:].min()) / 1.5) ** 2))
    return weights / weights.sum()


# Each is given the distances among a site and its neighbours.
WEIGHTINGS: list[Callable[[Floats], Floats]] = [
    partial(_kriging_weights, 16, 0.02),  # A smooth field, such as air pressure.
    partial(_kriging_weights, 16, 0.15),  # One with some local noise, such as pollution.
    partial(_kriging_weights, 4, 0.6),  # Sites that mostly differ, such as lanes of traffic.
    _nearest_few,
]


def remoteness(distances: Floats) -> float:
    """Return a measure that a site's error grows with."""
    return kriging(distances, 16, 0.15)[1]

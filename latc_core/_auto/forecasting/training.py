"""Gradient steps on the network. Pretraining and adapting to a job take the same ones."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from latc_core._auto.forecasting.features import Features
from latc_core._auto.forecasting.network import Network
from latc_core._series.arrays import Floats, Ints

_WARM_UP_SHARE = 0.05


@dataclass(frozen=True)
class Examples:
    """Cells, and their readings in units of each cell's scale."""

    features: Features
    targets: Floats

    @classmethod
    def of(cls, features: Features, scores: Floats) -> "Examples":
        return cls(features, (scores - features.centre) / features.scale)

    @classmethod
    def join(cls, parts: list["Examples"]) -> "Examples":
        joined, start = parts[0].blank(sum(map(len, parts))), 0
        for part in parts:
            joined[start : start + len(part)] = part
            start += len(part)
        return joined

    def blank(self, n_cells: int) -> "Examples":
        return Examples(self.features.blank(n_cells), np.empty(n_cells, np.float32))

    def __setitem__(self, cells: slice, other: "Examples") -> None:
        self.features[cells], self.targets[cells] = other.features, other.targets

    def __len__(self) -> int:
        return len(self.targets)

    def __getitem__(self, chosen: slice | Ints) -> "Examples":
        return Examples(self.features[chosen], self.targets[chosen])


class Drawable(Protocol):
    """Examples, or a larger store of them."""

    def __len__(self) -> int: ...

    def __getitem__(self, chosen: Ints, /) -> Examples: ...


@dataclass(frozen=True)
class Regime:
    """`noise` is added to the inputs, so that a cell cannot be recognised and memorised."""

    n_steps: int
    batch: int
    rate: float
    noise: float
    decay: float = 0.0


# Takes the gradient, and gives the direction of a step, about 1 in each weight.
Direction = Callable[[Floats], Floats]


class Adam:
    def __init__(self, n_weights: int, damping: float = 1e-5) -> None:
        self._momentum, self._variance = np.zeros((2, n_weights), np.float32)
        self._damping, self._n_steps = np.float32(damping), 0

    def __call__(self, gradient: Floats) -> Floats:
        self._n_steps += 1
        self._momentum += 0.1 * (gradient - self._momentum)
        self._variance += 0.01 * (gradient * gradient + np.float32(1e-20) - self._variance)
        sizes = np.sqrt(self._variance / (1 - 0.99**self._n_steps))
        sizes += self._damping
        return np.divide(self._momentum, sizes, out=sizes)


def train(
    start: Network,
    examples: Drawable,
    regime: Regime,
    direction: Direction,
    rng: np.random.Generator,
) -> Iterator[tuple[Network, float]]:
    """Yield the network, which is stepped in place, and its loss after each step."""
    network = replace(start, weights=start.weights.copy())
    weights, gradient, usual_size = network.weights, np.empty_like(network.weights), np.inf
    # Drawn once and sliced, since drawing for each step would cost as much as the step.
    noise = regime.noise * rng.standard_normal((4 * regime.batch, start.sizes[0]), np.float32)
    for step in range(regime.n_steps):
        batch = examples[rng.integers(len(examples), size=regime.batch)]
        inputs = batch.features.inputs
        inputs += noise[rng.integers(3 * regime.batch) :][: regime.batch]
        loss = network.gradient(batch.features, batch.targets, gradient)
        # One wild cell must not undo the steps before it.
        size = float(np.linalg.norm(gradient)) + 1e-12
        gradient *= min(1, 2 * usual_size / size)
        usual_size = size if step == 0 else 0.9 * usual_size + 0.1 * min(size, 2 * usual_size)
        done = (step + 0.5) / regime.n_steps
        rate = regime.rate * min(done / _WARM_UP_SHARE, 1 - done)
        if regime.decay:
            weights *= 1 - rate * regime.decay
        weights -= rate * direction(gradient)
        yield network, loss

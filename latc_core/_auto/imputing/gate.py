"""Small gating networks: how much to trust each candidate estimate, cell by cell.

The output is always a weighted sum of the candidates' offsets from a base estimate, so where the
candidates agree a network has nothing to add. A second head predicts the size of the error.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from latc_core._series.arrays import Floats, Ints, Progress, row_blocks

_HIDDEN = (48, 24)
_BATCH = 256
_MIN_STEPS, _MAX_STEPS = 120, 2000
_LEARNING_RATE = 4e-3
_WEIGHT_DECAY = 0.7
_INPUT_NOISE = 0.5
# With fewer than `_AMPLE_READINGS`, weight decay and input noise rise, up to `_MAX_CAUTION` times.
# A reading that is held out repeatedly counts at most `_REUSE` times.
_AMPLE_READINGS, _MAX_CAUTION, _REUSE = 30_000, 6, 3
_SPREAD_LOSS_WEIGHT = 0.05
# Rounds the absolute error's corner. With smooth activations too, a rounding error in the input
# stays a rounding error in the output.
_SOFTNESS = 0.01
# A cell that is expected to err more says less about the weights.
_NOISE_DISCOUNT = 0.7
_LOG_SPREAD_RANGE = (-7.0, 4.0)


class Gate:
    """Networks that are trained side by side, each on its own rows, for least absolute error.

    A row of `features` is a cell: `n_offsets` candidates' offsets from the base, then its context.
    """

    def __init__(
        self, features: Floats, n_offsets: int, n_networks: int, rng: np.random.Generator
    ) -> None:
        self._n_offsets, self._rng = n_offsets, rng
        sample = self._squash(features[:: max(1, len(features) // 10_000)])
        self._mean, self._gain = sample.mean(axis=0), 1 / (sample.std(axis=0) + np.float32(0.05))
        sizes = (features.shape[1], *_HIDDEN, n_offsets + 1)
        self._shapes = [(n_networks, n_in + 1, n_out) for n_in, n_out in pairwise(sizes)]
        self._parameters = np.zeros(sum(map(np.prod, self._shapes)), np.float32)
        self._layers = self._split(self._parameters)
        for layer in self._layers[:-1]:
            layer[:, :-1] = rng.normal(0, 0.6 * layer.shape[1] ** -0.5, layer[:, :-1].shape)

    def predict(self, features: Floats, network: slice = slice(None)) -> tuple[Floats, Floats]:
        """Return each cell's offset from the base and its expected error, by all networks."""
        offset, spread = np.empty((2, len(features)), np.float32)
        layers = [layer[network] for layer in self._layers]
        for block in row_blocks(len(features), 1, cells=1024):
            output = _forward(layers, self._inputs(features[block]))[0].mean(axis=0)
            offset[block] = np.einsum(
                "nk,nk->n", output[:, :-1], features[block, : self._n_offsets]
            )
            spread[block] = np.exp(output[:, -1].clip(*_LOG_SPREAD_RANGE))
        return offset, spread

    def train(
        self,
        features: Floats,
        target: Floats,
        rows: Sequence[Ints],
        n_readings: int,
        n_epochs: int,
        progress: Progress,
    ) -> None:
        """Run AdamW, with network i drawing its batches from `rows[i]`.

        One reading can be the target of many rows. The fewer readings, the less is learnt.
        """
        n_steps = int(
            np.clip(
                n_epochs * min(len(target), _REUSE * n_readings) // _BATCH, _MIN_STEPS, _MAX_STEPS
            )
        )
        caution = float(np.clip(_AMPLE_READINGS / n_readings, 1, _MAX_CAUTION)) ** 0.5
        self._layers[-1][:, -1, -1] = np.log(np.abs(target).mean() + 1e-3)
        gradient, momentum, variance = np.zeros((3, len(self._parameters)), np.float32)
        gradients = self._split(gradient)
        # Drawn once and sliced, since drawing for each step would cost as much as the step.
        noise = self._rng.standard_normal((8 * _BATCH, features.shape[1]), np.float32) * (
            _INPUT_NOISE * caution
        )
        starts = self._rng.integers(len(noise) - _BATCH, size=n_steps)
        for step, start in enumerate(starts, 1):
            batch = np.array([own[self._rng.integers(len(own), size=_BATCH)] for own in rows])
            drawn = features.take(batch, axis=0)
            inputs = self._inputs(drawn)
            inputs += noise[start : start + _BATCH]
            self._differentiate(inputs, drawn[..., : self._n_offsets], target[batch], gradients)
            momentum += 0.1 * (gradient - momentum)
            variance += 0.01 * (gradient * gradient - variance)
            rate = _LEARNING_RATE * min(step / 30, 1) * (1 - step / (n_steps + 1))
            self._parameters *= 1 - rate * _WEIGHT_DECAY * caution**2
            self._parameters -= rate * momentum / (np.sqrt(variance / (1 - 0.99**step)) + 1e-2)
            if step % 50 == 0:
                progress(step / n_steps)

    def _differentiate(
        self, inputs: Floats, offsets: Floats, target: Floats, gradients: list[Floats]
    ) -> None:
        delta, activations, slopes = _forward(self._layers, inputs)
        error = np.einsum("enk,enk->en", delta[..., :-1], offsets) - target
        size = np.sqrt(error * error + np.float32(_SOFTNESS**2))
        spread = np.exp(delta[..., -1].clip(*_LOG_SPREAD_RANGE))
        trust = (spread / spread.mean() + 0.1) ** -_NOISE_DISCOUNT
        np.multiply(offsets, (trust * error / size)[..., None], out=delta[..., :-1])
        # A Laplace likelihood's gradient in the log of its scale.
        delta[..., -1] = _SPREAD_LOSS_WEIGHT * np.maximum(1 - (np.abs(error) + 1e-3) / spread, -8)
        ones = np.ones((1, _BATCH), np.float32)
        for index in reversed(range(len(self._layers))):
            np.matmul(activations[index].swapaxes(1, 2), delta, out=gradients[index][:, :-1])
            np.matmul(ones, delta, out=gradients[index][:, -1:])
            if index:
                delta = delta @ self._layers[index][:, :-1].swapaxes(1, 2)
                delta *= activations[index]
                delta /= slopes[index - 1]

    def _squash(self, features: Floats) -> Floats:
        """Bound each offset against the cell's others, so calm and wild cells show alike."""
        share = (np.arange(features.shape[-1]) < self._n_offsets) / np.float32(self._n_offsets)
        squashed = np.abs(features)
        squashed += (squashed @ share + np.float32(0.02))[..., None]
        squashed[..., self._n_offsets :] = 1
        return np.divide(features, squashed, out=squashed)

    def _inputs(self, features: Floats) -> Floats:
        inputs = self._squash(features)
        inputs -= self._mean
        inputs *= self._gain
        return np.clip(inputs, -6, 6, out=inputs)

    def _split(self, flat: Floats) -> list[Floats]:
        """View a flat vector as one stack of matrices a layer, whose last rows are the biases."""
        ends = np.cumsum([np.prod(shape) for shape in self._shapes])[:-1]
        return [p.reshape(s) for p, s in zip(np.split(flat, ends), self._shapes, strict=True)]


def _forward(layers: list[Floats], inputs: Floats) -> tuple[Floats, list[Floats], list[Floats]]:
    """Return the output, each layer's input, and what each activation is divided by for its slope.

    The activation is x + √(x² + c), a smooth rectifier whose slope is itself over the root.
    """
    activations = [inputs]
    roots: list[Floats] = []
    for layer in layers[:-1]:
        hidden = activations[-1] @ layer[:, :-1]
        hidden += layer[:, -1:]
        root = hidden * hidden
        root += 0.1
        hidden += np.sqrt(root, out=root)
        activations.append(hidden)
        roots.append(root)
    output = activations[-1] @ layers[-1][:, :-1]
    output += layers[-1][:, -1:]
    return output, activations, roots

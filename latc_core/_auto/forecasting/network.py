"""The network that weighs the candidates and gives a forecast's quantiles.

    logits    = each candidate's own + leanings · its record, side and distance from the rest
    median    = Σ softmax(logits) · candidates + Σ gains · nudges + a bias
    quantiles = median ± running sums of exp(steps)

Its weights are one flat vector, so that they can be stored, averaged and stepped as one.
"""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from itertools import pairwise
from typing import Any

import numpy as np

from latc_core._auto.forecasting.features import Features
from latc_core._series.arrays import Floats, Mask

UPPER_TAIL = np.array([0.6, 0.7, 0.8, 0.9, 0.95, 0.99])
QUANTILES = np.r_[1 - UPPER_TAIL[::-1], 0.5, UPPER_TAIL].astype(np.float32)
MEDIAN = len(UPPER_TAIL)
# Maps the steps between neighbouring quantiles to their offsets from the median.
_STEPS = np.zeros((2 * MEDIAN, len(QUANTILES)), np.float32)
_STEPS[:MEDIAN, :MEDIAN] = -np.tri(MEDIAN)
_STEPS[MEDIAN:, MEDIAN + 1 :] = np.tri(MEDIAN).T
# The outer quantiles are seldom missed, and would otherwise hardly be learnt.
_LOSS_WEIGHTS = ((QUANTILES * (1 - QUANTILES)) ** -0.3 / len(QUANTILES)).astype(np.float32)
_LOSS_WEIGHTS[MEDIAN] *= 2
# Smooths the pinball loss at 0. At a sharp corner, training would amplify rounding errors.
_SOFTNESS = np.float32(0.01)
_PRIOR_GAIN, _NUDGE_GAIN = np.float32(2), np.float32(0.4)
_LOG_STEP_RANGE = (-10, 5)
# A cell's slopes grow with its width. So that the widest do not outweigh their batch, one whose 60%
# interval spans this many scales counts half.
_WIDE = np.float32(3)
_N_LEANINGS = 3


@dataclass(frozen=True)
class Network:
    """Rectified layers of these `sizes`. Each hidden layer but the first adds to the one before."""

    sizes: tuple[int, ...]
    weights: Floats

    @classmethod
    def blank(cls, like: Features, hidden: tuple[int, ...], rng: np.random.Generator) -> "Network":
        sizes = (
            like.inputs.shape[1],
            *hidden,
            like.offsets.shape[1] + 1 + _N_LEANINGS + len(_STEPS),
        )
        network = cls(sizes, np.zeros(sum((a + 1) * b for a, b in pairwise(sizes)), np.float32))
        *layers, head = network.layers(network.weights)
        for layer in layers:
            layer[:-1] = rng.normal(0, len(layer) ** -0.5, layer[:-1].shape)
        head[-1, -len(_STEPS) :] = -1
        return network

    def layers(self, flat: Floats) -> list[Floats]:
        """View a vector like `weights` as one matrix a layer, whose last row is the bias."""
        shapes = [(n_in + 1, n_out) for n_in, n_out in pairwise(self.sizes)]
        ends = np.cumsum([rows * columns for rows, columns in shapes])[:-1]
        return [part.reshape(s) for part, s in zip(np.split(flat, ends), shapes, strict=True)]

    def predict(self, features: Features) -> tuple[Floats, Floats]:
        """Return cell × `QUANTILES` in units of each cell's scale, and the candidates' shares."""
        head = _Head(self._forward(features.inputs)[0], features)
        return head.quantiles, head.shares

    def gradient(self, features: Features, targets: Floats, out: Floats) -> float:
        """Write the gradient of the pinball loss into `out`, and return the loss."""
        masks: list[Mask] = []
        output, states = self._forward(features.inputs, masks)
        head = _Head(output, features)
        misses = head.quantiles - targets[:, None]
        weights = features.importance[:, None] * (_LOSS_WEIGHTS / len(targets))
        weights /= (
            1 + (head.quantiles[:, MEDIAN + 3] - head.quantiles[:, MEDIAN - 3])[:, None] / _WIDE
        )
        slopes = 0.5 * misses / np.sqrt(misses * misses + _SOFTNESS**2) + (0.5 - QUANTILES)
        slopes *= weights
        delta = head.backward(slopes)
        layers, gradients = self.layers(self.weights), self.layers(out)
        ones, carried = np.ones((1, len(targets)), np.float32), None
        for index in reversed(range(len(layers))):
            np.matmul(states[index].T, delta, out=gradients[index][:-1])
            np.matmul(ones, delta, out=gradients[index][-1:])
            if index:
                back = delta @ layers[index][:-1].T
                carried = back if carried is None else np.add(carried, back, out=back)
                delta = carried * masks[index - 1]
        return float((slopes * misses.clip(-30, 30)).sum())

    def _forward(
        self, inputs: Floats, masks: list[Mask] | None = None
    ) -> tuple[Floats, list[Floats]]:
        """Return the output and each layer's input. Add to `masks` where each one is active."""
        *layers, head = self.layers(self.weights)
        states = [inputs]
        for layer in layers:
            hidden = _product(states[-1], layer[:-1])
            hidden += layer[-1]
            # With both bounds, `clip` is three times as fast as `maximum`.
            hidden.clip(0, np.inf, out=hidden)
            if masks is not None:
                masks.append(hidden > 0)
            if len(states) > 1:
                hidden += states[-1]
            states.append(hidden)
        output = _product(states[-1], head[:-1])
        output += head[-1]
        return output, states


def _product(cells: Floats, weights: Floats) -> Floats:
    """Multiply, and keep the order in memory that `cells` has."""
    return np.matmul(cells, weights, out=np.empty_like(cells, shape=(len(cells), weights.shape[1])))


class _Head:
    """The last layer's output, read as logits, gains, a bias, leanings and log steps.

    A leaning acts on all candidates alike. Against distance, it turns their mean into a median.
    """

    def __init__(self, output: Floats, features: Features) -> None:
        n_candidates, n_offsets = features.priors.shape[1], features.offsets.shape[1]
        self._candidates, self._nudges = np.split(features.offsets, [n_candidates], axis=1)
        logits = features.priors * _PRIOR_GAIN
        logits += output[:, :n_candidates]
        sides = features.inputs[:, :n_candidates]
        self._marks = features.priors.clip(-1.5, 1.5), sides, np.abs(sides)
        for index, mark in enumerate(self._marks, n_offsets + 1):
            logits += mark * output[:, index, None]
        logits -= logits.max(axis=1, keepdims=True)
        # Bounded below, because float32 arithmetic on denormals is very slow.
        self.shares = np.exp(np.maximum(logits, -30, out=logits), out=logits)
        self.shares /= (self.shares @ np.ones(n_candidates, np.float32))[:, None]
        self._mix = np.einsum("ck,ck->c", self.shares, self._candidates)
        nudge = np.einsum("ck,ck->c", output[:, n_candidates:n_offsets], self._nudges)
        median = self._mix + _NUDGE_GAIN * (nudge + output[:, n_offsets])
        self._steps = np.exp(output[:, -len(_STEPS) :].clip(*_LOG_STEP_RANGE))
        self.quantiles = median[:, None] + self._steps @ _STEPS

    def backward(self, slopes: Floats) -> Floats:
        """Take the loss's slopes in the quantiles to its slopes in the output."""
        in_median = slopes.sum(axis=1, keepdims=True)
        in_logits = self._candidates - self._mix[:, None]
        in_logits *= self.shares
        in_logits *= in_median
        in_gains = _NUDGE_GAIN * in_median
        in_steps = (slopes @ _STEPS.T) * self._steps
        in_leanings = [np.einsum("ck,ck->c", in_logits, mark)[:, None] for mark in self._marks]
        parts = in_logits, in_gains * self._nudges, in_gains, *in_leanings, in_steps
        return np.concatenate(parts, axis=1)


def pinball(quantiles: Floats, targets: Floats) -> Floats:
    """Return each cell's loss."""
    misses = quantiles - targets[:, None]
    return (misses * ((misses > 0) - QUANTILES)) @ _LOSS_WEIGHTS


@cache
def _stored() -> dict[str, Any]:
    with files(__package__).joinpath("weights.npz").open("rb") as file, np.load(file) as stored:
        return dict(stored)


def pretrained() -> Network:
    """Return the network that `python -m pretraining` wrote."""
    return Network(tuple(_stored()["sizes"].tolist()), _stored()["weights"])


def pretrained_names() -> tuple[list[str], list[str]]:
    """Return the candidates and the other features that it was trained with."""
    return _stored()["candidates"].tolist(), _stored()["features"].tolist()

"""Teach the network which readings are bad, in whole stretches and at the newest reading."""

from collections.abc import Iterator

import numpy as np

from latc_core._checking.features import put_in_place
from latc_core._checking.network import BLOCK, LAYERS, Network, add_shifted
from latc_core._series.arrays import Floats
from pretraining.faults.corpus import Corpus
from pretraining.muon import Muon

# The length and number of stretches that each step learns from. Most are there for their ends.
_STRETCHES = ((2 * BLOCK, 28), (8 * BLOCK, 5), (24 * BLOCK, 2))
_RATE, _DECAY, _WARM_UP = 3.5e-3, 0.05, 100
# A forecast rests on the last few readings, so their verdicts count for more.
_END_WEIGHT, _END_STEPS = 12.0, 3.0


def blank(rng: np.random.Generator) -> Network:
    gains = {"in": 1.0, "mix": 0.4, "down": 1.4, "up": 0.4, "out": 0.1}
    parts = [rng.normal(0, gains[k.role] / k.n_in**0.5, k.n_in * k.n_out) for k in LAYERS]
    return Network(np.concatenate(parts).astype(np.float32))


def train(
    network: Network, corpus: Corpus, n_steps: int, rng: np.random.Generator
) -> Iterator[float]:
    """Change the network in place, and yield each step's loss."""
    muon, weights = Muon(network), network.weights
    for step in range(n_steps):
        parts = [gradient(network, _stretches(corpus, *shape, rng)) for shape in _STRETCHES]
        total = np.sum([slope for _, slope in parts], axis=0)
        rate = _RATE * min((step + 1) / _WARM_UP, 1, 1.2 * (1 - step / n_steps))
        weights *= np.float32(1 - rate * _DECAY)
        weights -= np.float32(rate) * muon(total / max(np.linalg.norm(total), np.float32(1e-9)))
        yield float(np.mean([loss for loss, _ in parts]))


def _stretches(corpus: Corpus, length: int, count: int, rng: np.random.Generator) -> Floats:
    """Features look only back, so a stretch that is cut short is a series that ends there."""
    batch = np.zeros((len(corpus.cells), count, length), np.float32)
    for row, cut in enumerate(rng.choice(corpus.cuts, count)):
        series = np.searchsorted(corpus.ends, cut, "right")
        start = max(corpus.ends[series - 1] if series else 0, cut + 1 - length)
        batch[:, row, start - cut - 1 :] = corpus.cells[:, start : cut + 1]
    put_in_place(batch)
    return batch


def gradient(network: Network, batch: Floats) -> tuple[float, Floats]:
    """Return the cross-entropy of the readings in a batch, and its slope in the weights."""
    features, labels, inputs = batch[:-1], batch[-1] > 0, list[Floats]()
    odds = network.forward(features, inputs)
    age = np.arange(odds.shape[1], dtype=np.float32)[::-1]
    weights = (
        features[0] * (1 + _END_WEIGHT * np.exp(-np.minimum(age / _END_STEPS, 20))) / odds.size
    )
    weights *= np.maximum(batch[-1], 1)
    loss = float((weights * (np.logaddexp(0, odds) - labels * odds)).sum())
    chances = 1 / (1 + np.exp(-odds.clip(-20, 20)))
    slope, skipped = (weights * (chances - labels)).reshape(-1, 1), []

    total = np.empty_like(network.weights)
    layers = zip(
        LAYERS, network.layers(network.weights), network.layers(total), inputs, strict=True
    )
    for layer, matrix, own, active in reversed(list(layers)):
        if layer.role == "mix":
            before, after = np.zeros((2, *slope.shape), np.float32)
            add_shifted(before, slope, len(odds), -layer.span)
            add_shifted(after, slope, len(odds), layer.span)
            inner = np.zeros_like(slope)
            for outer, tap, own_tap in zip(
                (before, slope, after), np.split(matrix, 3), np.split(own, 3), strict=True
            ):
                own_tap[:] = active.T @ outer
                inner += outer @ tap.T
            slope = slope + inner * (active > 0)
            continue
        if layer.role == "up":
            skipped.append(slope)
        outer = slope.reshape(-1, layer.n_out)
        own[:] = active.reshape(-1, layer.n_in).T @ outer
        if layer.role != "in":
            slope = (outer @ matrix.T).reshape(active.shape) * (active > 0)
        if layer.role == "down":
            slope += skipped.pop()
    return loss, total

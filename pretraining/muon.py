"""Steps that move every direction of a layer alike (Muon). They train faster than Adam's."""

from typing import Protocol

import numpy as np

from latc_core._series.arrays import Floats

_MOMENTUM = np.float32(0.95)
# An odd quintic that takes any singular value in (0, 1] to about 1 within a few rounds.
_QUINTIC, _ROUNDS = (3.4445, -4.7750, 2.0315), 5


class Layered(Protocol):
    @property
    def weights(self) -> Floats: ...

    def layers(self, flat: Floats, /) -> list[Floats]: ...


class Muon:
    def __init__(self, network: Layered) -> None:
        self._network, self._momentum = network, np.zeros_like(network.weights)

    def __call__(self, gradient: Floats) -> Floats:
        self._momentum *= _MOMENTUM
        self._momentum += gradient + np.float32(1e-20)
        direction = gradient + _MOMENTUM * self._momentum
        for layer in self._network.layers(direction):
            layer[:] = 0.2 * max(layer.shape) ** 0.5 * _orthogonalise(layer)
        return direction


def _orthogonalise(matrix: Floats) -> Floats:
    if len(matrix) > matrix.shape[1]:
        return _orthogonalise(matrix.T).T
    first, third, fifth = _QUINTIC
    matrix = matrix / (np.linalg.norm(matrix) + np.float32(1e-12))
    for _ in range(_ROUNDS):
        gram = matrix @ matrix.T
        matrix = first * matrix + (third * gram + fifth * (gram @ gram)) @ matrix
    return matrix

"""A U-Net along time, from each reading's features to the log-odds that it is bad.

It looks at single steps for spikes, and at blocks of 4, 16 and 64 for what lasts. It has no
biases: a constant feature stands in for them.
"""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Literal, NamedTuple

import numpy as np

from latc_core._checking.features import NAMES, put_in_place
from latc_core._series.arrays import Floats, row_blocks

POOL = 4
BLOCK = POOL**3
# How far the network looks to either side, rounded up to whole blocks.
REACH = 17 * BLOCK
_CACHED_STEPS = 1 << 13


class Layer(NamedTuple):
    """`mix` adds a blend of the steps `span` before and after. `down` and `up` change the scale."""

    role: Literal["in", "mix", "down", "up", "out"]
    n_in: int
    n_out: int
    span: int = 0


def _mixes(width: int, *spans: int) -> list[Layer]:
    return [Layer("mix", 3 * width, width, span) for span in spans]


def _around(width: int, inner_width: int, inner: list[Layer]) -> list[Layer]:
    return [
        Layer("down", POOL * width, inner_width),
        *inner,
        Layer("up", inner_width, POOL * width),
    ]


_COARSEST = _mixes(64, 1, 2, 4, 8)
_COARSE = [*_mixes(64, 1), *_around(64, 64, _COARSEST), *_mixes(64, 1, 2)]
_FINE = [*_mixes(48, 1), *_around(48, 64, _COARSE), *_mixes(48, 1)]
LAYERS = [
    Layer("in", len(NAMES), 32),
    *_mixes(32, 1),
    *_around(32, 48, _FINE),
    *_mixes(32, 2, 1),
    Layer("out", 32, 1),
]


@dataclass(frozen=True)
class Network:
    weights: Floats

    def layers(self, flat: Floats) -> list[Floats]:
        """Return views of an array like `weights`, one matrix for each layer."""
        ends = np.cumsum([layer.n_in * layer.n_out for layer in LAYERS])
        parts = zip(np.split(flat, ends[:-1]), LAYERS, strict=True)
        return [part.reshape(layer.n_in, layer.n_out) for part, layer in parts]

    def log_odds(self, features: Floats) -> Floats:
        """Return series × steps, for features × series × steps."""
        _, n_series, n_steps = features.shape
        # Blocks end with the data, so that the newest reading is always seen in the same way.
        padding = -n_steps % BLOCK
        odds = np.empty((n_series, n_steps), np.float32)
        for rows in row_blocks(n_series, n_steps + padding, _CACHED_STEPS):
            padded = np.pad(features[:, rows], ((0, 0), (0, 0), (padding, 0)))
            put_in_place(padded)
            odds[rows] = self.forward(padded)[:, padding:]
        return odds

    def forward(self, features: Floats, inputs: list[Floats] | None = None) -> Floats:
        """The steps must be whole blocks. Each layer's input is added to `inputs`, for training."""
        n_features, n_series, _ = features.shape
        state, skipped = features.reshape(n_features, -1).T, []
        for layer, matrix in zip(LAYERS, self.layers(self.weights), strict=True):
            # With both bounds, `clip` is three times as fast as `maximum`.
            active = state if layer.role == "in" else state.clip(0, np.inf)
            if inputs is not None:
                inputs.append(active)
            if layer.role == "mix":
                before, own, after = matrix.reshape(3, -1, layer.n_out)
                state += active @ own
                add_shifted(state, active @ before, n_series, layer.span)
                add_shifted(state, active @ after, n_series, -layer.span)
            elif layer.role == "down":
                skipped.append(state)
                state = active.reshape(-1, layer.n_in) @ matrix
            elif layer.role == "up":
                state = skipped.pop()
                state += (active @ matrix).reshape(state.shape)
            else:
                state = active @ matrix
        return state.reshape(n_series, -1)


def add_shifted(total: Floats, addend: Floats, n_series: int, steps: int) -> None:
    """Add `addend`, moved `steps` later within each series. Both are (series · steps) × width."""
    offset = abs(steps) * total.shape[1]
    total, addend = total.reshape(n_series, -1), addend.reshape(n_series, -1)
    if steps > 0:
        total[:, offset:] += addend[:, :-offset]
    else:
        total[:, :-offset] += addend[:, offset:]


@cache
def pretrained() -> Network:
    with (files(__package__) / "weights.npz").open("rb") as file, np.load(file) as stored:
        return Network(stored["weights"].astype(np.float32))

"""Make one table of a sheet's blocks: those that go on from each other, or run side by side."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from app.limits import admit_fields
from app.settings import Settings
from app.tables.layout.blocks import Block
from app.tables.layout.rows import Row, Rows, Spine
from latc_core._engine import Ints


@dataclass(frozen=True)
class Stack:
    """`is_layered`: some blocks repeat the times of others, and became columns of their own."""

    names: Row
    body: pd.DataFrame
    is_layered: bool = False


def kindred_blocks(blocks: list[Block]) -> list[list[Block]]:
    """Group the blocks of which one's names are all among the other's, as when a sensor joins."""
    groups: dict[frozenset[str], list[Block]] = {}
    homes: dict[frozenset[str], frozenset[str]] = {}
    for block in blocks:
        names = frozenset(filter(None, block.names))
        if names not in homes:
            kin = (k for k in groups if min(len(k), len(names)) > 1 and (k <= names or names <= k))
            homes[names] = next(kin, names)
        groups.setdefault(homes[names], []).append(block)
    return list(groups.values())


def positions_of(blocks: list[Block]) -> Ints:
    spans = [span for block in blocks for span in block.spans]
    return np.concatenate([np.arange(span.start, span.stop) for span in spans])


def stack(blocks: list[Block], rows: Rows, spine: Spine, limits: Settings) -> Stack:
    layers = _layers(blocks, rows, spine)
    alike: dict[tuple[int, tuple[str, ...]], list[Block]] = {}
    for layer, block in zip(layers, blocks, strict=True):
        alike.setdefault((layer, tuple(block.names)), []).append(block)
    if len(alike) == 1:
        positions = positions_of(blocks)
        is_unbroken = positions[-1] - positions[0] + 1 == len(positions)
        taken = slice(positions[0], positions[-1] + 1) if is_unbroken else positions
        return Stack(blocks[0].names, rows.grid.iloc[taken])
    labels: dict[tuple[str, int, int], int] = {}
    parts = []
    for (layer, _), some in alike.items():
        own = [labels.setdefault(label, len(labels)) for label in _labels(some[0], layer, spine)]
        parts.append(rows.grid.iloc[positions_of(some)].set_axis(own, axis=1))
    admit_fields(limits, len(labels) * sum(map(len, parts)))
    body = pd.concat(parts).sort_index().fillna("")
    return Stack([name for name, _, _ in labels], body[list(labels.values())], any(layers))


def _labels(block: Block, layer: int, spine: Spine) -> list[tuple[str, int, int]]:
    """Identify each column: its name, its place among those so named, and a reading's layer."""
    seen: Counter[str] = Counter()
    labels = []
    for position, (name, own_type) in enumerate(zip(block.names, block.cell_types, strict=True)):
        seen[name] += 1
        labels.append(
            (name, seen[name], layer * (own_type == "number" and position != spine.position))
        )
    return labels


def _layers(blocks: list[Block], rows: Rows, spine: Spine) -> list[int]:
    """Number the blocks, so that those with other readings for the same times differ."""
    if len(blocks) == 1 or not spine.is_dated:
        return [0] * len(blocks)
    timing = [p for p, k in enumerate(blocks[0].cell_types) if k == "clock" or p == spine.position]
    times, contents = (
        pd.util.hash_pandas_object(frame, index=False).to_numpy()
        for frame in (rows.grid.iloc[:, timing], rows.grid)
    )
    layers: list[dict[int, int]] = []
    numbers = []
    for block in blocks:
        positions = positions_of([block])
        own = dict(zip(times[positions].tolist(), contents[positions].tolist(), strict=True))
        if len(own) < 0.8 * len(positions):
            # This is a long table, whose rows name their series, so it needs no layers.
            return [0] * len(blocks)
        number = next((n for n, layer in enumerate(layers) if not _clash(own, layer)), len(layers))
        if number == len(layers):
            layers.append({})
        layers[number] |= own
        numbers.append(number)
    return [0] * len(blocks) if any(numbers) and _have_a_key(blocks, rows, timing) else numbers


def _clash(block: dict[int, int], layer: dict[int, int]) -> bool:
    """Say whether they have different rows for the same times. Overlapping downloads do not."""
    shared = [time for time in block if time in layer]
    n_differing = sum(block[time] != layer[time] for time in shared)
    return len(shared) > len(block) / 2 and n_differing > len(shared) / 10


def _have_a_key(blocks: list[Block], rows: Rows, timing: list[int]) -> bool:
    """Say whether some column is the same within each block, and differs between them."""
    numbers = np.repeat(np.arange(len(blocks)), list(map(len, blocks)))
    body = rows.grid.iloc[positions_of(blocks)]
    body = body.drop(columns=body.columns[timing])
    return bool(((body.groupby(numbers).nunique().max() == 1) & (body.nunique() > 1)).any())

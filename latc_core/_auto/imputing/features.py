"""What the blend is told about a gap. Each function gives a few features, by name.

`CANDIDATES` are whole estimates, and `NUDGES` further amounts that the blend may add in any
measure. Both are offsets from LATC's own estimate. `CONTEXT` only helps it to choose among them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from latc_core._auto.imputing.gaps import Gaps, running_sums
from latc_core._series.arrays import log_size

Named = dict[str, Any]


def completions(gaps: Gaps) -> Named:
    """LATC's estimate, and the low-rank completion that is its first half."""
    low_rank = gaps.fills.low_rank.take(gaps.cells) - gaps.base
    return {"latc": np.zeros_like(gaps.base), "low-rank": low_rank}


def corrected_guides(gaps: Gaps) -> Named:
    """Each guide, moved by a line between its errors on the two sides of the gap."""
    return {name: guide.corrected for name, guide in gaps.guides.items()}


def plain_guides(gaps: Gaps) -> Named:
    """Each guide as it is, and moved by its error on one side alone."""
    named: Named = {}
    for name, guide in gaps.guides.items():
        named[f"{name}: as it is"] = guide.offset
        named[f"{name}: + before"] = guide.offset + guide.before
        named[f"{name}: + after"] = guide.offset + guide.after
    return named


def mean_errors(gaps: Gaps) -> Named:
    """Each guide's bias among the nearest readings, and over a season on each side."""
    named: Named = {}
    for name, guide in gaps.guides.items():
        sums = running_sums(guide.errors)
        named[f"{name}: + nearby"] = guide.offset + gaps.near.mean(sums)
        named[f"{name}: bias of the season"] = gaps.wide.mean(sums)
    return named


def anchors(gaps: Gaps) -> Named:
    """The way down to the lowest reading, where an idle series rests, and a plain shift."""
    return {"lowest": np.maximum(gaps.lowest, -1), "shift": 0.1}


def records(gaps: Gaps) -> Named:
    """How large each guide's errors are, overall and nearby, and how long they last."""
    weights, rows, named = gaps.weights, gaps.rows, {}
    n_read = weights.sum(axis=1) + 1
    n_pairs = np.einsum("ij,ij->i", weights[:, 1:], weights[:, :-1]) + 1
    for name, guide in gaps.guides.items():
        errors, sizes = guide.errors, np.abs(guide.errors)
        typical = (sizes.sum(axis=1) / n_read)[rows]
        energy = np.einsum("ij,ij->i", errors, errors) / n_read + 1e-4
        persistence = np.einsum("ij,ij->i", errors[:, 1:], errors[:, :-1]) / n_pairs / energy
        named[f"{name}: usual error"] = log_size(typical)
        named[f"{name}: errors last"] = persistence[rows]
        named[f"{name}: error nearby"] = log_size(gaps.near.mean(running_sums(sizes), typical))
    return named


def place(gaps: Gaps) -> Named:
    """Where the cell lies in its gap, and how many of the other series were read then."""
    return {
        "steps from the reading before": np.log(gaps.to_before, dtype=np.float32),
        "steps to the reading after": np.log(gaps.to_after, dtype=np.float32),
        "steps to the nearest reading": np.log(gaps.distances, dtype=np.float32),
        "nearness": 1 / gaps.distances,
        "share of the gap behind it": gaps.along,
        "share of the series read": gaps.fills.coverage[gaps.steps],
    }


def standing(gaps: Gaps) -> Named:
    """Where the cell lies in the series' range and in the season."""
    season = gaps.fills.season
    angles = (2 * np.pi / season * (gaps.steps % season)).astype(np.float32)
    return {
        "score": gaps.base,
        "height over the lowest": log_size(gaps.lowest),
        "sine of the season": np.sin(angles),
        "cosine of the season": np.cos(angles),
    }


def unrest(gaps: Gaps) -> Named:
    """How far the candidates disagree, and how much this series and all of them were moving."""
    offsets, scores = list(gather(CANDIDATES, gaps).values()), gaps.fills.scores
    return {
        "disagreement": log_size(np.abs(offsets).mean(axis=0)),
        "change across the gap": log_size(scores.take(gaps.before) - scores.take(gaps.after)),
        "unrest of all series": log_size(gaps.fills.unrest[gaps.steps]),
    }


Feature = Callable[[Gaps], Named]
CANDIDATES: tuple[Feature, ...] = (completions, corrected_guides)
NUDGES: tuple[Feature, ...] = (plain_guides, mean_errors, anchors)
CONTEXT: tuple[Feature, ...] = (records, place, standing, unrest)


def gather(functions: tuple[Feature, ...], gaps: Gaps) -> Named:
    return {name: value for function in functions for name, value in function(gaps).items()}

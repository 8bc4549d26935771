"""Cells as the network sees them: everything relative to the best candidates' centre and scale."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from latc_core._auto.forecasting.candidates import CANDIDATES, gather
from latc_core._auto.forecasting.context import COURSES, FACTS, NUDGES, SIZES
from latc_core._auto.forecasting.history import LONG_RUN, Block, Cells
from latc_core._auto.forecasting.outlook import Outlook
from latc_core._auto.forecasting.rescheduling import FOLLOWER, is_rescheduled
from latc_core._auto.forecasting.skill_record import CHUNK_CELLS, SkillRecord
from latc_core._series.arrays import Floats, Ints

# In standard scores. Anything smaller is float32's rounding.
_LEAST_SCALE = np.float32(1e-4)
# A candidate that has erred twice as much as another is trusted 2³ times less.
_TRUST_POWER = np.float32(3)
# Added to the log error of a candidate that is known to be out of date.
_DISTRUST = np.float32(6)
_DISAGREEMENT_SHARES = np.array([0.85, 0.15], np.float32)
# The largest offset of a candidate, in scales. With more, even a tiny weight would spoil the mix.
_FARTHEST_OFFSET = 100
_GROUPS = NUDGES, COURSES, SIZES, FACTS
_RECORD_NAMES = (
    "consensus' error",
    "consensus' error when low",
    "consensus' error when high",
    "disagreement of the trusted",
    "disagreement of all",
    "probes",
)


@dataclass(frozen=True)
class Features:
    """One row a cell. A forecast is `centre + scale ·` a mix of the `offsets`.

    `offsets` are the candidates', then the nudges. `priors` start each candidate's logit.
    `importance` is the cell's scale against its series' usual one.
    """

    inputs: Floats
    offsets: Floats
    priors: Floats
    centre: Floats
    scale: Floats
    importance: Floats

    def __len__(self) -> int:
        return len(self.centre)

    def __getitem__(self, chosen: slice | Ints) -> "Features":
        return Features(*(getattr(self, item.name)[chosen] for item in fields(self)))

    def blank(self, n_cells: int) -> "Features":
        """Return room for cells like these. Each one's lie together, since training draws cells."""
        shapes = (getattr(self, item.name).shape[1:] for item in fields(self))
        return Features(*(np.empty((n_cells, *shape), np.float32) for shape in shapes))

    def __setitem__(self, cells: slice, other: "Features") -> None:
        for item in fields(self):
            getattr(self, item.name)[cells] = getattr(other, item.name)


def describe(
    block: Block, cells: Cells, record: SkillRecord, first_row: int = 0
) -> Iterator[tuple[slice, Features]]:
    """Yield the block's share of `cells`, in pieces that stay in cache.

    `record` starts at the series `first_row`.
    """
    span = cells.span_of(block.rows)
    for start in range(span.start, span.stop, CHUNK_CELLS):
        piece = slice(start, min(start + CHUNK_CELLS, span.stop))
        yield piece, features_of(block, cells[piece], record, first_row)


def feature_names(view: Outlook) -> tuple[list[str], list[str]]:
    """Return the names of the candidates, and of the other features."""
    others = [name for group in _GROUPS for name in gather(group, view)[0]]
    return gather(CANDIDATES, view)[0], [*others, *_RECORD_NAMES]


def features_of(block: Block, cells: Cells, record: SkillRecord, first_row: int = 0) -> Features:
    """A grid's cells come line by line."""
    view, (skills, summary) = Outlook(block, cells), record.look_up(cells.rows - first_row, cells)
    # Each feature's cells lie together in memory, which makes for long, fast loops.
    names, says = gather(CANDIDATES, view)
    says, skills = says.T, np.asfortranarray(skills)
    skills[view.flat(is_rescheduled(view))] += _DISTRUST * np.not_equal(names, FOLLOWER)
    nudges, courses, sizes, facts = (gather(group, view)[1] for group in _GROUPS)
    missing = np.isnan(says)
    np.copyto(says, 0, where=missing)
    trust = np.exp(skills.clip(-8, 8) * -_TRUST_POWER)
    np.copyto(trust, 0, where=missing)
    skill = _mean(skills, trust)
    usual_error = summary[:, 0] * np.exp(skill)
    usual_jump = view.lately(view.block.jumps, LONG_RUN * view.cycles.season)
    usual_error += view.flat(0.1 * usual_jump + _LEAST_SCALE)
    centre = _robust_mean(says, trust, usual_error)
    says -= centre[:, None]
    np.copyto(says, 0, where=missing)
    roots = np.sqrt(np.abs(says))
    disagreements = np.square([_mean(roots, trust), _mean(roots, (~missing).astype(np.float32))])
    scale = _DISAGREEMENT_SHARES @ disagreements + 0.5 * usual_error

    np.copyto(nudges, 0, where=np.isnan(nudges))
    offsets = np.concatenate([says, nudges.T], axis=1)
    offsets *= 1 / scale[:, None]
    offsets.clip(-_FARTHEST_OFFSET, _FARTHEST_OFFSET, out=offsets)
    squashed = _squashed(offsets)
    np.copyto(courses, 0, where=np.isnan(courses))
    courses *= 1 / scale
    # Nudges are used in compressed form too: their gains are never exactly 0, so a huge one adds
    # noise.
    offsets[:, says.shape[1] :] = squashed[:, says.shape[1] :]
    priors = skill[:, None] - skills
    np.copyto(priors, -60, where=missing)
    logs = np.concatenate([sizes, summary[:, :3].T.copy(), disagreements])
    # Beside a huge reading, rounding can take a stream's mean of sizes below 0.
    logs = np.abs(logs) / scale + np.float32(0.03)
    np.copyto(logs, 1, where=np.isnan(logs))
    np.log(logs, out=logs).clip(None, 4, out=logs)
    n_probes = np.log1p(summary[None, :, 3]) - 3
    columns = squashed.T, priors.clip(-1.5, 1.5).T, _squashed(courses), logs, facts, n_probes
    inputs = np.concatenate(columns).T
    return Features(inputs, offsets, priors, centre, scale, scale / (0.3 * scale + usual_error))


def _squashed(offsets: Floats) -> Floats:
    """Compress large offsets like a square root, so that an outlying one does not dominate."""
    squashed = np.abs(offsets)
    squashed += 1
    np.divide(offsets, np.sqrt(squashed, out=squashed), out=squashed)
    return squashed.clip(-5, 5, out=squashed)


def _mean(matrix: Floats, weights: Floats) -> Floats:
    """Return each row's weighted mean."""
    return np.einsum("ck,ck->c", matrix, weights) / np.einsum("ck->c", weights)


def _robust_mean(says: Floats, trust: Floats, usual_error: Floats) -> Floats:
    """Return the weighted mean, moved toward the median by discounting those far from it."""
    weights = np.abs(says - _mean(says, trust)[:, None])
    weights += usual_error[:, None]
    weights *= weights
    return _mean(says, np.divide(trust, weights, out=weights))

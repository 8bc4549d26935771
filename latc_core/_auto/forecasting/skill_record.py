"""Each candidate's track record: how it has done on each series, at each lead.

This is how the network learns about a series without being trained on it.
"""

from dataclasses import dataclass

import numpy as np

from latc_core._auto.forecasting.candidates import CANDIDATES, gather
from latc_core._auto.forecasting.history import Block, Cells, History
from latc_core._auto.forecasting.outlook import Outlook
from latc_core._series.arrays import Floats, Ints

_MAX_BANDS, _BAND_RATIO = 4, 4.0
_FEWEST_PROBES, _MOST_PROBES, _PROBE_BUDGET = 40, 256, 12_000
# Shares of the probed steps. A training example may see only a record that closed before it.
_CLOSINGS = np.array([0, 0.15, 0.3, 0.45, 0.6, 0.75, 1])
_SPAN_HORIZONS, _SPAN_SEASONS, _SPAN_YEARS, _SPAN_CELLS = 120, 100, 3, 20_000
_PRIOR_PROBES = 2
_GOLDEN = (5**0.5 - 1) / 2
CHUNK_CELLS = 4000


@dataclass(frozen=True)
class SkillRecord:
    """Series × closing × band × …. Band b holds the leads up to `leads[b]`.

    `skills` is each candidate's log error over that of all of them. `summary` holds the error of
    their consensus, its errors when too low and too high, and the number of probes.
    """

    closings: Ints
    leads: Ints
    skills: Floats
    summary: Floats

    def look_up(self, rows: Ints, cells: Cells) -> tuple[Floats, Floats]:
        """Return the skills and the summary, as cell × …."""
        closing = (np.searchsorted(self.closings, cells.nows, "right") - 1).clip(0)
        band = np.searchsorted(self.leads[:-1], cells.ahead)
        skills, summary = self.skills[rows, closing, band], self.summary[rows, closing, band]
        return skills.reshape(len(cells), -1), summary.reshape(len(cells), -1)

    def closed(self) -> "SkillRecord":
        """Return only the last closing, which is all that later forecasts need."""
        skills, summary = self.skills[:, -1:].copy(), self.summary[:, -1:].copy()
        return SkillRecord(self.closings[-1:], self.leads, skills, summary)

    @classmethod
    def join(cls, parts: list["SkillRecord"]) -> "SkillRecord":
        skills = np.concatenate([part.skills for part in parts])
        summary = np.concatenate([part.summary for part in parts])
        return cls(parts[0].closings, parts[0].leads, skills, summary)


def probed_steps(history: History, n_steps: int, horizon: int) -> int:
    """Return how many of the latest steps are worth learning from."""
    cycles = history.cycles
    years = _SPAN_YEARS * cycles.year if cycles.year < n_steps else 0
    spans = _SPAN_HORIZONS * horizon, _SPAN_SEASONS * cycles.season, years
    return int(min(n_steps, max(*spans, _SPAN_CELLS / len(history.filled))))


def consensus(candidates: Floats) -> Floats:
    """Return the median of the candidates that exist, from cell × candidate."""
    ordered = np.sort(candidates, axis=1)
    count = np.count_nonzero(ordered == ordered, axis=1)
    return ordered[np.arange(len(ordered)), count // 2]


def keep_record(
    block: Block, n_steps: int, n_held_out: int, horizon: int, budget: int = _PROBE_BUDGET
) -> SkillRecord:
    """Probe the first `n_steps`. One closing falls just before the last `n_held_out` of them."""
    reach = max(1, min(horizon, n_steps // 3))
    n_bands = int(np.clip(np.ceil(np.log(reach) / np.log(_BAND_RATIO)), 1, _MAX_BANDS))
    edges = np.rint(reach ** np.linspace(0, 1, n_bands + 1)).astype(np.intp)
    edges[0] = 0
    span = probed_steps(block.history, n_steps, horizon)
    n_probes = budget // (len(block.history.filled) * n_bands)
    n_probes = min(span, int(np.clip(n_probes, _FEWEST_PROBES, _MOST_PROBES)))
    first = n_steps - span
    closings = np.r_[first + _CLOSINGS * (span - n_held_out), n_steps].astype(np.intp) - 1

    # Denser of late, and scattered by the golden ratio so as not to fall in step with a season.
    scatter = (np.arange(n_bands * n_probes).reshape(n_bands, -1) * _GOLDEN) % 1
    ages = ((np.arange(n_probes) + scatter) / n_probes) ** (1.5 if n_probes < span else 1)
    spans = (n_steps - np.maximum(block.starts, first))[:, None, None]
    targets = n_steps - 1 - (ages * spans).astype(np.intp)
    ahead = edges[:-1, None] + 1 + ((scatter * 7 % 1) * np.diff(edges)[:, None]).astype(np.intp)
    rows = np.arange(block.rows.start, block.rows.stop)[:, None, None]
    rows, targets, ahead = np.broadcast_arrays(rows, targets, ahead)
    usable = block.history.observed[rows, targets] & (targets - ahead >= block.history.starts[rows])
    nows = np.maximum(targets - ahead, block.history.starts[rows])
    errors = _errors(block, Cells(rows.ravel(), nows.ravel(), ahead.ravel()))
    errors = errors.reshape(*rows.shape, -1)

    # Roots, so that one level shift or spike does not decide a record.
    exists, roots = ~np.isnan(errors), np.sqrt(np.fmax(np.abs(errors), 0) + np.float32(1e-4))
    counted = (usable[:, :, None] & (targets[:, :, None] <= closings[:, None])).astype(np.float32)
    count = counted.sum(axis=-1, keepdims=True)
    middle = roots[..., -1:]
    prior = _PRIOR_PROBES * (counted @ middle + np.float32(0.01)) / (count + 1)
    skills = 2 * np.log(
        (counted @ (roots * exists) + prior) / (counted @ (middle * exists) + prior)
    )
    signed = errors[..., -1:]
    means = counted @ np.concatenate([middle, np.fmax(-signed, 0), np.fmax(signed, 0)], axis=-1)
    means /= np.maximum(count, 1)
    means[..., 0] **= 2
    summary = np.concatenate([means, count], axis=-1)
    return SkillRecord(closings, edges[1:], skills[..., :-1].swapaxes(1, 2), summary.swapaxes(1, 2))


def _errors(block: Block, cells: Cells) -> Floats:
    """Return each candidate's error, and last their consensus', as cell × candidate."""
    parts = []
    for start in range(0, len(cells), CHUNK_CELLS):
        chunk = cells[start : start + CHUNK_CELLS]
        says = np.ascontiguousarray(gather(CANDIDATES, Outlook(block, chunk))[1].T)
        truth = block.history.filled[
            chunk.rows, np.minimum(chunk.targets, block.history.n_steps - 1)
        ]
        parts.append(np.column_stack([says, consensus(says)]) - truth[:, None])
    return np.concatenate(parts)

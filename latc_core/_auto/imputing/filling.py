"""Hold readings out, train the blend on them, and apply it to the real gaps."""

from dataclasses import replace
from typing import Any

import numpy as np

from latc_core._auto.doubt import PLAIN_SEASON, reach_of, wanderings, widen_barely_read
from latc_core._auto.findings import Findings
from latc_core._auto.imputing.blend import Blend, Examples
from latc_core._auto.imputing.candidates import Imputations
from latc_core._auto.imputing.drift import shape_drift
from latc_core._auto.imputing.effect import fit_effect
from latc_core._auto.imputing.effort import Effort
from latc_core._auto.imputing.frame import Frame
from latc_core._auto.imputing.gaps import BASELINE
from latc_core._auto.imputing.year import yearly_course
from latc_core._auto.low_rank import complete_low_rank
from latc_core._auto.week import find_week, season_distances
from latc_core._contract.method import Estimate, Margins, Setup
from latc_core._scoring.holdout import hide_like_gaps
from latc_core._series.arrays import Floats, Ints, Mask, Progress, stage
from latc_core._series.gaps import interpolate
from latc_core._series.groups import group_series, varying_rows

_EXAMPLES_A_HOLDOUT, _MAX_EXAMPLES = 120_000, 400_000
_MIN_STRETCHES = 12
# With nothing to fill, only `validation` is wanted, and one network on a sample gives that.
_SAMPLE_CELLS, _SAMPLE_SERIES = 60_000, 24


def fill(values: Floats, setup: Setup) -> tuple[Estimate, Findings]:
    """Return estimates for the gaps."""
    # Zeros take no memory until they are written, which is after the solver's peak.
    estimate, findings = Estimate(np.zeros(values.shape)), Findings()
    for level in setup.levels:
        sides = np.zeros(values.shape), np.zeros(values.shape)
        estimate.margins[level] = Margins(sides[0], sides[setup.mean_rows is not None])
    varying = varying_rows(values)
    constant = np.setdiff1d(np.arange(len(values)), varying)
    estimate.values[constant] = np.fmax.reduce(values[constant], axis=1, keepdims=True)
    if np.isnan(values)[varying].any() or (setup.explains and setup.covariates):
        for rows, own in setup.shared_among(group_series(values, varying)):
            _fill_group(values, rows, own, estimate, findings)
    elif len(varying):
        _validate_sample(values, varying, setup, findings)
    widen_barely_read(estimate, np.count_nonzero(values == values, axis=1, keepdims=True))
    return estimate, findings


class _Group:
    """Some series in their frame."""

    def __init__(self, whole: Floats, rows: Ints, setup: Setup, findings: Findings) -> None:
        values, setup = whole[rows], replace(setup, covariates=setup.covariates.of_rows(rows))
        self._whole, self._rows, self._setup, self._findings = whole, rows, setup, findings
        effect, self.effects = fit_effect(values, setup, findings)
        self._frame = Frame.fit(values, setup.season, effect)
        self.scores, self.observed = self._frame.enter(values)
        self.deviation = self._frame.deviation
        self._floor = np.where((values < 0).any(axis=1), -np.inf, 0)
        self.stretch = max(
            1, min(max(setup.season, PLAIN_SEASON), values.shape[1] // _MIN_STRETCHES)
        )

    def imputations(
        self, seen: Mask, effort: Effort, progress: Progress, steps: Ints | slice = slice(None)
    ) -> Imputations:
        """Return those of the `steps`, joined end to end."""
        setup, season = self._setup, self._setup.season
        known = self.scores if seen is self.observed else self.scores * seen
        course = yearly_course(known, seen, season, setup.calendar)
        course = course + shape_drift(known, seen, season)
        course = _columns(course, steps) if course.size > 1 else course
        is_final = seen is self.observed
        known, seen = _columns(known, steps), _columns(seen, steps)
        rest = (known - course) * seen if course.any() else known
        completion = complete_low_rank(
            rest, seen, season, setup.params, stage(progress, 0, 0.5), effort.growth
        )
        self._findings.count(completion)
        low_rank = completion.estimate + course if course.any() else completion.estimate
        if is_final:
            self.note_week(low_rank)
        return Imputations(
            known, seen, low_rank, course, season, effort.n_descents, stage(progress, 0.5, 1)
        )

    def note_week(self, completed: Floats) -> None:
        if self._setup.season > 1:
            self._findings.weeks.append(find_week(season_distances(completed, self._setup.season)))

    def train(self, effort: Effort, progress: Progress) -> Blend:
        setup, rng, n_holdouts = self._setup, self._setup.params.rng(), effort.n_holdouts
        quota = min(_EXAMPLES_A_HOLDOUT, _MAX_EXAMPLES // n_holdouts)
        examples, each = Examples(n_holdouts * quota), 0.7 / n_holdouts
        steps = effort.training_steps(self.observed, setup.season)
        real_steps = np.arange(self.observed.shape[1])[steps]
        for index in range(n_holdouts):
            hidden = hide_like_gaps(_columns(self.observed, steps), setup.season, rng)
            wanted = hidden & (rng.random(hidden.shape, np.float32) * hidden.sum() < 0.98 * quota)
            share = stage(progress, each * index, each * (index + 1))
            seen = self.observed.copy()
            seen[:, steps] &= ~hidden
            for cells in self.imputations(seen, effort, share, steps).candidates(wanted):
                cells.steps = real_steps[cells.steps]
                rows = slice(cells.rows[0], cells.rows[-1] + 1)
                lines = interpolate(self._whole[self._rows[rows]], seen[rows])
                naive = lines[cells.rows - rows.start, cells.steps]
                examples.add(cells, self.scores[cells.rows, cells.steps], naive)
        training = stage(progress, 0.7, 1)
        blend = Blend(
            examples,
            self._frame,
            self._floor,
            self.stretch,
            effort,
            BASELINE,
            setup.levels,
            rng,
            training,
        )
        self._findings.add(Findings([blend.trial], [blend.weights], is_plain=blend.is_plain))
        return blend


def _columns(matrix: Any, steps: Ints | slice) -> Any:
    return np.ascontiguousarray(matrix[:, steps])


def _validate_sample(values: Floats, rows: Ints, setup: Setup, findings: Findings) -> None:
    rows = rows[:: -(-len(rows) // _SAMPLE_SERIES)]
    first = max(0, values.shape[1] - max(_SAMPLE_CELLS // len(rows), 3 * setup.season))
    rows = rows[varying_rows(values[rows, first:])]
    if len(rows):
        group = _Group(values[:, first:], rows, setup.from_step(first), findings)
        group.note_week(group.scores)
        group.train(Effort(n_networks=1), setup.progress)


def _fill_group(
    values: Floats, rows: Ints, setup: Setup, estimate: Estimate, findings: Findings
) -> None:
    group = _Group(values, rows, setup, findings)
    for name, part in group.effects.items():
        estimate.effects.setdefault(name, np.zeros(values.shape))[rows] = part
    observed, means = group.observed, setup.means(len(values))
    effort = Effort.of(observed, setup.is_brief)
    trained = 0.7 * effort.n_holdouts / (effort.n_holdouts + 1) + 0.2
    blend = group.train(effort, stage(setup.progress, 0, trained))

    first, last = observed.argmax(axis=1), observed.shape[1] - 1 - observed[:, ::-1].argmax(axis=1)
    n_read = np.count_nonzero(observed, axis=1)
    unseen = group.deviation * wanderings(group.scores, observed, setup.season)
    imputations = group.imputations(observed, effort, stage(setup.progress, trained, 0.95))
    for cells in imputations.candidates(~observed):
        at = rows[cells.rows], cells.steps
        # Held-out gaps mostly have readings on both sides. At a series' ends it may drift freely.
        outside = np.maximum(first[cells.rows] - cells.steps, cells.steps - last[cells.rows])
        widening = (1 + outside.clip(0) / group.stretch) ** 0.25
        medians, excess, margins = blend.estimate(cells)
        excess *= means[at[0]]
        estimate.values[at] = medians + excess
        # Held-out readings show what happens as near to the others as they lie.
        wandering = unseen[cells.rows] * np.minimum(cells.distances / n_read[cells.rows], 1)
        for level, margin in margins.items():
            below, above = estimate.margins[level]
            width = np.hypot(margin * widening, reach_of(level) * wandering)
            below[at], above[at] = np.maximum(width + excess, 0), np.maximum(width - excess, 0)
        setup.progress(0.95 + 0.05 * cells.rows[-1] / len(rows))

"""A second look at the readings, beside what each should have been.

It adds the faults that last, and takes back the network's flags where they may be a real change.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from latc_core._checking.lasting.baseline import Baseline
from latc_core._checking.lasting.case import Case
from latc_core._checking.lasting.flagged_runs import doubted_runs
from latc_core._checking.lasting.frozen import at_the_top, frozen_runs, repeats_in
from latc_core._checking.lasting.search import lasting_departures
from latc_core._checking.recording import Recorder
from latc_core._checking.verdicts import Verdicts
from latc_core._contract.events import code_of
from latc_core._series.arrays import Floats, Ints, Mask
from latc_core._series.covariates import Covariate, Covariates

_MOST_COVARIATE_ROWS = 400
_HELD = code_of("stuck"), code_of("dropout")


@dataclass(frozen=True)
class Observed:
    """Valid readings, their places on the wall clock, and those that a person vouches for."""

    values: Floats
    covariates: Sequence[Covariate]
    slots: Ints
    is_good: Mask


class Group(NamedTuple):
    """Series that are judged beside each other, and by their places here, some ones' neighbours."""

    rows: Ints
    nearest: dict[int, Ints]


@dataclass(frozen=True)
class ReviewedGroup:
    """`covariates` has the number of rows that each adds below the group's series."""

    rows: Ints
    covariates: dict[str, int]
    baseline: Baseline


@dataclass(frozen=True)
class Reviewer:
    groups: list[ReviewedGroup]

    @classmethod
    def fit(
        cls,
        groups: list[Group],
        season: int,
        values: Floats,
        is_sound: Mask,
        covariates: Sequence[Covariate],
    ) -> "Reviewer":
        """Learn from valid readings on the wall clock."""
        fitted = []
        for rows, nearest in groups:
            used = _numeric(covariates, len(rows))
            stacked = _stacked(values, rows, covariates, used)
            is_trusted = np.vstack([is_sound[rows], ~np.isnan(stacked[len(rows) :])])
            baseline = Baseline.fit(stacked, is_trusted, season, len(rows), nearest)
            fitted.append(ReviewedGroup(rows, used, baseline))
        return cls(fitted)

    def review(
        self, observed: Observed, verdicts: Verdicts, sensitivities: Floats, start: int
    ) -> None:
        """Revise the verdicts in place. Those before the step `start` may be left as they are."""
        for group in self.groups:
            case, is_good = _case_of(group, observed, verdicts), observed.is_good[group.rows]
            is_judged = case.comparison.is_read[: case.n_series] & ~is_good
            recorder = Recorder(verdicts, group.rows, is_judged, case.comparison.day)
            for row, steps in frozen_runs(case, is_judged):
                recorder.add_stuck(row, steps)
            # No fault that keeps the signal explains a value that is held or clipped.
            values, codes = case.values[: case.n_series], verdicts.codes[group.rows]
            is_held = repeats_in(values) & (np.isin(codes, _HELD) | at_the_top(values))
            moving = case.without(is_good | is_held)
            for departure in lasting_departures(moving, sensitivities[group.rows], start):
                recorder.add_lasting(departure)
            for row in np.flatnonzero(verdicts.codes[group.rows, start:].any(axis=1)).tolist():
                for departure in doubted_runs(case, row, recorder.open_flags(row), start):
                    recorder.add_doubted(departure)
            recorder.close()


def _case_of(group: ReviewedGroup, observed: Observed, verdicts: Verdicts) -> Case:
    values = _stacked(observed.values, group.rows, observed.covariates, group.covariates)
    is_sound = ~np.isnan(values)
    is_sound[: len(group.rows)] &= verdicts.codes[group.rows] == 0
    comparison, is_trusted = group.baseline.compare(values, is_sound, observed.slots)
    return Case(group.baseline, values, comparison, is_trusted, len(group.rows))


def _numeric(covariates: Sequence[Covariate], n_series: int) -> dict[str, int]:
    used: dict[str, int] = {}
    for covariate in covariates:
        n_rows = 1 if covariate.is_shared else n_series
        if not covariate.is_category and sum(used.values()) + n_rows <= _MOST_COVARIATE_ROWS:
            used[covariate.name] = n_rows
    return used


def _stacked(
    values: Floats, rows: Ints, covariates: Sequence[Covariate], used: dict[str, int]
) -> Floats:
    """A stream's covariate may have gone since the fit, and is then all gaps."""
    given, n_steps = Covariates(tuple(covariates)).of_rows(rows).by_name, values.shape[1]
    parts = [values[rows]]
    for name, n_rows in used.items():
        parts.append(np.full((n_rows, n_steps), np.nan))
        if name in given and len(own := given[name].values[:, :n_steps]) in (1, n_rows):
            parts[-1][:, : own.shape[1]] = own
    return np.concatenate(parts)

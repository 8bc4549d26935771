"""Run the check on the wall clock: in hindsight, or on readings as they come."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from latc_core._checking.detector import CERTAIN, Detector
from latc_core._checking.lasting.baseline import day_of
from latc_core._checking.review import Group, Observed, Reviewer
from latc_core._checking.segments import Segment, in_hindsight
from latc_core._checking.verdicts import Verdicts, with_sensitivity
from latc_core._contract.dataset import Dataset
from latc_core._contract.options import Options
from latc_core._contract.series_table import SeriesTable
from latc_core._engine.auditing import audit
from latc_core._engine.marking import Marking
from latc_core._places.maps import nearest_among
from latc_core._series.arrays import Floats, Mask, Progress, length_of, no_progress
from latc_core._series.clock import Clock
from latc_core._series.covariates import Covariates

# New readings are reviewed together with this many days before them.
_DAYS_IN_REVIEW = 4


@dataclass(frozen=True)
class Checker:
    """All that was learnt from the readings that began at the step `first`."""

    detector: Detector
    reviewer: Reviewer
    first: int

    @property
    def look_back(self) -> int:
        return _DAYS_IN_REVIEW * day_of(self.detector.season)


@dataclass(frozen=True)
class Checking:
    """Data to be checked. The readings that a person `is_vouching` for are never flagged."""

    data: Dataset
    is_vouching: Mask
    options: Options

    @classmethod
    def of(cls, marking: Marking, options: Options) -> "Checking":
        return cls(marking.to_learn_from(), marking.is_vouched_for(), options)

    def up_to(self, stop: int) -> "Checking":
        data = replace(self.data, values=self.data.values[:, :stop])
        return Checking(data, self.is_vouching[:, :stop], self.options)

    def fit(self, first: int, progress: Progress = no_progress) -> tuple[Checker, Floats]:
        """Learn from the steps from `first` on, and return the network's log-odds for them too."""
        data, clock, n_steps = self.data, self._clock, self.data.values.shape[1]

        def on_wall(rows: Floats) -> Floats:
            return clock.to_wall(rows[:, :n_steps])[:, self._clock.origin(first) :]

        wall = on_wall(data.values)
        detector = Detector.fit(wall, self.options.season, data.series.kinds, data.series.bounds)
        unreviewed = Checker(detector, Reviewer([]), first)
        odds = self.log_odds(unreviewed, in_hindsight(first, n_steps), progress)
        valid = detector.valid(wall)
        is_sound = ~np.isnan(valid) & (on_wall(np.pad(odds, ((0, 0), (first, 0)))) <= 0)
        covariates = Covariates(tuple(data.covariates)).along_time(on_wall).given
        return replace(
            unreviewed,
            reviewer=Reviewer.fit(
                _groups(detector, data.series), detector.season, valid, is_sound, covariates
            ),
        ), odds

    def log_odds(
        self,
        checker: Checker,
        segments: list[Segment],
        progress: Progress = no_progress,
        wanted: Mask | None = None,
    ) -> Floats:
        """Judge steps that follow each other, by the network and the rules. Over 0 is a flag.

        Series that are not `wanted` get the rules alone.
        """
        values, clock, offset = self.data.values, self._clock, self._clock.origin(checker.first)

        def on_wall(steps: slice) -> slice:
            ends = max(steps.start, checker.first), steps.stop
            return slice(*(self._clock.origin(step) - offset for step in ends))

        # The second pass of a repeated hour is not on the wall clock, so only rules reach it.
        own = [Segment(on_wall(judged), on_wall(context)) for judged, context in segments]
        own = [segment for segment in own if length_of(segment.judged)]
        odds = checker.detector.log_odds(self._wall[:, offset:], own, progress, wanted)
        judged = slice(segments[0].judged.start, segments[-1].judged.stop)
        if not clock.is_steady:
            sources = clock.sources(judged.stop)[offset + on_wall(judged).start :]
            on_slots, odds = odds, checker.detector.by_rules(values[:, judged])
            odds[:, sources[sources >= 0] - judged.start] = on_slots[:, sources >= 0]
        odds[self.is_vouching[:, judged] & ~np.isnan(odds)] = -CERTAIN
        return with_sensitivity(odds, self.data.series.sensitivities)

    def verdicts(self, checker: Checker, odds: Floats, start: int, judged_from: int) -> Verdicts:
        """Review the steps from `start` on, whose log-odds are given, and count from the first.

        Those before `judged_from` serve as context, and their verdicts are of no use.
        """
        steps = slice(start, start + odds.shape[1])
        values = self.data.values[:, steps]
        verdicts = Verdicts.of(values, odds, checker.detector)
        observed = Observed(
            checker.detector.valid(values),
            Covariates(tuple(self.data.covariates)).from_step(start).given,
            self._clock.slots[steps] - self._clock.origin(checker.first),
            self.is_vouching[:, steps],
        )
        table, detector = self.data.series, checker.detector
        checker.reviewer.review(observed, verdicts, table.sensitivities, judged_from - start)
        if table.adds_up:
            audit(verdicts, self.data, start, detector.kinds, detector.season)
        return verdicts

    @cached_property
    def _wall(self) -> Floats:
        return self._clock.to_wall(self.data.values)

    @cached_property
    def _clock(self) -> Clock:
        """Unlike a method without a season, the check always needs the time of day."""
        return Clock(self.data.slots, self.data.values.shape[1] + self.options.horizon)


def _groups(detector: Detector, table: SeriesTable) -> list[Group]:
    """A total is reviewed alone: beside its parts, a leak would look like the fault of one."""
    groups = []
    for watched in detector.groups:
        rows = watched[[detector.kinds[row] in ("gauge", "count") for row in watched]]
        is_total = np.isin(rows, list(table.sums))
        for own in (rows[~is_total], *rows[is_total, None]):
            groups += [Group(own, nearest_among(table, own))] if own.size else []
    return groups

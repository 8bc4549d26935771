"""Find a job's bad readings, carry out its marks, and run its task on what is believed."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from latc_core._checking.repairs import Repair
from latc_core._checking.segments import as_of
from latc_core._checking.verdicts import Verdicts
from latc_core._contract.events import named
from latc_core._contract.result import Result
from latc_core._engine import notices as warn
from latc_core._engine.believing import believe
from latc_core._engine.detecting import Checker, Checking
from latc_core._engine.filling import fill_gaps
from latc_core._engine.marking import Marking
from latc_core._engine.problem import Problem
from latc_core._series.arrays import Floats, Ints, Mask, Progress, stage

_DETECTING_SHARE = 0.3


@dataclass(frozen=True)
class Cleaning:
    """What became of a job's readings. With marks alone, there is no `checker`."""

    marking: Marking
    checking: Checking
    checker: Checker | None
    is_bad: Mask
    repairs: list[Repair]

    def fill_gaps(self, believed: Problem, progress: Progress) -> Result:
        """The unusual readings come back as they were, and the repairs count as estimates."""
        result = fill_gaps(believed, progress, self.marking.unusual_readings())
        assert result.filled is not None
        for repair in self.repairs:
            cells = repair.row, repair.steps
            result.filled[cells] = True
            for level, (lower, upper) in result.intervals.items():
                lower[cells], upper[cells] = repair.interval(level)
        return result

    def as_of_each(self, origins: Ints, progress: Progress) -> Floats:
        """Return what is believed, with each reading judged from the first origin after it."""
        checking, options = self.checking, self.checking.options
        values = checking.data.values
        if not options.removes_bad_readings:
            return values
        first = max(0, origins[0] - (options.history or values.shape[1]))
        checker, odds = checking.up_to(origins[0]).fit(first)
        if segments := [as_of(start, stop, stop) for start, stop in pairwise(origins.tolist())]:
            odds = np.hstack([odds, checking.log_odds(checker, segments, progress)])
        believed, series = values.copy(), checking.data.series
        for start, stop in pairwise([first, *origins.tolist()]):
            seen = max(first, start - checker.look_back)
            verdicts = checking.verdicts(checker, odds[:, seen - first : stop - first], seen, start)
            own = believe(values[:, seen:stop], verdicts, series, options)[0]
            believed[:, start:stop] = own[:, start - seen :]
            progress(1.0)
        return believed


def run_cleaned(problem: Problem, progress: Progress) -> Result:
    options, series, n_steps = problem.options, problem.data.series, problem.values.shape[1]
    marking = Marking.of(problem.data, options)
    checking = Checking.of(marking, options)
    if options.finds_bad_readings:
        first = max(0, n_steps - (options.history or n_steps))
        checker, odds = checking.fit(first, stage(progress, 0, _DETECTING_SHARE))
        verdicts = checking.verdicts(checker, odds, first, first).after_unjudged(first)
        del odds
    else:
        checker, verdicts = None, Verdicts.all_sound(problem.values)
    marking.overrule(verdicts)
    believed, repairs = believe(checking.data.values, verdicts, series, options)
    is_bad = verdicts.is_flagged if options.removes_bad_readings else marking.is_bad()
    cleaning = Cleaning(marking, checking, checker, is_bad, repairs + marking.replacements())
    late = stage(progress, _DETECTING_SHARE * options.finds_bad_readings, 1)
    result: Result = options.task.run(problem.with_values(believed), cleaning, late)
    if not options.task.is_about_bad_readings:
        result.warnings.extend(warn.flagged(is_bad))
    lasting = tuple(sorted(verdicts.events, key=lambda event: (event.series, event.first_step)))
    return replace(result, scores=verdicts.scores, flags=named(verdicts.codes), lasting=lasting)

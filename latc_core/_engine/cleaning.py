"""Find a job's bad readings, and run its task without them."""

from dataclasses import dataclass, replace

import numpy as np

from latc_core._checking.verdicts import verdicts
from latc_core._contract.result import Result
from latc_core._engine import detecting
from latc_core._engine import notices as warn
from latc_core._engine.problem import Problem
from latc_core._series.arrays import Floats, Ints, Mask, Progress, stage

_DETECTING_SHARE = 0.3


@dataclass(frozen=True)
class Cleaning:
    """The bad readings of the problem `as_sent`, and the season and kinds that were found in it."""

    as_sent: Problem
    is_bad: Mask
    season: int
    kinds: list[str]

    def as_of_each(self, origins: Ints, progress: Progress) -> Floats:
        """Return the readings, less those that looked bad at the first origin after them."""
        data, options = self.as_sent.data, self.as_sent.options
        first = max(0, origins[0] - (options.history or data.values.shape[1]))
        is_bad = detecting.window_by_window(data, first, origins, options, progress)
        return np.where(is_bad, np.nan, data.values)


def run_cleaned(problem: Problem, progress: Progress) -> Result:
    values, options, n_steps = problem.values, problem.options, problem.values.shape[1]
    first, early = (
        max(0, n_steps - (options.history or n_steps)),
        stage(progress, 0, _DETECTING_SHARE),
    )
    detector, odds = detecting.in_hindsight_from(first, problem.data, options, early)
    scores, flags = verdicts(values, odds, detector)
    cleaning = Cleaning(problem, odds > 0, detector.season, detector.kinds)
    del odds
    cleaned = problem.with_values(np.where(cleaning.is_bad, np.nan, values))
    result: Result = options.task.run(cleaned, cleaning, stage(progress, _DETECTING_SHARE, 1))
    if not options.task.is_about_bad_readings:
        result.warnings.extend(warn.flagged(cleaning.is_bad))
    return replace(result, scores=scores, flags=flags)

"""Find a request's bad readings: in hindsight, or as each rolling window would have."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from latc_core._checking.glances import Glance, as_of, in_hindsight
from latc_core._checking.screen import Screen
from latc_core._checking.verdicts import with_sensitivity
from latc_core._contract.options import Options
from latc_core._series.arrays import Floats, Ints, Mask, Progress, no_progress
from latc_core._series.clock import Clock


@dataclass(frozen=True)
class Judge:
    """A screen, applied on the wall clock. Its readings began at the step `first`."""

    screen: Screen
    first: int = 0

    @classmethod
    def fit(cls, values: Floats, known: slice, options: Options, clock: Clock) -> "Judge":
        kinds = [options.kinds.get(row) for row in range(len(values))]
        wall = clock.to_wall(values[:, : known.stop])[:, _slot(clock, known.start) :]
        valid = options.min_value, options.max_value
        return cls(Screen.fit(wall, options.season, kinds, valid), known.start)

    def log_odds(
        self,
        values: Floats,
        glances: list[Glance],
        options: Options,
        clock: Clock,
        progress: Progress = no_progress,
    ) -> Floats:
        """Judge steps that follow each other. A reading is flagged above 0."""
        offset = _slot(clock, self.first)

        def on_wall(steps: slice) -> slice:
            ends = max(steps.start, self.first), steps.stop
            return slice(*(_slot(clock, step) - offset for step in ends))

        wall = clock.to_wall(values[:, : glances[-1].seen.stop])[:, offset:]
        own = [Glance(on_wall(judged), on_wall(seen)) for judged, seen in glances]
        odds = self.screen.log_odds(wall, own, progress)
        judged = slice(glances[0].judged.start, glances[-1].judged.stop)
        if not clock.is_steady:
            # The second pass of a repeated hour is not on the wall clock, so only rules reach it.
            sources = clock.sources(judged.stop)[offset + own[0].judged.start :]
            on_slots, odds = odds, self.screen.by_rules(values[:, judged])
            odds[:, sources[sources >= 0] - judged.start] = on_slots[:, sources >= 0]
        return with_sensitivity(odds, options.sensitivity)


def _slot(clock: Clock, step: int) -> int:
    return int(clock.origins(np.array([step]))[0]) if step else 0


def in_full(
    values: Floats, first: int, options: Options, clock: Clock, progress: Progress
) -> tuple[Judge, Floats]:
    """Judge the readings from the step `first` on. Earlier ones get NaN, as gaps do."""
    n_steps = values.shape[1]
    judge = Judge.fit(values, slice(first, n_steps), options, clock)
    odds = judge.log_odds(values, in_hindsight(first, n_steps), options, clock, progress)
    return judge, np.pad(odds, ((0, 0), (first, 0)), constant_values=np.nan) if first else odds


def window_by_window(
    values: Floats, first: int, origins: Ints, options: Options, clock: Clock, progress: Progress
) -> Mask:
    """Return the readings to leave out, each judged from the first origin that follows it."""
    judge, odds = in_full(values[:, : origins[0]], first, options, clock, no_progress)
    glances = [as_of(start, stop, stop) for start, stop in pairwise(origins.tolist())]
    later = [judge.log_odds(values, glances, options, clock, progress)] if glances else []
    unseen = np.zeros((len(values), values.shape[1] - origins[-1]), np.float32)
    return np.concatenate([odds, *later, unseen], axis=1) > 0

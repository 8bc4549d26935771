"""Run the detector on the wall clock: in hindsight, or as each rolling window would have."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from latc_core._checking.detector import Detector
from latc_core._checking.segments import Segment, as_of, in_hindsight
from latc_core._checking.verdicts import with_sensitivity
from latc_core._contract.dataset import Dataset
from latc_core._contract.options import Options
from latc_core._series.arrays import Floats, Ints, Mask, Progress, no_progress
from latc_core._series.clock import Clock


def in_hindsight_from(
    first: int, data: Dataset, options: Options, progress: Progress
) -> tuple[Detector, Floats]:
    """Fit and judge the readings from the step `first` on. Earlier ones get NaN, as gaps do."""
    clock, n_steps = _clock(data, options), data.values.shape[1]
    wall = clock.to_wall(data.values)[:, _slot(clock, first) :]
    detector = Detector.fit(wall, options.season, data.series.kinds, data.series.bounds)
    odds = log_odds(detector, first, data, in_hindsight(first, n_steps), options, progress)
    return detector, np.pad(odds, ((0, 0), (first, 0)), constant_values=np.nan) if first else odds


def window_by_window(
    data: Dataset, first: int, origins: Ints, options: Options, progress: Progress
) -> Mask:
    """Return the readings to leave out, each judged from the first origin that follows it."""
    before = replace(data, values=data.values[:, : origins[0]])
    detector, odds = in_hindsight_from(first, before, options, no_progress)
    segments = [as_of(start, stop, stop) for start, stop in pairwise(origins.tolist())]
    later = [log_odds(detector, first, data, segments, options, progress)] if segments else []
    unseen = np.zeros((len(data.values), data.values.shape[1] - origins[-1]), np.float32)
    return np.concatenate([odds, *later, unseen], axis=1) > 0


def log_odds(
    detector: Detector,
    first: int,
    data: Dataset,
    segments: list[Segment],
    options: Options,
    progress: Progress = no_progress,
) -> Floats:
    """Judge steps that follow each other. A reading is flagged above 0.

    The detector was fitted on readings that began at the step `first`.
    """
    clock = _clock(data, options)
    offset = _slot(clock, first)

    def on_wall(steps: slice) -> slice:
        ends = max(steps.start, first), steps.stop
        return slice(*(_slot(clock, step) - offset for step in ends))

    wall = clock.to_wall(data.values[:, : segments[-1].context.stop])[:, offset:]
    own = [Segment(on_wall(judged), on_wall(context)) for judged, context in segments]
    odds = detector.log_odds(wall, own, progress)
    judged = slice(segments[0].judged.start, segments[-1].judged.stop)
    if not clock.is_steady:
        # The second pass of a repeated hour is not on the wall clock, so only rules reach it.
        sources = clock.sources(judged.stop)[offset + own[0].judged.start :]
        on_slots, odds = odds, detector.by_rules(data.values[:, judged])
        odds[:, sources[sources >= 0] - judged.start] = on_slots[:, sources >= 0]
    return with_sensitivity(odds, options.sensitivity)


def _clock(data: Dataset, options: Options) -> Clock:
    """Unlike a method without a season, the detector always needs the time of day."""
    return Clock(data.slots, data.values.shape[1] + options.horizon)


def _slot(clock: Clock, step: int) -> int:
    return int(clock.origins(np.array([step]))[0]) if step else 0

"""One group of series, start to finish: hold readings out, train the blend on them, apply it."""

import math

import numpy as np

from latc_core._auto.blend import Blend, Examples, Findings
from latc_core._auto.forecasting import Forecasts, baseline_name
from latc_core._auto.frame import Frame
from latc_core._auto.imputation import BASELINE, Imputations
from latc_core._auto.low_rank import complete_low_rank
from latc_core._auto.week import find_week, season_distances
from latc_core._contract.method import Estimate, Setup
from latc_core._scoring.holdout import hide_like_gaps
from latc_core._series.arrays import Floats, Ints, Mask, Progress, stage
from latc_core._series.gaps import previous_reading

# Small data is held out many times over, since it is examples that the gate runs short of.
_HOLDOUT_CELLS, _MAX_HOLDOUTS = 2_000_000, 12
_EXAMPLES_A_HOLDOUT, _MAX_EXAMPLES = 120_000, 400_000
_FORECAST_EXAMPLES = 120_000
# A profile needs a week behind it to look like the one that the real forecast will have.
_WARM_UP_SEASONS = 7
_MIN_STRETCHES = 12
_MIN_FLAT_STEPS, _UNUSUAL_SCORE = 3, 1.0
# Validated stretches lie between trained ones; the future does not, and errs this much more.
_DRIFT_ALLOWANCE = 1.1


def impute_group(
    values: Floats, rows: Ints, setup: Setup, estimate: Estimate, findings: Findings
) -> None:
    """Write the estimates for the gaps of `rows` into `estimate`."""
    season, rng = setup.season, setup.params.rng()
    frame, scores, observed, floor = _enter(values[rows], values.shape[1], season)
    n_holdouts = int(np.clip(_HOLDOUT_CELLS // scores.size, 1, _MAX_HOLDOUTS))
    quota = min(_EXAMPLES_A_HOLDOUT, _MAX_EXAMPLES // n_holdouts)
    held_out, trained = (
        0.7 * n_holdouts / (n_holdouts + 1),
        0.7 * n_holdouts / (n_holdouts + 1) + 0.2,
    )

    def imputations(seen: Mask, progress: Progress) -> Imputations:
        known = scores if seen is observed else scores * seen
        low_rank = complete_low_rank(
            known, seen, season, setup.params, findings, stage(progress, 0, 0.5)
        )
        if seen is observed and season > 1:
            findings.weeks.append(find_week(season_distances(low_rank, season)))
        return Imputations(known, seen, low_rank, season, stage(progress, 0.5, 1))

    examples = Examples(n_holdouts * quota)
    for index in range(n_holdouts):
        hidden = hide_like_gaps(observed, season, rng)
        wanted = hidden & (rng.random(hidden.shape, np.float32) * hidden.sum() < 0.98 * quota)
        share = stage(
            setup.progress, held_out * index / n_holdouts, held_out * (index + 1) / n_holdouts
        )
        for cells in imputations(observed & ~hidden, share).candidates(wanted):
            examples.add(cells, scores[cells.rows, cells.steps])
    stretch = max(1, min(max(season, 24), scores.shape[1] // _MIN_STRETCHES))
    training = stage(setup.progress, held_out, trained)
    blend = Blend(examples, frame, floor, stretch, BASELINE, setup.levels, rng, training)
    findings.add(blend)
    del examples

    first, last = observed.argmax(axis=1), scores.shape[1] - 1 - observed[:, ::-1].argmax(axis=1)
    for cells in imputations(observed, stage(setup.progress, trained, 0.95)).candidates(~observed):
        at = rows[cells.rows], cells.steps
        # Held-out gaps mostly have readings on both sides. At a series' ends it may drift freely.
        outside = np.maximum(first[cells.rows] - cells.steps, cells.steps - last[cells.rows]).clip(
            0
        )
        widening = (1 + outside / stretch) ** 0.25
        estimate.values[at], margins = blend.estimate(cells)
        for level, margin in margins.items():
            estimate.margins[level][at] = margin * widening
        setup.progress(0.95 + 0.05 * cells.rows[-1] / len(rows))


def forecast_group(
    values: Floats,
    rows: Ints,
    origins: Ints,
    windows: Ints,
    setup: Setup,
    estimate: Estimate,
    findings: Findings,
) -> None:
    """Fit on the steps before the first origin, and write `rows` × `windows` into `estimate`."""
    season, rng = setup.season, setup.params.rng()
    n_fitted, horizon = int(origins[0]), estimate.values.shape[2]
    frame, scores, observed, floor = _enter(values[rows], n_fitted, season)
    fitted = np.ascontiguousarray(scores[:, :n_fitted]), observed[:, :n_fitted]
    low_rank = complete_low_rank(
        *fitted, season, setup.params, findings, stage(setup.progress, 0, 0.25)
    )
    reach = max(1, min(horizon, n_fitted // 2))
    forecasts = Forecasts(scores, observed, low_rank, season, reach, horizon)
    findings.weeks.append(forecasts.week)
    del low_rank, fitted
    setup.progress(0.3)

    earliest = min(_WARM_UP_SEASONS * season, max(n_fitted // 4, min(season, n_fitted // 2) - 1))
    shape = len(rows), max(0, n_fitted - 1 - earliest), reach
    drawn = rng.choice(
        math.prod(shape), min(math.prod(shape), _FORECAST_EXAMPLES), replace=False, shuffle=False
    )
    series, nows, ahead = np.unravel_index(np.sort(drawn), shape) if len(drawn) else [drawn] * 3
    nows, ahead = nows + earliest, ahead + 1
    usable = (nows + ahead < n_fitted) & observed[series, np.minimum(nows + ahead, n_fitted - 1)]
    examples = Examples(int(usable.sum()))
    for _, cells in forecasts.candidates(series[usable], nows[usable], ahead[usable]):
        examples.add(cells, scores[cells.rows, cells.steps])
    stretch = -(-n_fitted // _MIN_STRETCHES)
    training = stage(setup.progress, 0.4, 0.85)
    blend = Blend(
        examples, frame, floor, stretch, baseline_name(season), setup.levels, rng, training
    )
    findings.add(blend)
    del examples

    staleness, flat_steps = _staleness(observed, origins), _flat_steps(values[rows], origins)
    asked, window, step = np.indices((len(rows), len(origins), horizon), np.int32).reshape(3, -1)
    n_done = 0
    for chosen, cells in forecasts.candidates(asked, origins[window] - 1, step + 1):
        at = rows[cells.rows], windows[window[chosen]], step[chosen]
        blended, margins = blend.estimate(cells)
        # A series that has gone flat, far from its usual course, is switched off or stuck. That
        # is too rare to learn, and the best guess is that it stays so for a while.
        is_held = cells.distances <= 2 * flat_steps[cells.rows, window[chosen]]
        is_held &= np.abs(cells.offsets[cells.named["profile-with-residual"]]) > _UNUSUAL_SCORE
        estimate.values[at] = np.where(is_held, values[at[0], origins[window[chosen]] - 1], blended)
        widening = (
            _DRIFT_ALLOWANCE
            * (1 + staleness[cells.rows, window[chosen]] / max(season, reach)) ** 0.25
        )
        for level, margin in margins.items():
            estimate.margins[level][at] = margin * widening + np.abs(estimate.values[at] - blended)
        n_done += len(chosen)
        setup.progress(0.85 + 0.15 * n_done / len(asked))


def _enter(values: Floats, n_fitted: int, season: int) -> tuple[Frame, Floats, Mask, Floats]:
    """Return the frame, the scores, the usable readings and each series' floor."""
    frame = Frame.fit(values[:, :n_fitted], season)
    floor = np.where((values[:, :n_fitted] < 0).any(axis=1), -np.inf, 0)
    return frame, *frame.enter(values), floor


def _staleness(observed: Mask, origins: Ints) -> Ints:
    """Return how much longer each series has been silent at each origin than training has seen."""
    latest = previous_reading(observed)
    ages = np.arange(observed.shape[1], dtype=np.int32) - latest
    # A silence has been learnt from only if a reading ended it.
    ended = (latest >= 0) & (latest < latest[:, origins[0] - 1, None])
    seen = np.quantile(ages[ended], 0.995) if ended.any() else 0
    return np.maximum(ages[:, origins - 1] - int(seen), 0)


def _flat_steps(values: Floats, origins: Ints) -> Ints:
    """Return how many equal readings in a row end at each origin, or 0 if they are too few."""
    changed = np.diff(values, prepend=np.nan) != 0
    lengths = origins - previous_reading(changed)[:, origins - 1]
    return lengths * (lengths >= _MIN_FLAT_STEPS)

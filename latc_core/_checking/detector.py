"""What is learnt from some readings in order to judge them, and those that come later."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from latc_core._checking.behaviour import NormalBehaviour, Residuals
from latc_core._checking.counters import counter_faults
from latc_core._checking.features import LEAD_IN, feature_blocks
from latc_core._checking.flat_runs import excuse_running_dry, settle_flat_runs
from latc_core._checking.glitches import logger_glitches
from latc_core._checking.network import pretrained
from latc_core._checking.recurring import excuse_recurring
from latc_core._checking.seasonality import SEASONS_BACK
from latc_core._checking.segments import Segment
from latc_core._series.arrays import Floats, Ints, Mask, Progress, length_of, no_progress
from latc_core._series.groups import group_series
from latc_core._series.kinds import detect_kind
from latc_core._series.markers import find_markers
from latc_core._series.season import find_season

# Log-odds for what a rule decides.
SOUND, LIKELY, CERTAIN = -30.0, 12.0, 30.0
_RARE_STATE = 0.02
_STEPS_AT_ONCE = 1 << 15


@dataclass(frozen=True)
class Detector:
    """A fitted detector of bad readings.

    `markers` has each series' lowest and highest marker, or NaN, and `states` its usual values.
    `low` and `high` are columns that bound the valid readings.
    """

    kinds: list[str]
    season: int
    low: Floats
    high: Floats
    markers: Floats
    states: list[Floats]
    groups: list[Ints]
    behaviours: list[NormalBehaviour]

    @classmethod
    def fit(
        cls,
        values: Floats,
        season: int | None,
        kinds: list[str | None],
        valid: tuple[Floats, Floats],
    ) -> "Detector":
        (low, high), markers = valid, _markers(values)
        values = _without_invalid(values, markers, low, high)
        found = [kind or detect_kind(row, False) for kind, row in zip(kinds, values, strict=True)]
        states = [
            _states(row) if kind == "state" else np.zeros(0)
            for kind, row in zip(found, values, strict=True)
        ]
        is_watched = [
            kind != "counter" and told != "state" for kind, told in zip(found, kinds, strict=True)
        ]
        rows = np.flatnonzero(np.array(is_watched) & ~np.isnan(values).all(axis=1))
        season = season or (find_season(values[rows]) if rows.size else 1)
        groups = group_series(values, rows)
        behaviours = [NormalBehaviour.fit(values[group], season) for group in groups]
        return cls(found, season, low, high, markers, states, groups, behaviours)

    def log_odds(
        self,
        values: Floats,
        segments: list[Segment],
        progress: Progress = no_progress,
        wanted: Mask | None = None,
    ) -> Floats:
        """Return the log-odds of being bad, for the segments' steps end to end.

        `values` begins where the fitted readings did. The network sees only the `wanted` series.
        """
        wanted = np.ones(len(values), bool) if wanted is None else wanted
        parts, batches = [np.empty((len(values), 0), np.float32)], list(_batches(segments))
        for done, batch in enumerate(batches):
            first = max(0, batch[0].context.start - LEAD_IN)
            oldest = max(0, first - SEASONS_BACK * self.season)
            known = values[:, oldest : batch[-1].context.stop]
            valid = self.valid(known)
            odds = np.full(
                (len(values), sum(length_of(g.judged) for g in batch)), SOUND, np.float32
            )
            for rows, own in self._by_network(valid, oldest, first, batch, wanted):
                odds[rows] = own.clip(SOUND + 1, CERTAIN - 1)
                progress((done + (rows.max() + 1) / len(values)) / len(batches))
            judged = np.r_[*(segment.judged for segment in batch)] - oldest
            self._by_kind(valid, oldest, batch, judged, odds)
            parts.append(np.maximum(odds, self.by_rules(known[:, judged])))
        return np.concatenate(parts, axis=1)

    def by_rules(self, values: Floats) -> Floats:
        """Return the log-odds that markers and the valid range give, and NaN at gaps."""
        is_valid = ~np.isnan(self.valid(values))
        odds = np.where(is_valid, np.float32(SOUND), np.float32(CERTAIN))
        odds[np.isnan(values)] = np.nan
        return odds

    def valid(self, values: Floats) -> Floats:
        """Return the readings with gaps for the markers and for those out of range."""
        return _without_invalid(values, self.markers, self.low, self.high)

    def _by_network(
        self, valid: Floats, oldest: int, first: int, segments: list[Segment], wanted: Mask
    ) -> Iterator[tuple[Ints, Floats]]:
        steps = slice(first - oldest, valid.shape[1])
        for group, behaviour in zip(self.groups, self.behaviours, strict=True):
            if not wanted[group].any():
                continue
            own = valid if len(group) == len(valid) else valid[group]
            residuals = Residuals.of(own, behaviour.from_step(oldest), steps)
            glitches = [
                logger_glitches(
                    residuals.movement, behaviour.scale, behaviour.dynamics, _moved(context, first)
                )
                for _, context in segments
            ]
            for rows, features in feature_blocks(residuals, np.flatnonzero(wanted[group])):
                parts = []
                for (judged, context), is_glitch in zip(segments, glitches, strict=True):
                    in_sight = features[:, :, _moved(context, first)]
                    settle_flat_runs(odds := pretrained().log_odds(in_sight), in_sight)
                    excuse_running_dry(odds, in_sight)
                    odds[is_glitch[rows]] = LIKELY
                    parts.append(odds[:, _moved(judged, context.start)])
                    known = own[:, : context.stop - oldest]
                    for row, row_odds in zip(rows, parts[-1], strict=True):
                        excuse_recurring(row_odds, judged.start - oldest, known[row], self.season)
                yield group[rows], np.concatenate(parts, axis=1)

    def _by_kind(
        self, valid: Floats, oldest: int, segments: list[Segment], judged: Ints, odds: Floats
    ) -> None:
        for row, kind in enumerate(self.kinds):
            if kind == "counter":
                found = (
                    counter_faults(valid[row, _moved(context, oldest)])[_moved(own, context.start)]
                    for own, context in segments
                )
                odds[row, np.concatenate([*found])] = LIKELY
            elif kind == "state":
                odds[row, np.isin(valid[row, judged], self.states[row])] = SOUND
            elif kind == "angle":
                # Any direction can follow any other, so all that shows is a vane that is stuck.
                steps = np.flatnonzero(~np.isnan(valid[row]))
                odds[row, ~np.isin(judged, steps[1:][np.diff(valid[row, steps]) == 0])] = SOUND


def _markers(values: Floats) -> Floats:
    markers = np.full((len(values), 2), np.nan)
    for marker, rows in find_markers(values).items():
        for row in rows:
            # A battery may well read 99 throughout, and a valve 0 or 99.
            if marker < 0 or len(np.unique(values[row, values[row] < marker])) > 1:
                markers[row, int(marker > 0)] = marker
    return markers


def _without_invalid(values: Floats, markers: Floats, low: Floats, high: Floats) -> Floats:
    is_invalid: Mask = (values < low) | (values > high)
    if not np.isnan(markers).all():
        is_invalid |= (values == markers[:, :1]) | (values == markers[:, 1:])
    return np.where(is_invalid, np.nan, values) if is_invalid.any() else values


def _states(series: Floats) -> Floats:
    """A constant with one spike also has two values. But an alarm may be on just once."""
    values, counts = np.unique(series[~np.isnan(series)], return_counts=True)
    is_usual = counts > max(2, _RARE_STATE * counts.sum())
    return np.array([0.0, 1.0]) if np.isin(values[is_usual], (0, 1)).all() else values[is_usual]


def _batches(segments: list[Segment]) -> Iterator[list[Segment]]:
    batch: list[Segment] = []
    for segment in segments:
        if batch and segment.context.stop - batch[0].context.start > _STEPS_AT_ONCE:
            yield batch
            batch = []
        batch.append(segment)
    if batch:
        yield batch


def _moved(steps: slice, origin: int) -> slice:
    return slice(steps.start - origin, steps.stop - origin)

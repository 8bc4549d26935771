"""`auto`'s stored model, kept up with its series: kinds, clock and bounds around its groups."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from latc_core._auto.forecasting.following import RECENT_ORIGINS, Follower
from latc_core._contract.method import Estimate, Margins, Setup
from latc_core._contract.options import Options
from latc_core._contract.result import Result
from latc_core._engine.coding import Coding
from latc_core._engine.gauges import finish_forecasts
from latc_core._engine.model import Model
from latc_core._engine.solving import surroundings
from latc_core._engine.tasks import restored
from latc_core._series.arrays import Floats, Ints, first_difference, no_progress
from latc_core._series.covariates import Covariate
from latc_core._series.gaps import last_readings
from latc_core._series.groups import varying_rows


class Applied:
    def __init__(self, model: Model) -> None:
        self._model, self._known = model, slice(0, model.n_steps)
        self._followers = [Follower(group) for group in model.groups]
        self._grouped = np.concatenate(
            [model.rows[:0], *(model.rows[g.rows] for g in model.groups)]
        )
        self._recoded: Floats | None = None

    @property
    def n_bytes(self) -> int:
        coded = 0 if self._recoded is None else self._coding.gauges.nbytes + self._recoded.nbytes
        return coded + sum(follower.n_bytes for follower in self._followers)

    def update(
        self,
        values: Floats,
        changed: int,
        options: Options,
        slots: Ints | None,
        times: Ints | None,
        covariates: Sequence[Covariate],
    ) -> None:
        """What was settled by the fit stays so, whatever `options` say of it now."""
        model, n_steps = self._model, values.shape[1]
        kinds = dict(enumerate(model.kinds))
        options = replace(
            options, method="auto", season=model.season, kinds=kinds, holidays=model.holidays
        )
        self._coding = coding = Coding.of(values, self._known, options)
        if coding.is_recoded.any():
            # A counter's new reading can change what its earlier ones are taken for.
            earlier, self._recoded = self._recoded, coding.gauges[coding.is_recoded]
            changed = (
                0 if earlier is None else min(changed, first_difference(earlier, self._recoded))
            )
        # One that has left since the fit is all gaps.
        sent, gaps = (
            {c.name: c for c in covariates},
            np.full((1, n_steps + options.horizon), np.nan),
        )
        given = [
            replace(sent.get(name, Covariate(name, gaps)), is_past=is_past)
            for name, is_past in model.covariates.items()
        ]
        self._clock, known = surroundings(n_steps, options, slots, times, given)
        clock, sources = self._clock, self._clock.sources(n_steps)
        known = known.of_rows(coding.sources[model.rows]).along_time(clock.to_wall)
        self._setup = Setup(
            model.season,
            options.params,
            options.levels,
            None,
            no_progress,
            clock.calendar,
            None,
            known,
        )
        reach = int(clock.steps_ahead(np.array([n_steps]), options.horizon).max()) + 1
        first = int(clock.origins(np.array([min(changed, n_steps)]))[0]) if changed else 0

        def read(rows: Ints, start: int, stop: int) -> Floats:
            steps = sources[start:stop]
            return np.where(steps < 0, np.nan, coding.gauges[np.ix_(rows, steps)])

        for group, follower in zip(model.groups, self._followers, strict=True):
            follower.advance(
                partial(read, model.rows[group.rows]), len(sources), first, reach, self._setup
            )

    def has_woken(self) -> bool:
        """Say whether a series that was constant or empty at the fit has moved since."""
        idle = np.setdiff1d(np.arange(len(self._coding.gauges)), self._grouped)
        return bool(len(varying_rows(self._coding.gauges[idle])))

    def within_reach(self, origins: Ints) -> Ints:
        """Leave out the recent origins that a clock change has put too far back."""
        slots = self._clock.origins(np.r_[origins, self._coding.gauges.shape[1]])
        return origins[slots[:-1] > slots[-1] - RECENT_ORIGINS]

    def forecast(self, origins: Ints, options: Options) -> Result:
        model, coding = self._model, replace(self._coding, is_mean=options.point == "mean")
        starts, ahead = (
            self._clock.origins(origins),
            self._clock.steps_ahead(origins, options.horizon),
        )
        gauges, reach = coding.gauges, int(ahead.max()) + 1
        means = np.zeros(len(gauges), bool) if coding.mean_rows is None else coding.mean_rows
        is_signed = model.is_signed | (gauges[:, model.n_steps :] < 0).any(axis=1)

        every_row = np.arange(len(gauges))
        idle, points = (
            np.setdiff1d(every_row, self._grouped),
            np.empty((len(gauges), len(origins), reach)),
        )
        points[idle] = last_readings(gauges[idle], origins, None)[:, :, None]
        widths = {level: Margins(*np.zeros((2, *points.shape))) for level in options.levels}
        setup = replace(self._setup, levels=options.levels)
        for group, follower in zip(model.groups, self._followers, strict=True):
            rows = model.rows[group.rows]
            part = follower.forecast(starts, reach, means[rows], is_signed[rows], setup)
            points[rows] = part.values
            for level, sides in part.margins.items():
                widths[level].below[rows], widths[level].above[rows] = sides

        estimate, floored = Estimate(points, margins=widths), ~is_signed[:, None]
        bands = finish_forecasts(
            estimate, every_row, ahead, model.scaling, floored, coding, options
        )
        bands = coding.restore_forecasts(bands, origins, self._known, model.season)
        plain = Result(
            bands.values, model.description, None, {}, None, model.validation, model.warnings
        )
        return restored(plain, bands, coding, np.ones(bands.values.shape, bool), options)

"""The baselines that every other method has to beat."""

import numpy as np

from latc_core._contract.method import Estimate, Fitted, Method, Setup
from latc_core._series.arrays import Floats, Ints
from latc_core._series.gaps import interpolate, last_readings, previous_reading
from latc_core._series.profile import fold, repeat


class Linear(Method):
    """Straight lines between readings; past the last one, its value."""

    is_seasonal = False
    suits_streams = True

    def impute(self, values: Floats, setup: Setup) -> Estimate:
        return Estimate(interpolate(values, ~np.isnan(values)))

    def apply(
        self, fitted: Fitted, values: Floats, origins: Ints, horizon: int, setup: Setup
    ) -> Estimate:
        last = last_readings(values, origins, setup.lookback)
        return Estimate(np.repeat(last[:, :, None], horizon, axis=2))


class SeasonalNaive(Method):
    """The latest reading at the same point of the season."""

    suits_streams = True

    def impute(self, values: Floats, setup: Setup) -> Estimate:
        return Estimate(_carry_over_seasons(values, setup.season))

    def apply(
        self, fitted: Fitted, values: Floats, origins: Ints, horizon: int, setup: Setup
    ) -> Estimate:
        forecasts = np.empty((len(values), len(origins), horizon))
        for window, origin in enumerate(origins):
            past = values[:, setup.first_step(origin) : origin]
            last = past[:, -setup.season :]
            if np.isnan(last).any():
                last = _carry_over_seasons(past, setup.season)[:, -setup.season :]
                last[np.isnan(past).all(axis=1)] = np.nan
            forecasts[:, window] = repeat(last, horizon)
            setup.progress((window + 1) / len(origins))
        return Estimate(forecasts)


def _carry_over_seasons(values: Floats, season: int) -> Floats:
    """Fill from the season before, else from the first later one, else by a straight line."""
    seasons = fold(values, season, np.nan).transpose(0, 2, 1)
    by_phase = seasons.reshape(-1, seasons.shape[2])
    observed = ~np.isnan(by_phase)
    source = np.maximum(previous_reading(observed), observed.argmax(axis=1)[:, None])
    carried = np.take_along_axis(by_phase, source, axis=1).reshape(seasons.shape)
    filled = carried.transpose(0, 2, 1).reshape(len(values), -1)[:, : values.shape[1]]
    return interpolate(filled, ~np.isnan(filled))

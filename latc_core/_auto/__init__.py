"""The default method. docs/auto.md explains the design."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from latc_core._auto import low_rank
from latc_core._contract.method import Estimate, Method, Setup
from latc_core._series.arrays import Floats, Ints
from latc_core._series.groups import group_series, varying_rows

if TYPE_CHECKING:
    from latc_core._auto.forecasting.following import GroupFit

# A forecast takes only profiles and covariances from the completion.
_FORECAST_TOL = 0.05


class Auto(Method):
    """Each task imports its own half, since a small job takes less time than both imports."""

    parameters = low_rank.PARAMETERS
    calibrates_itself = True
    keeps_sign = True
    detects_kinds = True
    uses_covariates = True

    def impute(self, values: Floats, setup: Setup) -> Estimate:
        from latc_core._auto.findings import report
        from latc_core._auto.imputing.candidates import BASELINE
        from latc_core._auto.imputing.filling import fill

        return report(*fill(values, setup), BASELINE, setup)

    def forecast(self, values: Floats, origins: Ints, horizon: int, setup: Setup) -> Estimate:
        from latc_core._auto.findings import report
        from latc_core._auto.forecasting.rolling import roll

        setup = _for_forecasts(setup)
        return report(*roll(values, origins, horizon, setup), baseline_for(setup.season), setup)

    def fit(self, values: Floats, horizon: int, setup: Setup) -> tuple[list["GroupFit"], Estimate]:
        """Fit as `forecast` would, but return the fits and an estimate that describes them."""
        from latc_core._auto.findings import Findings, report
        from latc_core._auto.forecasting.following import GroupFit
        from latc_core._auto.forecasting.rolling import fit_group

        setup, findings, groups = _for_forecasts(setup), Findings(), []
        origins = np.array([values.shape[1]])
        for rows, share in setup.shared_among(group_series(values, varying_rows(values))):
            fitted, effects = fit_group(values, rows, origins, horizon, share, findings)
            groups.append(GroupFit(rows, fitted, effects.recipes if effects else []))
        return groups, report(Estimate(values[:, :0]), findings, baseline_for(setup.season), setup)


def baseline_for(season: int) -> str:
    return "seasonal-naive" if season > 1 else "linear"


def _for_forecasts(setup: Setup) -> Setup:
    if setup.params.tol is not None:
        return setup
    return replace(setup, params=replace(setup.params, tol=_FORECAST_TOL))

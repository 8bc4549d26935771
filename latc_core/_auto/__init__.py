"""The default method. docs/auto.md explains the design."""

from dataclasses import replace

from latc_core._auto import low_rank
from latc_core._auto.findings import report
from latc_core._auto.forecasting.rolling import roll
from latc_core._auto.imputing.candidates import BASELINE
from latc_core._auto.imputing.filling import fill
from latc_core._contract.method import Estimate, Method, Setup
from latc_core._series.arrays import Floats, Ints

# A forecast takes only profiles and covariances from the completion.
_FORECAST_TOL = 0.05


class Auto(Method):
    parameters = low_rank.PARAMETERS
    calibrates_itself = True
    keeps_sign = True
    detects_kinds = True
    uses_covariates = True

    def impute(self, values: Floats, setup: Setup) -> Estimate:
        return report(*fill(values, setup), BASELINE, setup)

    def forecast(self, values: Floats, origins: Ints, horizon: int, setup: Setup) -> Estimate:
        if setup.params.tol is None:
            setup = replace(setup, params=replace(setup.params, tol=_FORECAST_TOL))
        baseline = "seasonal-naive" if setup.season > 1 else "linear"
        return report(*roll(values, origins, horizon, setup), baseline, setup)

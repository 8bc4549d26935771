"""The default method. docs/auto.md explains the design."""

from latc_core._auto import low_rank
from latc_core._auto.findings import report
from latc_core._auto.forecasting.rolling import roll
from latc_core._auto.imputing.candidates import BASELINE
from latc_core._auto.imputing.filling import fill
from latc_core._contract.method import Estimate, Method, Setup
from latc_core._series.arrays import Floats, Ints


class Auto(Method):
    parameters = low_rank.PARAMETERS
    calibrates_itself = True
    keeps_sign = True
    detects_kinds = True
    uses_covariates = True

    def impute(self, values: Floats, setup: Setup) -> Estimate:
        return report(*fill(values, setup), BASELINE, setup)

    def forecast(self, values: Floats, origins: Ints, horizon: int, setup: Setup) -> Estimate:
        baseline = "seasonal-naive" if setup.season > 1 else "linear"
        return report(*roll(values, origins, horizon, setup), baseline, setup)

"""The default method. docs/auto.md explains the design."""

from dataclasses import replace
from typing import Any

from latc_core._auto import low_rank
from latc_core._contract.checkpoints import Checkpoints
from latc_core._contract.method import Estimate, Fitted, Follower, Method, Setup
from latc_core._series.arrays import Floats, Ints

# A loose tolerance is enough: a forecast uses only the completed matrix's seasonal profiles and
# covariances, not its single cells.
_FORECAST_TOL = 0.05


class Auto(Method):
    """The default method, which blends several estimates.

    Imputing and forecasting are each imported on first use, since importing both takes longer than
    a small job.
    """

    parameters = low_rank.PARAMETERS
    calibrates_itself = True
    keeps_sign = True
    keeps_limits = True
    knows_sun = True
    detects_kinds = True
    uses_covariates = True
    suits_streams = True
    stand_in = "linear"

    def impute(self, values: Floats, setup: Setup) -> Estimate:
        from latc_core._auto.findings import report
        from latc_core._auto.imputing.filling import fill
        from latc_core._auto.imputing.gaps import BASELINE

        return report(*fill(values, setup), BASELINE, setup)

    def fit(self, values: Floats, origins: Ints, horizon: int, setup: Setup) -> Fitted:
        from latc_core._auto.findings import report
        from latc_core._auto.forecasting.grouping import fit_groups

        fitted = fit_groups(values, origins, horizon, setup := _for_forecasts(setup))
        report(fitted.report, fitted.findings, baseline_for(setup.season), setup)
        return fitted

    def apply(
        self, fitted: Fitted, values: Floats, origins: Ints, horizon: int, setup: Setup
    ) -> Estimate:
        from latc_core._auto.forecasting.grouping import apply_groups

        return apply_groups(fitted, values, origins, horizon, setup)

    def forecast(self, values: Floats, origins: Ints, horizon: int, setup: Setup) -> Estimate:
        """One fit serves only so many windows, so a long run of them is fitted and applied anew."""
        from latc_core._auto.findings import report
        from latc_core._auto.forecasting.rolling import roll

        estimate, findings = roll(self, values, origins, horizon, setup)
        return report(estimate, findings, baseline_for(setup.season), _for_forecasts(setup))

    def follow(self, kept: list[Any], checkpoints: Checkpoints | None) -> Follower:
        from latc_core._auto.forecasting.following import GroupsFollower

        return GroupsFollower(kept, checkpoints)


def baseline_for(season: int) -> str:
    return "seasonal-naive" if season > 1 else "linear"


def _for_forecasts(setup: Setup) -> Setup:
    if setup.params.tol is not None:
        return setup
    return replace(setup, params=replace(setup.params, tol=_FORECAST_TOL))

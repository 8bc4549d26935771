"""The default method. docs/methods.md explains the design."""

from dataclasses import asdict, replace

import numpy as np

from latc_core._auto import low_rank
from latc_core._auto.blend import Findings, Trial
from latc_core._auto.forecasting import baseline_name
from latc_core._auto.imputation import BASELINE
from latc_core._auto.solve import forecast_group, impute_group
from latc_core._contract.method import Estimate, Method, Setup
from latc_core._contract.result import Notice
from latc_core._scoring.metrics import error_metrics, scaled_mae
from latc_core._series.arrays import Floats, Ints
from latc_core._series.gaps import last_readings
from latc_core._series.groups import group_series, varying_rows

# Older seasons would have no weight in any profile, and only cost time.
_MAX_SEASONS, _MIN_HISTORY, _MAX_SHORT_SEASONS = 112, 4096, 400
# A fit serves the windows within this share of its history, and is then renewed.
_REFIT_SHARE, _CHEAP_REFIT_SHARE, _CHEAP_CELLS = 0.25, 0.08, 500_000
_ENOUGH_CELLS = 100_000


class Auto(Method):
    parameters = frozenset({"theta", "alpha", "tol", "max_iter"})
    calibrates_itself = True
    keeps_sign = True

    def impute(self, values: Floats, setup: Setup) -> Estimate:
        # Zeros take no memory until they are written, which is after the solver's peak.
        estimate = Estimate(np.zeros(values.shape))
        estimate.margins = {level: np.zeros(values.shape) for level in setup.levels}
        findings = Findings()
        groups = group_series(values, varying_rows(values))
        for rows, own in setup.shared_among(groups):
            impute_group(values, rows, own, estimate, findings)
        constant = np.setdiff1d(np.arange(len(values)), np.concatenate([[], *groups]))
        estimate.values[constant] = np.fmax.reduce(values[constant], axis=1, keepdims=True)
        return _describe(estimate, findings, BASELINE, setup)

    def forecast(self, values: Floats, origins: Ints, horizon: int, setup: Setup) -> Estimate:
        # Constant series belong to no group, and keep these.
        last = last_readings(values, origins, setup.lookback)
        estimate = Estimate(np.repeat(last[:, :, None], horizon, axis=2))
        estimate.margins = {level: np.zeros(estimate.values.shape) for level in setup.levels}
        findings = Findings()
        enough = max(_MIN_HISTORY, _ENOUGH_CELLS // len(values))
        if setup.season > 1:
            enough = min(enough, _MAX_SHORT_SEASONS * setup.season)
        longest = min(setup.lookback or origins[-1], max(_MAX_SEASONS * setup.season, enough))
        for windows, block in setup.shared_among(_blocks(origins, horizon, longest, len(values))):
            first = max(0, origins[windows[-1]] - longest)
            past, starts = values[:, first : origins[windows[-1]]], origins[windows] - first
            if setup.season > starts[0]:
                block = replace(block, season=1)
            fitted = past[:, : starts[0]]
            for rows, own in block.shared_among(group_series(fitted, varying_rows(fitted))):
                forecast_group(past, rows, starts, windows, own, estimate, findings)
        return _describe(estimate, findings, baseline_name(setup.season), setup)


def _blocks(origins: Ints, horizon: int, longest: int, n_series: int) -> list[Ints]:
    """Split the windows into runs that share one fit."""
    blocks: list[Ints] = []
    first = 0
    while first < len(origins):
        n_steps = min(longest, origins[first])
        span = n_steps * (_CHEAP_REFIT_SHARE if n_steps * n_series < _CHEAP_CELLS else _REFIT_SHARE)
        stop = (
            int(np.searchsorted(origins, origins[first] + span, "right"))
            if horizon <= span
            else first + 1
        )
        blocks.append(np.arange(first, stop))
        first = stop
    return blocks


def _describe(estimate: Estimate, findings: Findings, baseline: str, setup: Setup) -> Estimate:
    used = asdict(low_rank.schedule(1, setup.params))
    estimate.params = {name: used[name] for name in sorted(Auto.parameters)}
    estimate.params["seed"] = setup.params.seed or 0
    estimate.iterations, estimate.converged = findings.iterations, findings.converged
    names = dict.fromkeys(name for weights in findings.weights for name in weights)
    shares = {name: float(np.mean([w.get(name, 0) for w in findings.weights])) for name in names}
    estimate.model = {
        "week": next(filter(None, findings.weeks), None),
        "weights": {name: round(share, 3) for name, share in shares.items()} or {baseline: 1.0},
    }
    trial = Trial.join(findings.trials)

    def score(estimates: Floats) -> dict[str, float | None]:
        scaled = scaled_mae(estimates, trial.truth, trial.deviation)
        return error_metrics(estimates, trial.truth) | {"scaled_mae": scaled}

    if len(trial.truth):
        naive = {"method": baseline, **score(trial.baseline)}
        estimate.validation = {
            "cells": len(trial.truth),
            **score(trial.estimates),
            "baseline": naive,
        }
    if findings.is_plain:
        message = (
            "There was too little data to blend, or blending did worse, so the fallback is the "
            f"best plain estimate: {', '.join(estimate.model['weights'])}."
        )
        estimate.notices.append(Notice("plain_fallback", message))
    return estimate

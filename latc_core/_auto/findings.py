"""What `auto` learns about its own work, and how that is told to the caller."""

from dataclasses import asdict, dataclass, field, fields
from statistics import mode

import numpy as np

from latc_core._auto import low_rank
from latc_core._auto.covariates.regression import Effects
from latc_core._contract.method import Estimate, Setup
from latc_core._contract.result import Notice
from latc_core._scoring.metrics import error_metrics, scaled_mae
from latc_core._series.arrays import Floats
from latc_core._tensor.admm import Completion

_FEWEST_CELLS = 20
# Below this, in standard deviations, an error is only rounding, whichever method wins.
_NEGLIGIBLE_ERROR = 1e-3


@dataclass(frozen=True)
class Trial:
    """Held-out readings beside `auto`'s and the baseline's estimates, in the data's units."""

    truth: Floats
    estimates: Floats
    baseline: Floats
    deviation: Floats

    @classmethod
    def join(cls, trials: list["Trial"]) -> "Trial":
        names = [item.name for item in fields(cls)]
        return cls(*(np.concatenate([[], *(getattr(t, name) for t in trials)]) for name in names))


@dataclass
class Findings:
    """Gathered over groups of series and blocks of windows."""

    trials: list[Trial] = field(default_factory=list)
    weights: list[dict[str, float]] = field(default_factory=list)
    weeks: list[int | None] = field(default_factory=list)
    adaptations: list[float] = field(default_factory=list)
    gains: list[dict[str, Floats]] = field(default_factory=list)
    used: set[str] = field(default_factory=set)
    delays: dict[str, list[int]] = field(default_factory=dict)
    iterations: int = 0
    converged: bool = True
    is_plain: bool = False
    is_beyond_trial: bool = False

    def count(self, completion: Completion) -> None:
        self.iterations += completion.iterations
        self.converged &= completion.converged

    def note(self, *by_reach: Effects) -> None:
        """Note each covariate as it does over the leads where it helps most."""
        self.gains.append({})
        for name in by_reach[0].gains:
            best = by_reach[int(np.argmax([effects.gains[name].mean() for effects in by_reach]))]
            self.gains[-1][name] = best.gains[name]
            self.used |= {name for effects in by_reach if effects.is_used[name].any()}
            self._note_delays({name: best.delays.get(name, [])})

    def _note_delays(self, delays: dict[str, list[int]]) -> None:
        for name, own in delays.items():
            self.delays.setdefault(name, []).extend(own)

    def add(self, other: "Findings") -> None:
        self.trials += other.trials
        self.weights += other.weights
        self.weeks += other.weeks
        self.adaptations += other.adaptations
        self.gains += other.gains
        self.used |= other.used
        self._note_delays(other.delays)
        self.iterations += other.iterations
        self.converged &= other.converged
        self.is_plain |= other.is_plain
        self.is_beyond_trial |= other.is_beyond_trial


def _mean_gain(findings: Findings, name: str) -> float:
    gains = np.concatenate([part[name] for part in findings.gains] or [np.zeros(1)])
    return round(float(gains.mean()), 4) + 0.0


def report(estimate: Estimate, findings: Findings, baseline: str, setup: Setup) -> Estimate:
    """Fill in the estimate's `model`, `validation` and warnings."""
    used = asdict(low_rank.schedule(1, setup.params))
    estimate.params = {name: used[name] for name in sorted(low_rank.PARAMETERS)}
    estimate.params["seed"] = setup.params.seed or 0
    estimate.iterations, estimate.converged = findings.iterations, findings.converged
    names = dict.fromkeys(name for weights in findings.weights for name in weights)
    shares = {name: float(np.mean([w.get(name, 0) for w in findings.weights])) for name in names}
    estimate.model = {
        "week": next(filter(None, findings.weeks), None),
        "weights": {name: round(share, 3) for name, share in shares.items()} or {baseline: 1.0},
    }
    if findings.adaptations:
        estimate.model["adaptation"] = round(float(np.mean(findings.adaptations)), 2)
    if setup.covariates:
        estimate.model["covariates"] = {
            name: {
                "gain": _mean_gain(findings, name),
                "used": name in findings.used,
                "delay": mode(findings.delays.get(name) or [None]),
            }
            for name in setup.covariates.names
        }
    trial = Trial.join(findings.trials)

    def score(estimates: Floats) -> dict[str, float | None]:
        scaled = scaled_mae(estimates, trial.truth, trial.deviation)
        return error_metrics(estimates, trial.truth) | {"scaled_mae": scaled}

    ours, naive = score(trial.estimates), score(trial.baseline)
    if len(trial.truth):
        estimate.validation = {
            "cells": len(trial.truth),
            **ours,
            "baseline": {"method": baseline, **naive},
        }
    if findings.is_plain:
        message = (
            "There was too little data to blend, or blending did worse, so the fallback is the "
            f"best plain estimate: {', '.join(estimate.model['weights'])}."
        )
        estimate.notices.append(Notice("plain_fallback", message))
    if len(trial.truth) < _FEWEST_CELLS:
        message = (
            "There are too few readings that vary to check the estimates or their intervals on. "
            "Send more history."
        )
        estimate.notices.append(Notice("not_validated", message))
    elif findings.is_beyond_trial:
        message = (
            "The horizon is over a quarter of the history, so validation covers only its nearer "
            "steps. Expect larger errors further out."
        )
        estimate.notices.append(Notice("horizon_not_validated", message))
    if (ours["scaled_mae"] or 0) >= max(naive["scaled_mae"] or 0, _NEGLIGIBLE_ERROR):
        message = f"On held-out readings, auto did not beat the naive guess ({baseline})."
        estimate.notices.append(Notice("no_better_than_naive", message))
    return estimate

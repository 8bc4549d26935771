"""Fit and apply one group of related series at a time. Constant series belong to none."""

from dataclasses import dataclass, field, replace

from latc_core._auto.covariates.effects import fit_effects
from latc_core._auto.covariates.recipe import Recipe
from latc_core._auto.covariates.regression import Effects
from latc_core._auto.covariates.scope import Scope
from latc_core._auto.findings import Findings
from latc_core._auto.forecasting.applying import apply
from latc_core._auto.forecasting.cycles import Cycles
from latc_core._auto.forecasting.fitting import Fit, fit, held_out_steps
from latc_core._contract.method import Estimate, Fitted, Setup
from latc_core._series.arrays import Floats, Ints
from latc_core._series.gaps import last_readings
from latc_core._series.groups import group_series, varying_rows


@dataclass(frozen=True)
class GroupFit:
    """The fit of some `rows`. There is no recipe, one for them all, or one for each."""

    rows: Ints
    fit: Fit
    recipes: list[Recipe | None]


@dataclass
class GroupFits(Fitted):
    """`effects` are the covariates' on each group that is `kept`, to the last window's end."""

    effects: list[Floats | None] = field(default_factory=list)
    findings: Findings = field(default_factory=Findings)


def fit_groups(values: Floats, origins: Ints, horizon: int, setup: Setup) -> GroupFits:
    known, fitted = values[:, : origins[0]], GroupFits()
    if setup.season > origins[0]:
        setup = replace(setup, season=1)
    for rows, share in setup.shared_among(group_series(known, varying_rows(known))):
        own, effects = known[rows], None
        if setup.covariates:
            effects = _effects(own, origins, horizon, share.of_rows(rows))
            fitted.findings.note(effects)
            effects = effects if effects.final.any() else None
        learnt, found = fit(
            own, horizon, share, effects.blind[:, : origins[0]] if effects else None
        )
        fitted.findings.add(found)
        fitted.kept.append(GroupFit(rows, learnt, effects.recipes if effects else []))
        fitted.effects.append(effects.final if effects else None)
    return fitted


def apply_groups(
    fitted: Fitted, values: Floats, origins: Ints, horizon: int, setup: Setup
) -> Estimate:
    assert isinstance(fitted, GroupFits)
    estimate = Estimate.flat(last_readings(values, origins, setup.lookback), horizon, setup.levels)
    means, shares = setup.means(len(values)), setup.shared_among([g.rows for g in fitted.kept])
    for group, effect, (rows, share) in zip(fitted.kept, fitted.effects, shares, strict=True):
        part = apply(group.fit, values[rows], origins, horizon, means[rows], share, effect)
        estimate.put(rows, part)
    return estimate


def _effects(values: Floats, origins: Ints, horizon: int, setup: Setup) -> Effects:
    n_fitted, n_steps = int(origins[0]), int(origins[-1]) + horizon
    cycles, n_held_out = (
        Cycles.of(setup.season, None, setup.calendar),
        held_out_steps(n_fitted, horizon),
    )
    scope = Scope(n_fitted, n_steps, n_held_out, horizon, True, cycles, setup.season > 1)
    return fit_effects(values, setup.covariates, setup.calendar, scope)

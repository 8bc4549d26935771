"""Fit and apply one group of related series at a time. Constant series belong to none."""

from dataclasses import dataclass, field, replace

from latc_core._auto.covariates.effects import fit_effects, nearer_reaches
from latc_core._auto.covariates.recipe import GroupEffect, Recipe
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
    """The fit of some `rows`. There is no recipe, one for them all, or one for each.

    One with a `reach` follows the rows' main fit, and takes over that many leads from it.
    """

    rows: Ints
    fit: Fit
    recipes: list[Recipe | None]
    reach: int | None = None

    def leads(self, horizon: int) -> int:
        return min(horizon, self.reach or horizon)

    def effect(self, setup: Setup, n_steps: int) -> GroupEffect | None:
        if not any(self.recipes):
            return None
        covariates = setup.covariates.of_rows(self.rows)
        return GroupEffect(self.recipes, covariates, setup.calendar, (len(self.rows), n_steps))


@dataclass
class GroupFits(Fitted):
    findings: Findings = field(default_factory=Findings)


def fit_groups(values: Floats, origins: Ints, horizon: int, setup: Setup) -> GroupFits:
    known, fitted = values[:, : origins[0]], GroupFits()
    if setup.season > origins[0]:
        setup = replace(setup, season=1)
    for rows, share in setup.shared_among(group_series(known, varying_rows(known))):
        _fit_group(known[rows], rows, horizon, share.of_rows(rows), fitted)
    return fitted


def _fit_group(values: Floats, rows: Ints, horizon: int, setup: Setup, fitted: GroupFits) -> None:
    by_reach = _effects_by_reach(values, horizon, setup) if setup.covariates else {}
    reaches = list(by_reach) or [horizon]
    for reach, (_, share) in zip(reaches, setup.shared_among([rows] * len(reaches)), strict=True):
        blind, recipes = None, []
        if (effects := by_reach.get(reach)) and effects.final.any():
            blind, recipes = effects.blind[:, : values.shape[1]], effects.recipes
        learnt, found = fit(values, reach, share, blind)
        fitted.kept.append(GroupFit(rows, learnt, recipes, None if reach == horizon else reach))
        if reach == horizon:
            fitted.findings.add(found)
    if by_reach:
        fitted.findings.note(*by_reach.values())


def apply_groups(
    fitted: Fitted, values: Floats, origins: Ints, horizon: int, setup: Setup
) -> Estimate:
    estimate = Estimate.flat(last_readings(values, origins, setup.lookback), horizon, setup.levels)
    means, shares = setup.means(len(values)), setup.shared_among([g.rows for g in fitted.kept])
    for group, (rows, share) in zip(fitted.kept, shares, strict=True):
        leads = group.leads(horizon)
        steps = slice(0, int(origins[-1]) + leads)
        effect = group.effect(setup, steps.stop)
        total = effect.over(steps) if effect else None
        part = apply(group.fit, values[rows], origins, leads, means[rows], share, total)
        if effect and setup.explains:
            part.effects = effect.parts_ahead(origins, leads)
        estimate.put(rows, part)
    return estimate


def _effects_by_reach(values: Floats, horizon: int, setup: Setup) -> dict[int, Effects]:
    """Return the effects over the horizon, and over the leads that a past covariate reaches."""
    n_fitted, cycles = values.shape[1], Cycles.of(setup.season, None, setup.calendar)

    def scope(reach: int) -> Scope:
        n_held_out = held_out_steps(n_fitted, reach)
        return Scope(n_fitted, n_fitted + reach, n_held_out, reach, True, cycles, setup.season > 1)

    by_reach = {horizon: fit_effects(values, setup.covariates, setup.calendar, scope(horizon))}
    past = [covariate.name for covariate in setup.covariates.given if covariate.is_past]
    for reach in nearer_reaches(values, setup.covariates, scope(horizon)):
        effects = fit_effects(values, setup.covariates, setup.calendar, scope(reach))
        if any(effects.is_used[name].any() for name in past):
            by_reach[reach] = effects
    return by_reach

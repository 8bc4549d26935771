"""Fit the covariates' effect on each series, and keep only what helps on held-out readings."""

from dataclasses import replace
from functools import partial

import numpy as np

from latc_core._auto.covariates.courses import course_of, delayed
from latc_core._auto.covariates.days_off import DaysOff
from latc_core._auto.covariates.delays import find_delay
from latc_core._auto.covariates.memo import Memo
from latc_core._auto.covariates.recipe import Recipe, Shape
from latc_core._auto.covariates.regression import Effects, regress
from latc_core._auto.covariates.scope import Scope
from latc_core._auto.covariates.terms import Moments, Terms, category_terms, number_terms
from latc_core._series.arrays import Floats, Mask
from latc_core._series.calendar import Calendar
from latc_core._series.covariates import HOLIDAYS, Covariates
from latc_core._series.profile import first_guess, fold, repeat
from latc_core._series.scaling import Scaling

_FEWEST_READINGS = 20
# This many of the most helpful covariates get every shape of effect. The others get a few.
_MOST_RICH = 5
# The evidence that a covariate needs to enter a series' fit and to stay in it, in standard errors.
# An unrelated covariate reaches `_TO_ENTER` in about one series of a hundred. One that clearly
# helps the share `_COMMON` of all series needs only `_IF_COMMON` in the others.
_TO_ENTER, _TO_STAY, _IF_COMMON, _COMMON = 3.7, 2.5, 1.0, 0.2
# Covariates × steps in one fit. Each such cell takes some hundred bytes.
_MOST_CELLS = 1_000_000
# Each further reach costs a whole fit.
_MOST_REACHES = 2


def most_steps(n_covariates: int) -> int:
    return _MOST_CELLS // n_covariates


def fit_effects(
    values: Floats, covariates: Covariates, calendar: Calendar | None, scope: Scope
) -> Effects:
    """Return the effects on series that vary, in the data's units."""
    if all(covariate.is_shared for covariate in covariates.given):
        return _fit_shared(values, covariates, calendar, scope)
    rows = np.arange(len(values))[:, None]
    parts = [_fit_shared(values[row], covariates.of_rows(row), calendar, scope) for row in rows]
    return Effects.join(parts)


def nearer_reaches(values: Floats, covariates: Covariates, scope: Scope) -> list[int]:
    """Return the delays, longest first, by which past covariates lead within the horizon.

    Up to such a lead, what drives the series is already known.
    """
    reaches, undelayed = set(), replace(scope, reach=0)
    # One series stands for all, where each has a covariate's own readings.
    for covariate in (c for c in covariates.given if c.is_past and not c.is_category):
        own = values if covariate.is_shared else values[:1]
        scores, observed = Scaling.fit(own).standardise(own)
        course = course_of(covariate, undelayed)
        if course is not None and np.count_nonzero(observed.any(axis=0)) >= _FEWEST_READINGS:
            reaches.add(find_delay(course, scores, observed, scope))
    return sorted((r for r in reaches if 0 < r < scope.reach), reverse=True)[:_MOST_REACHES]


def _fit_shared(
    values: Floats, covariates: Covariates, calendar: Calendar | None, scope: Scope
) -> Effects:
    """A first round with a few shapes picks the covariates, and a second fits them in full."""
    effects = Effects.none(len(values), scope.n_steps, covariates.names)
    scaling = Scaling.fit(values)
    scores, observed = scaling.standardise(values)
    if np.count_nonzero(observed.any(axis=0)) < _FEWEST_READINGS:
        return effects
    shapes = _Shapes(covariates, calendar, scores, observed, scope)
    fit = partial(regress, scores, observed, scope, shapes.as_rest_days)
    kept, is_settled = shapes.names, False
    # Once more without those that were dropped, so that they leave no trace.
    while not is_settled:
        names, few = kept, {name: shapes.terms(name, False) for name in kept}
        first, _ = fit(few, dict.fromkeys(names, _TO_ENTER), effects.final, False)
        kept = [name for name in names if first.is_used[name].any()]
        if not kept:
            return effects
        is_settled = kept == names
    kept.sort(key=lambda name: -first.gains[name].mean())
    rich = {name: shapes.terms(name, rank < _MOST_RICH) for rank, name in enumerate(kept)}
    hurdles = {n: _IF_COMMON if first.is_used[n].mean() >= _COMMON else _TO_STAY for n in kept}
    second, sizes = fit(rich, hurdles, first.final, True)
    by_phase = scaling.spread * _ever_varies(values, scope)
    units, shaped = repeat(by_phase, scope.n_steps), [shapes.shaped[name] for name in kept]
    return Effects(
        second.final * units,
        second.blind * units,
        effects.gains | second.gains,
        effects.is_used | second.is_used,
        [Recipe(scope, shaped, sizes, shapes.usual_week, by_phase) if sizes else None],
        {n: [delay] for n, delay in shapes.delays.items() if n in kept and second.is_used[n].any()},
    )


class _Shapes:
    """The terms of each covariate that has varied, and what holidays are expected to do."""

    def __init__(
        self,
        covariates: Covariates,
        calendar: Calendar | None,
        scores: Floats,
        observed: Mask,
        scope: Scope,
    ) -> None:
        self._scope, self._days_off = scope, DaysOff(calendar, covariates.holidays, scope)
        self._moments = Moments(scope, self._days_off.is_rest)
        self._courses: dict[str, tuple[Floats, bool, int]] = {}
        self.delays: dict[str, int] = {}
        for covariate in covariates.given:
            if (course := course_of(covariate, scope)) is not None:
                delay = 0 if covariate.is_category else find_delay(course, scores, observed, scope)
                self._courses[covariate.name] = delayed(course, delay), covariate.is_category, delay
                self.delays[covariate.name] = delay + scope.reach * covariate.is_past
        self.names = [*self._courses, *[HOLIDAYS] * (covariates.holidays is not None)]
        filled = first_guess(scores, observed, scope.season)
        self.usual_week = week = self._days_off.usual_week(filled)
        self.as_rest_days = None if week is None else self._days_off.as_rest_days(week)
        self.shaped: dict[str, Shape] = {}

    def terms(self, name: str, is_rich: bool) -> list[Terms]:
        if name not in self._courses:
            self.shaped[name] = Shape(name, is_rich, None, [])
            return self._days_off.terms(self._moments)
        (course, is_category, delay), memo = self._courses[name], Memo()
        self.shaped[name] = Shape(name, is_rich, delay, memo.notes)
        build = category_terms if is_category else number_terms
        return build(course, self._moments, self._scope, is_rich, memo)


def _ever_varies(values: Floats, scope: Scope) -> Mask:
    """Rule out the times of day that have always read the same, such as a solar panel's night."""
    seasons = fold(values, scope.season, np.nan)
    is_flat = np.fmax.reduce(seasons, axis=1) == np.fmin.reduce(seasons, axis=1)
    return ~is_flat | (np.count_nonzero(seasons == seasons, axis=1) < 3)

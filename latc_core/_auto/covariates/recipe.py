"""A fitted effect as plain arrays, and its course over steps that came after the fit."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from latc_core._auto.covariates.courses import course_of, delayed
from latc_core._auto.covariates.days_off import DaysOff
from latc_core._auto.covariates.memo import Memo
from latc_core._auto.covariates.refining import Refinement, spells
from latc_core._auto.covariates.scope import Scope
from latc_core._auto.covariates.terms import Moments, Terms, category_terms, number_terms
from latc_core._series.arrays import Floats
from latc_core._series.calendar import Calendar
from latc_core._series.covariates import Covariates


@dataclass(frozen=True)
class Shape:
    """How a covariate became terms. Holidays have no course, and so no `delay`."""

    name: str
    is_rich: bool
    delay: int | None
    notes: list[Any]


@dataclass(frozen=True)
class Sizes:
    """`terms` is covariate, part, term × series. `scales` is series × covariate, 0 if dropped."""

    terms: list[list[Floats]]
    scales: Floats
    refinements: list[Refinement | None]
    trust_in_week: Floats | None


@dataclass(frozen=True)
class Recipe:
    """For series that share their covariates. `units` is series × step of the season."""

    scope: Scope
    shapes: list[Shape]
    sizes: Sizes
    usual_week: Floats | None
    units: Floats


class Effect:
    """A recipe on the covariates as they are now. `courses` is covariate × step."""

    def __init__(
        self, recipe: Recipe, covariates: Covariates, calendar: Calendar | None, n_steps: int
    ) -> None:
        self._recipe, self._scope = recipe, replace(recipe.scope, n_steps=n_steps)
        self._days_off = DaysOff(calendar, covariates.holidays, self._scope)
        moments, given = Moments(self._scope, self._days_off.is_rest), covariates.by_name
        self.courses = np.zeros((len(recipe.shapes), n_steps))
        self._terms: list[list[Terms]] = [[] for _ in recipe.shapes]
        for index, shape in enumerate(recipe.shapes):
            if shape.delay is None:
                self._terms[index] = self._days_off.terms(moments)
            elif (course := course_of(given[shape.name], self._scope)) is not None:
                self.courses[index] = course = delayed(course, shape.delay)
                build = category_terms if given[shape.name].is_category else number_terms
                memo = Memo(shape.notes)
                self._terms[index] = build(course, moments, self._scope, shape.is_rich, memo)

    def over(self, steps: slice) -> Floats:
        """Return series × step, in the data's units."""
        recipe, sizes = self._recipe, self._recipe.sizes
        totals = np.zeros((len(recipe.units), steps.stop - steps.start), np.float32)
        if recipe.usual_week is not None and sizes.trust_in_week is not None:
            lifts = self._days_off.as_rest_days(recipe.usual_week, steps)
            totals += lifts * sizes.trust_in_week[:, None]
        effects = np.zeros((*totals.T.shape, len(self._terms)), np.float32)
        for index, (parts, own) in enumerate(zip(self._terms, sizes.terms, strict=True)):
            effects[..., index] = sum(p.effect(steps, s) for p, s in zip(parts, own, strict=False))
        times = spells(self._scope)[steps]
        for row, refinement in enumerate(sizes.refinements):
            if refinement:
                kept = sizes.scales[row] > 0
                scaled = effects[:, row, kept] * sizes.scales[row, kept]
                totals[row] += refinement.total(scaled, times, self._scope)
        return totals * recipe.units[:, np.arange(steps.start, steps.stop) % recipe.units.shape[1]]

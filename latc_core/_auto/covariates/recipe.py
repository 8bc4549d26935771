"""A fitted effect as plain arrays, and its course over steps that came after the fit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from latc_core._auto.covariates.courses import course_of, delayed
from latc_core._auto.covariates.days_off import DaysOff
from latc_core._auto.covariates.memo import Memo
from latc_core._auto.covariates.refining import Refinement, spells
from latc_core._auto.covariates.scope import Scope
from latc_core._auto.covariates.terms import Moments, Terms, category_terms, number_terms
from latc_core._series.arrays import Floats, Ints, Mask, first_difference, length_of
from latc_core._series.calendar import Calendar
from latc_core._series.covariates import HOLIDAYS, Covariates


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


class _Effect:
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
        totals, times = self._as_rest_days(steps), spells(self._scope)[steps]
        for row, _, effects, refinement in self._by_series(steps):
            totals[row] += refinement.total(effects, times, self._scope)
        return totals * self._units(steps)

    def parts(self, steps: slice) -> dict[str, Floats]:
        """Return `over` by covariate."""
        names, times = [shape.name for shape in self._recipe.shapes], spells(self._scope)[steps]
        parts = np.zeros((len(names), len(self._recipe.units), length_of(steps)), np.float32)
        if HOLIDAYS in names:
            parts[names.index(HOLIDAYS)] = self._as_rest_days(steps)
        for row, kept, effects, refinement in self._by_series(steps):
            parts[kept, row] += refinement.parts(effects, times, self._scope).T
        return dict(zip(names, parts * self._units(steps), strict=True))

    def _as_rest_days(self, steps: slice) -> Floats:
        week, trust = self._recipe.usual_week, self._recipe.sizes.trust_in_week
        if week is None or trust is None:
            return np.zeros((len(self._recipe.units), length_of(steps)), np.float32)
        return self._days_off.as_rest_days(week, steps) * trust[:, None]

    def _by_series(self, steps: slice) -> Iterator[tuple[int, Mask, Floats, Refinement]]:
        """Yield a row, the covariates that it kept, and their effects as step × covariate."""
        sizes = self._recipe.sizes
        effects = np.zeros((length_of(steps), *sizes.scales.shape), np.float32)
        for index, (parts, own) in enumerate(zip(self._terms, sizes.terms, strict=True)):
            effects[..., index] = sum(p.effect(steps, s) for p, s in zip(parts, own, strict=False))
        for row, refinement in enumerate(sizes.refinements):
            if refinement:
                kept = sizes.scales[row] > 0
                yield row, kept, effects[:, row, kept] * sizes.scales[row, kept], refinement

    def _units(self, steps: slice) -> Floats:
        units = self._recipe.units
        return units[:, np.arange(steps.start, steps.stop) % units.shape[1]]


class GroupEffect:
    """The effect on a group of series, which has one recipe for them all or one for each."""

    def __init__(
        self,
        recipes: list[Recipe | None],
        covariates: Covariates,
        calendar: Calendar | None,
        shape: tuple[int, int],
    ) -> None:
        self._n_series, n_steps = shape
        rows = np.split(np.arange(self._n_series), len(recipes))
        self._effects = [
            (own, _Effect(recipe, covariates.of_rows(own), calendar, n_steps))
            for recipe, own in zip(recipes, rows, strict=True)
            if recipe
        ]

    def first_change(self, earlier: "GroupEffect") -> int:
        """Return the first step at which a covariate's course is not as it was."""
        pairs = zip(earlier._effects, self._effects, strict=True)
        return min(first_difference(old.courses, new.courses) for (_, old), (_, new) in pairs)

    def over(self, steps: slice) -> Floats:
        """Return series × step, in the data's units."""
        total = np.zeros((self._n_series, length_of(steps)))
        for rows, effect in self._effects:
            total[rows] = effect.over(steps)
        return total

    def parts(self, steps: slice) -> dict[str, Floats]:
        """Return `over` by covariate."""
        parts: dict[str, Floats] = {}
        for rows, effect in self._effects:
            for name, part in effect.parts(steps).items():
                parts.setdefault(name, np.zeros((self._n_series, length_of(steps))))[rows] = part
        return parts

    def parts_ahead(self, origins: Ints, horizon: int) -> dict[str, Floats]:
        """Return the parts as series × origins × horizon."""
        first = int(origins[0])
        parts = self.parts(slice(first, int(origins[-1]) + horizon))
        targets = (origins - first)[:, None] + np.arange(horizon)
        return {name: part[:, targets] for name, part in parts.items()}

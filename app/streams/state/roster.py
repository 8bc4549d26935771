"""Which of a stream's series are forecast and which are covariates, as the rows of one matrix."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from app import facts
from app.options import StreamOptions
from app.submission import as_request_error
from latc_core._engine import Covariate, Floats, Mask, SeriesTable
from worker.store import Series


@dataclass(frozen=True)
class Roster:
    """`targets` has None for a series that the fit knows, but that has left since.

    A covariate has one row, or one for each target.
    """

    targets: list[Series | None]
    covariates: dict[str, list[Series | None]]

    @classmethod
    def of(cls, series: list[Series], asked: StreamOptions, fitted: Sequence[int] = ()) -> "Roster":
        """The series with the `fitted` numbers come first."""
        series = with_roles(series, asked)
        series = [*series, *_sites_without_sensors(series, asked)]
        free = {one.number: one for one in series if one.covariate is None}
        targets = [*(free.pop(number, None) for number in fitted), *free.values()]
        by_site: dict[str, dict[str | None, Series]] = {}
        for one in series:
            if one.covariate is not None:
                by_site.setdefault(one.covariate, {})[one.site] = one

        def own(sites: dict[str | None, Series], target: Series | None) -> Series | None:
            name = target.name if target else ""
            return sites.get(name) or sites.get(name.rpartition("/")[0]) or sites.get(None)

        covariates: dict[str, list[Series | None]] = {
            name: [sites[None]] if set(sites) == {None} else [own(sites, t) for t in targets]
            for name, sites in by_site.items()
        }
        return cls(targets, covariates)

    @cached_property
    def rows(self) -> list[Series | None]:
        return [*self.targets, *(one for rows in self.covariates.values() for one in rows)]

    @cached_property
    def is_shown(self) -> Mask:
        return np.array([target is not None for target in self.targets], bool)

    @cached_property
    def names(self) -> list[str]:
        return [target.name for target in self.targets if target]

    @cached_property
    def numbers(self) -> Any:
        return np.array([target.number for target in self.targets if target], np.int64)

    def covariates_in(self, matrix: Floats) -> list[Covariate]:
        found, first = [], len(self.targets)
        for name, rows in self.covariates.items():
            is_category = any(one.is_category for one in rows if one)
            found.append(Covariate(name, matrix[first : first + len(rows)], is_category))
            first += len(rows)
        return found

    @cached_property
    def known_as(self) -> list[list[str]]:
        """The names by which options may mean each target, the most exact first."""
        return [_names_of(target) if target else [] for target in self.targets]

    @cached_property
    def has_sensor(self) -> Mask:
        return np.array(
            [target is not None and target.number >= 0 for target in self.targets], bool
        )

    def series_table(self, options: dict[str, Any], marks: list[dict[str, Any]]) -> SeriesTable:
        """The `marks` have their rows already."""
        names = [target.name if target else "" for target in self.targets]
        with as_request_error():
            return SeriesTable.of(names, facts.by_row(options, self.known_as) | {"marks": marks})

    def past_covariates(self, asked: StreamOptions) -> list[str]:
        listed = _listed(asked.past_covariates or ())
        return [name for name in self.covariates if _is_among(name, listed)]


def with_roles(series: list[Series], asked: StreamOptions) -> list[Series]:
    """Mark as covariates those that the options name."""
    if not (listed := _covariates_of(asked)):
        return series
    return [
        replace(one, covariate=one.name)
        if not one.covariate and _is_among(one.name, listed)
        else one
        for one in series
    ]


def released(series: list[Series], before: StreamOptions, after: StreamOptions) -> list[Series]:
    """Return as plain series the covariates that the options name no more.

    One of categories stays a covariate, since its readings are no numbers to forecast.
    """
    was_listed, listed = _listed(before.covariate_column or ()), _covariates_of(after)
    return [
        replace(one, covariate=None, site=None)
        for one in series
        if one.covariate and not one.is_category
        if _is_among(one.covariate, was_listed) and not _is_among(one.covariate, listed)
    ]


def _covariates_of(asked: StreamOptions) -> set[str]:
    return _listed([*(asked.covariate_column or ()), *(asked.past_covariates or ())])


def _names_of(series: Series) -> list[str]:
    own = [name for name in (series.name, series.alias) if name]
    return [*own, *map(_bare, own)]


def _sites_without_sensors(series: list[Series], asked: StreamOptions) -> list[Series]:
    """Return an empty series, numbered below 0, for each place that has no active series."""
    if not (series and (asked.locations or asked.links)):
        return []
    options = {"locations": asked.locations, "links": asked.links}
    names = dict.fromkeys(name for own in facts.mentioned(options).values() for name in own)
    # As a location's, since a name that several series share is no new site.
    unknown = facts.unknown_names({"locations": names}, [_names_of(one) for one in series])
    numbers = {name: -1 - place for place, name in enumerate(names)}
    return [Series(name, numbers[name], 0) for _, name in unknown]


def _bare(name: str) -> str:
    """Senders add labels of their own, such as the host, so options may leave all labels out."""
    return name.partition("{")[0]


def _listed(items: Iterable[str]) -> set[str]:
    return {part.strip().casefold() for item in items for part in (item, *item.split(","))}


def _is_among(name: str, listed: set[str]) -> bool:
    return name.casefold() in listed or _bare(name).casefold() in listed

"""What a caller can ask for. `_engine.checks` decides whether it is valid."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np

from latc_core._contract.errors import InputError

Kind = Literal["impute", "forecast", "check"]


@dataclass(frozen=True)
class Params:
    """Method parameters. None means "choose from the data"."""

    rho: float | None = None
    ar_weight: float | None = None
    theta: int | None = None
    lags: tuple[int, ...] | None = None
    alpha: tuple[float, ...] | None = None
    tol: float | None = None
    max_iter: int | None = None
    rank: int | None = None
    seed: int | None = None
    warm_start: bool | None = None

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed or 0)


@dataclass(frozen=True)
class Options:
    """One request, without its data."""

    kind: Kind
    method: str = "auto"
    season: int | None = None
    params: Params = field(default_factory=Params)
    levels: tuple[float, ...] = ()
    min_value: float | None = None
    max_value: float | None = None
    max_gap: int | None = None
    horizon: int = 0
    history: int | None = None
    windows: int | None = None
    # By row, since the core knows no names.
    kinds: Mapping[int, str] = field(default_factory=dict)
    point: str = "median"
    past_covariates: tuple[str, ...] = ()
    # Regions and dates.
    holidays: tuple[str, ...] = ()
    clean: bool = False
    sensitivity: float = 1.0

    @classmethod
    def of(
        cls,
        kind: Kind,
        params: Mapping[str, Any] | None = None,
        level: Any = None,
        kinds: Any = None,
        past_covariates: Any = None,
        holidays: Any = None,
        **others: Any,
    ) -> "Options":
        """Build from the public spelling, which is also the stored one."""
        known = [item.name for item in fields(Params)]
        given = dict(params or {})
        for name, value in given.items():
            if name not in known:
                raise InputError(f"params.{name}", f"is unknown; choose from {', '.join(known)}")
            if name in ("lags", "alpha") and value is not None:
                given[name] = _as_tuple(value)
        levels = () if level is None else tuple(dict.fromkeys(_as_tuple(level)))
        others |= {"past_covariates": _as_texts(past_covariates), "holidays": _as_texts(holidays)}
        return cls(kind, params=Params(**given), levels=levels, kinds=_by_row(kinds), **others)


def _by_row(kinds: Any) -> dict[int, str]:
    """JSON's keys are text, so a row's number may be too."""
    if kinds is None:
        return {}
    if not isinstance(kinds, Mapping) or not all(str(row).isdecimal() for row in kinds):
        raise InputError("kinds", "must map rows' numbers to kinds, such as {0: 'counter'}")
    return {int(row): kind for row, kind in kinds.items()}


def _as_texts(value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    is_one = isinstance(value, str) or not isinstance(value, Iterable)
    return tuple(map(str, [value] if is_one else value))


def _as_tuple(value: Any) -> tuple[Any, ...]:
    return tuple(np.ravel(value).tolist())

"""What a caller can ask for. `_engine.validation` decides whether it is valid."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from latc_core._contract.errors import InputError
from latc_core._contract.result import Result
from latc_core._contract.series_table import FACTS


@dataclass(frozen=True)
class Task:
    """What a job is to do. `_engine/tasks.py` lists them, and shows what `run` is given.

    One that `looks_ahead` needs a horizon, and its covariates may run on past the readings. One
    that `is_about_bad_readings` finds them even without `clean`, and estimates nothing else.
    """

    name: str
    run: Callable[..., Result]
    looks_ahead: bool = False
    is_about_bad_readings: bool = False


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
    """One request, without its data and the facts about its series."""

    task: Task
    method: str = "auto"
    season: int | None = None
    params: Params = field(default_factory=Params)
    levels: tuple[float, ...] = ()
    max_gap: int | None = None
    horizon: int = 0
    history: int | None = None
    windows: int | None = None
    point: str = "median"
    past_covariates: tuple[str, ...] = ()
    # Regions and dates.
    holidays: tuple[str, ...] = ()
    explain: bool = False
    samples: int | None = None
    period: int | str | None = None
    clean: bool = False
    # Flag bad readings, but leave them in. Only streams offer it.
    check: bool = False

    @classmethod
    def of(
        cls,
        task: Task,
        params: Mapping[str, Any] | None = None,
        level: Any = None,
        past_covariates: Any = None,
        holidays: Any = None,
        **others: Any,
    ) -> "Options":
        """Build from the public spelling, which is also the stored one. Facts are passed over."""
        known = [item.name for item in fields(Params)]
        given = dict(params or {})
        for name, value in given.items():
            if name not in known:
                raise InputError(f"params.{name}", f"is unknown; choose from {', '.join(known)}")
            if name in ("lags", "alpha") and value is not None:
                given[name] = _as_tuple(value)
        levels = () if level is None else tuple(dict.fromkeys(_as_tuple(level)))
        others = {name: value for name, value in others.items() if name not in FACTS}
        others |= {"past_covariates": _as_texts(past_covariates), "holidays": _as_texts(holidays)}
        return cls(task, params=Params(**given), levels=levels, **others)

    @property
    def finds_bad_readings(self) -> bool:
        return self.removes_bad_readings or self.check

    @property
    def removes_bad_readings(self) -> bool:
        return bool(self.clean) or self.task.is_about_bad_readings


def _as_texts(value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    is_one = isinstance(value, str) or not isinstance(value, Iterable)
    return tuple(map(str, [value] if is_one else value))


def _as_tuple(value: Any) -> tuple[Any, ...]:
    return tuple(np.ravel(value).tolist())

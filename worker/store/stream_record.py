"""A stream's state, as it is kept in one Redis hash, and that of each of its series."""

import secrets
from dataclasses import dataclass, field
from typing import Any

import orjson

from worker.store.codec import FORMAT


@dataclass
class Stream:
    """Whole times are microseconds since 1970, and others seconds.

    `first` and `head` are the oldest and the newest reading that are believed, `earliest` and
    `newest` those of all that ever came. Nothing is stored before `cutoff`. `leap` is the length
    and the last step of a recent outage. `changes` pairs revisions with the earliest time that each
    has changed. `epoch` is new whenever nothing that was derived from the readings can be trusted.
    `made_until` and `look_at` are steps. `zone` and `sent_freq` came with the first readings.

    `least_retention` is the length of time that a change of step must not shorten. No series can
    be due to retire before the head reaches `next_retirement`. The series numbered below
    `n_old_names` were named by format 4 or an earlier one.
    """

    id: str
    owner: str
    name: str
    created_at: float
    format: int = FORMAT
    options: dict[str, Any] = field(default_factory=dict)
    options_revision: int = 0
    epoch: str = field(default_factory=lambda: secrets.token_hex(8))

    grid: dict[str, Any] | None = None
    zone: str | int | None = None
    sent_freq: str | None = None
    key_columns: list[str] = field(default_factory=list)
    is_settled: bool = False
    n_surveyed: int = 0

    first: int | None = None
    head: int | None = None
    earliest: int | None = None
    newest: int | None = None
    cutoff: int | None = None
    least_retention: int = 0
    is_draining: bool = False
    leap: list[int] | None = None
    n_readings: int = 0
    n_ever: int = 0
    updated_at: float | None = None
    revision: int = 0
    changes: list[list[int]] = field(default_factory=list)

    n_series: int = 0
    next_number: int = 0
    series_revision: int = 0
    covariate_numbers: list[int] = field(default_factory=list)
    next_retirement: int | None = None
    n_old_names: int = 0

    fit: dict[str, Any] | None = None
    fitting: dict[str, Any] | None = None
    wanted: str | None = None
    failure: dict[str, Any] | None = None
    n_fits: int = 0
    rest_until: float = 0.0
    made_until: int | None = None
    look_at: int | None = None

    def start_epoch(self) -> None:
        self.epoch = secrets.token_hex(8)

    def to_fields(self) -> dict[bytes, bytes]:
        return {name.encode(): orjson.dumps(value) for name, value in vars(self).items()}

    @classmethod
    def from_fields(cls, fields: dict[bytes, bytes]) -> "Stream":
        stored = {name.decode(): orjson.loads(value) for name, value in fields.items()}
        return cls(**{name: stored[name] for name in cls.__annotations__ if name in stored})


@dataclass(frozen=True)
class Series:
    """`first` and `last` are the times of the oldest and the newest reading that it was ever sent.

    One that was sent as a `covariate` may be one `site`'s. `alias` is a second name under which
    its readings may come. A retired one keeps its readings, but is in no fit or forecast.
    """

    name: str
    number: int
    last: int
    covariate: str | None = None
    site: str | None = None
    is_category: bool = False
    first: int = 0
    alias: str | None = None
    is_retired: bool = False

    def to_bytes(self) -> bytes:
        role = self.covariate, self.site, self.is_category
        return orjson.dumps([self.number, self.last, *role, self.first, self.alias])

    @classmethod
    def from_bytes(cls, name: str, stored: bytes, is_retired: bool) -> "Series":
        """Before format 5 it had no `first` or `alias`, and `last` was only an upper bound."""
        fields = orjson.loads(stored)
        return cls(name, *fields, is_retired=is_retired)  # type: ignore[misc]

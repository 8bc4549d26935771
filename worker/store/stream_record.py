"""A stream's record, as it is kept in one Redis hash.

It is made of frozen parts. Each changes only through its own methods, which return the new part.
Times that are whole numbers are microseconds since 1970, and the others are seconds.
"""

import secrets
import time
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

from latc_core._engine import MOST_WORDS
from worker.store.alert_record import Alerting
from worker.store.codec import FORMAT
from worker.store.extent import ChangeLog, Extent, next_revision
from worker.store.fit_record import Fit, Fits
from worker.store.flat_hash import from_fields, stored_as, to_fields
from worker.store.readings import FARTHEST_TIME


@dataclass(frozen=True)
class Configuration:
    """`least_retention` is a length of time, which a change of step must not shorten.

    The marks are kept apart. `revision` moves when they change, too.
    """

    options: dict[str, Any] = field(default_factory=dict)
    revision: int = field(default=0, metadata=stored_as("options_revision"))
    least_retention: int = 0
    marks_revision: int = 0

    def changed_to(self, options: dict[str, Any]) -> "Configuration":
        keeps_retention = options.get("retention") == self.options.get("retention")
        least_retention = self.least_retention if keeps_retention else 0
        revision = next_revision(self.revision)
        return Configuration(options, revision, least_retention, self.marks_revision)

    def with_other_marks(self) -> "Configuration":
        revision = next_revision(self.revision)
        return replace(self, revision=revision, marks_revision=revision)

    def retaining(self, length: int) -> "Configuration":
        return replace(self, least_retention=min(length, 2 * FARTHEST_TIME))


def new_epoch() -> str:
    return secrets.token_hex(8)


@dataclass(frozen=True)
class Sampling:
    """How the readings are laid out in time.

    `zone` and `sent_freq` came with the first readings, and `key_columns` with the last long table.
    The grid is inferred anew until it `is_settled`, and last was when the stream had had
    `n_surveyed` readings. The `epoch` is new whenever all that was derived from them is void.
    `category_words` go by the codes that are stored for them.
    """

    epoch: str = field(default_factory=new_epoch)
    grid: dict[str, Any] | None = None
    zone: str | int | None = None
    sent_freq: str | None = None
    key_columns: list[str] = field(default_factory=list)
    is_settled: bool = False
    n_surveyed: int = 0
    category_words: dict[str, str] = field(default_factory=dict)

    def begun(self, zone: str | int | None, sent_freq: str | None) -> "Sampling":
        return replace(self, zone=zone, sent_freq=sent_freq).reopened()

    def keyed_by(self, key_columns: list[str]) -> "Sampling":
        return replace(self, key_columns=key_columns or self.key_columns)

    def with_words(self, words: dict[str, str]) -> "Sampling":
        """Only the first are kept, since the record is read at every call."""
        kept = islice((self.category_words | words).items(), MOST_WORDS)
        return replace(self, category_words=dict(kept))

    def surveyed(self, n_readings: int) -> "Sampling":
        return replace(self, n_surveyed=n_readings)

    def settled(self) -> "Sampling":
        return replace(self, is_settled=True)

    def reopened(self) -> "Sampling":
        return replace(self, is_settled=False, n_surveyed=0)


@dataclass(frozen=True)
class Members:
    """The active series, covariates included.

    None can be due to retire before the head reaches `next_retirement`. Those numbered below
    `n_old_names` got their names before format 5.
    """

    n_series: int = 0
    covariate_numbers: list[int] = field(default_factory=list)
    revision: int = field(default=0, metadata=stored_as("series_revision"))
    next_number: int = 0
    next_retirement: int | None = None
    n_old_names: int = 0

    def recounted(self, n_series: int, covariate_numbers: list[int]) -> "Members":
        changed = replace(self, n_series=n_series, covariate_numbers=covariate_numbers)
        return replace(changed, revision=next_revision(self.revision), next_retirement=None)

    def joined(self) -> "Members":
        """Use up a number. A series that comes back does so too, since that calls for a fit."""
        return replace(self, next_number=self.next_number + 1)

    def retiring_at(self, time: int | None) -> "Members":
        return replace(self, next_retirement=time)

    def with_old_names(self) -> "Members":
        return replace(self, n_old_names=self.next_number)


@dataclass(frozen=True)
class Steps:
    """When listeners are next told, a forecast is next kept for scoring, and the fit is watched."""

    next_due: int | None = field(default=None, metadata=stored_as("look_at"))
    forecast_until: int | None = field(default=None, metadata=stored_as("made_until"))
    watch_at: int | None = None

    def due_at(self, step: int | None) -> "Steps":
        return replace(self, next_due=step)

    def forecast_up_to(self, step: int) -> "Steps":
        return replace(self, forecast_until=step)

    def watching_at(self, step: int | None) -> "Steps":
        return replace(self, watch_at=step)


@dataclass
class Stream:
    """Its own methods are the transitions that change several parts at once."""

    id: str
    owner: str
    name: str
    created_at: float
    format: int = FORMAT
    configuration: Configuration = field(default_factory=Configuration)
    sampling: Sampling = field(default_factory=Sampling)
    extent: Extent = field(default_factory=Extent)
    log: ChangeLog = field(default_factory=ChangeLog)
    members: Members = field(default_factory=Members)
    fits: Fits = field(default_factory=Fits)
    steps: Steps = field(default_factory=Steps)
    alerting: Alerting = field(default_factory=Alerting)

    @property
    def options(self) -> dict[str, Any]:
        return self.configuration.options

    def set_options(self, options: dict[str, Any]) -> None:
        """A fit that failed may well succeed with these, so it is tried again at once."""
        self.configuration, self.fits = self.configuration.changed_to(options), self.fits.forgiven()

    def change_marks(self) -> None:
        self.configuration, self.fits = self.configuration.with_other_marks(), self.fits.forgiven()

    def set_grid(self, grid: dict[str, Any]) -> None:
        """Void all that counts in the old grid's steps, and with it any fit under way."""
        self.sampling = replace(self.sampling, grid=grid, epoch=new_epoch())
        self.extent = replace(self.extent, outage=None)
        self.fits, self.steps = self.fits.voided(), Steps()

    def change_covariates(self, newest: int | None) -> None:
        """Covariates run ahead of the other series, so the head has to be found again."""
        self.extent, self.steps = replace(self.extent, newest=newest, head=None), Steps()

    def take_fit(self, fit: Fit, replaces_forecasts: bool) -> None:
        """With `replaces_forecasts`, the old fit's last forecast is not scored to its end."""
        self.fits = self.fits.succeeded(fit, time.time())
        self.steps = Steps() if replaces_forecasts else self.steps.due_at(None).watching_at(None)

    def continue_from(self, earlier: "Stream") -> None:
        """Take over what the first readings settled, from a stream whose place this has taken."""
        self.created_at = earlier.created_at
        self.sampling = self.sampling.keyed_by(
            self.sampling.key_columns or earlier.sampling.key_columns
        )
        if earlier.extent.n_ever:
            self.sampling = self.sampling.begun(earlier.sampling.zone, earlier.sampling.sent_freq)

    def to_fields(self) -> dict[bytes, bytes]:
        return to_fields(self)

    @classmethod
    def from_fields(cls, fields: dict[bytes, bytes]) -> "Stream":
        return from_fields(cls, fields)

"""What a reader works on: the bytes, the options and the limits."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from app._errors import TooLargeError
from app._options import SolveOptions, validate
from app._readers._encoding import to_utf8
from app._settings import Settings
from latc_core._result import Notice

# A long table spends several fields on one reading, and a small one has titles and notes.
_FIELDS_PER_CELL, _SPARE_FIELDS = 3, 100_000


@dataclass
class Source:
    kind: str
    body: bytes
    given: dict[str, Any]
    settings: Settings
    warnings: list[Notice] = field(default_factory=list)

    @cached_property
    def options(self) -> SolveOptions:
        """The options, validated on first use: a JSON body adds its own before that."""
        return validate(self.kind, self.given)

    @cached_property
    def text(self) -> bytes:
        """The body as UTF-8."""
        text, guessed = to_utf8(self.body, self.given.get("encoding"))
        if guessed:
            self.warn(
                "encoding_guessed",
                f"The file is not clean UTF-8 and was read as {guessed}. If names look wrong, "
                "set encoding.",
            )
        return text

    def add_options(self, fields: dict[str, Any]) -> None:
        """Take a JSON body's options. Those given beside it win, as flags do over a file."""
        self.given = fields | self.given

    def warn(self, code: str, message: str, series: tuple[int, ...] = ()) -> None:
        self.warnings.append(Notice(code, message, series))

    def admit(self, n_series: int, n_steps: int, advice: str = "split the data") -> None:
        """Refuse a matrix that is too large, before it is allocated."""
        limits = self.settings
        if n_series > limits.max_series:
            raise TooLargeError(
                "values",
                f"has {n_series:,} series, over the limit of {limits.max_series:,} "
                "(LATC_MAX_SERIES); rows are series, so transpose or split the data",
            )
        if n_series * n_steps > limits.max_cells:
            raise TooLargeError(
                "values",
                f"needs {n_series:,} series × {n_steps:,} steps, over the limit of "
                f"{limits.max_cells:,} cells (LATC_MAX_CELLS); {advice}",
            )

    def admit_fields(self, n_fields: int) -> None:
        """Refuse a table that is too large, before it is parsed."""
        limit = _FIELDS_PER_CELL * self.settings.max_cells + _SPARE_FIELDS
        if n_fields > limit:
            raise TooLargeError(
                "body",
                f"holds more than the {limit:,} fields that the limit of "
                f"{self.settings.max_cells:,} cells (LATC_MAX_CELLS) allows; split the data",
            )

    def admit_bytes(self, n_bytes: int) -> None:
        if n_bytes > self.settings.max_body_bytes:
            raise body_too_large(self.settings)


def body_too_large(settings: Settings) -> TooLargeError:
    return TooLargeError(
        "body",
        f"is over the limit of {settings.max_body_bytes:,} bytes (LATC_MAX_BODY_BYTES), as sent "
        "or once decompressed; split the data",
    )

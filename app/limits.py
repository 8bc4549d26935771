"""Refuse data that is past the size limits, before it takes the memory."""

from app.errors import TooLargeError
from app.settings import Settings

# A long table spends several fields on one reading, and a small one has titles and notes.
_FIELDS_PER_CELL, _SPARE_FIELDS = 3, 100_000
LONGEST_SERIES_NAME = 4000


def admit_matrix(
    limits: Settings, n_series: int, n_steps: int, advice: str = "split the data"
) -> None:
    """Refuse a matrix that is too large, before it is allocated."""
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


def most_fields(limits: Settings) -> int:
    return _FIELDS_PER_CELL * limits.max_cells + _SPARE_FIELDS


def admit_fields(limits: Settings, n_fields: int) -> None:
    """Refuse a table that is too large, before it is parsed."""
    if n_fields > (limit := most_fields(limits)):
        raise TooLargeError(
            "body",
            f"holds more than the {limit:,} fields that the limit of "
            f"{limits.max_cells:,} cells (LATC_MAX_CELLS) allows; split the data",
        )


def admit_names(limits: Settings, n_characters: int) -> None:
    """Refuse series' names before they are made, since each repeats its labels in full."""
    limit = max(limits.max_body_bytes, limits.max_series * LONGEST_SERIES_NAME)
    if n_characters > limit:
        raise TooLargeError(
            "body",
            f"names its series with over {limit:,} characters in all (LATC_MAX_BODY_BYTES); "
            "shorten the labels, or split the data",
        )


def admit_bytes(limits: Settings, n_bytes: int) -> None:
    if n_bytes > limits.max_body_bytes:
        raise body_too_large(limits)


def body_too_large(settings: Settings) -> TooLargeError:
    return TooLargeError(
        "body",
        f"is over the limit of {settings.max_body_bytes:,} bytes (LATC_MAX_BODY_BYTES), as sent "
        "or once decompressed; split the data",
    )

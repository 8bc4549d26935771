"""Excel's date numbers: the days since 30 December 1899."""

import numpy as np

from app.errors import quote
from app.tables.time.axis import DAY, SECOND
from latc_core._engine import Floats, Ints, Notice

DATE_NAME = "date|datum"
_DAYS_TO_1970 = 25_569


def could_be_dates(numbers: Floats) -> bool:
    """From 1982 to 2064, since other numbers are more likely an index."""
    return bool(len(numbers) and numbers.min() > 30_000 and numbers.max() < 60_000)


def to_ticks(numbers: Floats) -> Ints:
    return np.rint((numbers - _DAYS_TO_1970) * (DAY / SECOND)).astype(np.int64) * SECOND


def notice(name: str) -> Notice:
    return Notice("excel_dates", f"The numbers in {quote(name)} were read as Excel's dates.")

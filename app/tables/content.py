"""What a format finds in the bytes, before any of it is given a meaning."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from app.tables.batch import Meter, Refusals
from app.tables.cells import Column
from app.tables.time.instants import Times
from latc_core._engine import Floats, Ints


@dataclass(frozen=True)
class Sheet:
    """Cells of text, indexed by row number, with a header somewhere among them."""

    cells: pd.DataFrame
    separator: str = ","


@dataclass(frozen=True)
class Points:
    """InfluxDB's readings, named as its line protocol names them. `stamps` is indexed by row."""

    names: list[str]
    series: Ints
    stamps: Column
    readings: Floats
    refusals: Refusals


@dataclass(frozen=True)
class Columns:
    """Named columns of trimmed text, numbers or datetimes, indexed by row number.

    `keys` are the columns that name a row's series, where the format says so. `date_pattern` is
    what the header says of the dates' spelling, such as DD/MM/YYYY. `as_points` reads an export
    from InfluxDB as a stream needs it.
    """

    names: list[str]
    columns: list[Column]
    row_word: str = "row"
    separator: str = ","
    keys: list[str] | None = None
    date_pattern: str = ""
    as_points: Callable[[], Points] | None = None

    @property
    def commas_are_decimal(self) -> bool:
        return self.separator == ";"


@dataclass(frozen=True)
class Matrix:
    """Series × time, or one flat series. The other fields are as sent, unchecked."""

    values: Floats
    nan_mask: Any = None
    timestamps: Any = None
    covariates: Any = None


@dataclass(frozen=True)
class Samples:
    """Readings, each with its own time and the index of its series in `names`.

    `stream_names` are the series' names in a stream, where those differ. `utc_offset` is that of
    times without a zone, in seconds, where the format fixes it.
    """

    names: list[str]
    series: Ints
    times: Times
    readings: Floats
    stream_names: list[str] | None = None
    meters: list[Meter] | None = None
    utc_offset: int | None = None


Content = Sheet | Columns | Matrix | Samples

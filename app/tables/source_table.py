"""A table as it was sent, kept so that the estimates can be put into it."""

import io
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from latc_core._engine import Ints, Mask

_ARRAYS = ("groups", "steps", "is_added", "series", "takes_estimate")


@dataclass(frozen=True)
class NumberStyle:
    """How the column at `position` writes its readings."""

    position: int
    decimal: str
    n_decimals: int
    unit: str
    is_compass: bool


@dataclass(frozen=True)
class SourceTable:
    """`cells` is an Arrow table of text, with rows added for the steps that had none.

    Row i is of the key `groups[i]` at `steps[i]`, or at -1 if its time does not exist. `series`
    has each series' group, and its column among the `styles`. `takes_estimate`, of those columns ×
    rows, picks the cells that stand for their step.
    """

    titles: list[str]
    separator: str
    styles: list[NumberStyle]
    cells: Any
    groups: Ints
    steps: Ints
    is_added: Mask
    series: Ints
    takes_estimate: Mask

    def of_series(self, is_kept: Mask) -> "SourceTable":
        return replace(self, series=self.series[is_kept])

    def to_stored(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        with pa.ipc.new_stream(stream := io.BytesIO(), self.cells.schema) as writer:
            writer.write_table(self.cells)
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        arrays["cells"] = np.frombuffer(stream.getbuffer(), np.uint8)
        styles = list(map(vars, self.styles))
        document = {"titles": self.titles, "separator": self.separator, "styles": styles}
        return document, {f"source.{name}": array for name, array in arrays.items()}

    @classmethod
    def from_stored(
        cls, document: dict[str, Any], arrays: dict[str, NDArray[Any]]
    ) -> "SourceTable":
        styles = [NumberStyle(**style) for style in document["styles"]]
        cells = pa.ipc.open_stream(pa.py_buffer(arrays["source.cells"])).read_all()
        own = {name: arrays[f"source.{name}"] for name in _ARRAYS}
        return cls(document["titles"], document["separator"], styles, cells, **own)

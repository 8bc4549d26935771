"""Stand-ins for a stored result's matrices, which build only the part that is asked for."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latc_core._engine import Floats, Mask


@dataclass(frozen=True)
class Overlay:
    """The readings, with estimates in the gaps and in place of those that are `flagged`.

    With nine levels there are nineteen, which share all but their `estimates`. `places` says for
    each filled cell where among those its own is.
    """

    readings: Floats
    filled: Mask
    places: NDArray[Any]
    estimates: Floats
    flagged: NDArray[Any] | None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.readings.shape

    def __getitem__(self, index: Any) -> Floats:
        part, filled = self.readings[index].copy(), self.filled[index]
        if self.flagged is not None:
            part[self.flagged[index] > 0] = np.nan
        part[filled] = self.estimates[self.places[index][filled]]
        return part


@dataclass(frozen=True)
class Named:
    """A matrix of the names that `codes` number."""

    codes: NDArray[Any]
    names: list[str | None]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.codes.shape

    def __getitem__(self, index: Any) -> NDArray[Any]:
        return np.array(self.names, object)[self.codes[index]]

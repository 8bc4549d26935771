"""An imputation's matrices, each the readings with other estimates in the gaps."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from latc_core._engine import Floats, Mask


@dataclass(frozen=True)
class Overlay:
    """Stands in for a matrix, and builds only the part that is asked for.

    With nine levels there are nineteen, which share all but their `estimates`. `places` says for
    each filled cell where among those its own is.
    """

    readings: Floats
    filled: Mask
    places: NDArray[Any]
    estimates: Floats

    @property
    def shape(self) -> tuple[int, ...]:
        return self.readings.shape

    def __getitem__(self, index: Any) -> Floats:
        part, filled = self.readings[index].copy(), self.filled[index]
        part[filled] = self.estimates[self.places[index][filled]]
        return part

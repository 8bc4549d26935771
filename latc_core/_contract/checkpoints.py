"""Where followers leave what they have made of a history, so that later ones need not redo it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray


class Stowed(Protocol):
    """A matrix in some smaller form, from which it comes back exactly."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def n_bytes(self) -> int: ...

    def copy_to(self, out: NDArray[Any]) -> None: ...


Stow = Callable[[NDArray[Any]], Stowed]


@dataclass(frozen=True)
class Checkpoints:
    """Those of one fit's followers. Each follower has its own `place` among them."""

    stow: Stow
    place: tuple[int | str, ...] = ()
    _by_place: dict[tuple[int | str, ...], Any] = field(default_factory=dict)

    @property
    def n_bytes(self) -> int:
        return sum(checkpoint.n_bytes for checkpoint in self._by_place.values())

    def within(self, part: int | str) -> "Checkpoints":
        return replace(self, place=(*self.place, part))

    def get(self) -> Any:
        return self._by_place.get(self.place)

    def put(self, checkpoint: Any) -> None:
        self._by_place[self.place] = checkpoint

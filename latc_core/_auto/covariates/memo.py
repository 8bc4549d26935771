"""What shaping a covariate took from its fitted steps, so that later ones are shaped alike."""

from collections.abc import Callable
from typing import Any, TypeVar

_T = TypeVar("_T")


class Memo:
    """Records values as they are computed in a fit, and replays them when given earlier `notes`."""

    def __init__(self, notes: list[Any] | None = None) -> None:
        self.notes, self._n_asked = list(notes or ()), 0

    def __call__(self, find: Callable[[], _T]) -> _T:
        if self._n_asked == len(self.notes):
            self.notes.append(find())
        self._n_asked += 1
        found: _T = self.notes[self._n_asked - 1]
        return found

"""What the caller knows beside the readings."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import islice

from latc_core._series.arrays import Floats, Ints

HOLIDAYS = "holidays"
USUAL_WEEKEND = (5, 6)
MOST_WORDS = 100


def first_words(categories: Iterable[object]) -> tuple[str, ...]:
    """Keep only a little, since a column of free text may be a category too."""
    texts = (str(word)[:40].encode(errors="replace").decode() for word in categories)
    return tuple(islice(texts, MOST_WORDS))


@dataclass(frozen=True)
class Covariate:
    """`values` has one row for all series or one for each, with NaN for gaps.

    Categories are held as their numbers, and the first few have their `words`, for display. One
    that `is_past` is known only up to each origin.
    """

    name: str
    values: Floats
    is_category: bool = False
    is_past: bool = False
    words: tuple[str, ...] = ()

    @property
    def is_shared(self) -> bool:
        return len(self.values) == 1


@dataclass(frozen=True)
class Holidays:
    """`days` count from 1970, in order. `weekend` holds days of the week, from 0 for Monday."""

    days: Ints
    weekend: tuple[int, ...] = USUAL_WEEKEND


@dataclass(frozen=True)
class Covariates:
    given: tuple[Covariate, ...] = ()
    holidays: Holidays | None = None

    def __bool__(self) -> bool:
        return bool(self.names)

    @property
    def names(self) -> list[str]:
        return [item.name for item in self.given] + [HOLIDAYS] * (self.holidays is not None)

    @property
    def by_name(self) -> dict[str, Covariate]:
        return {item.name: item for item in self.given}

    def along_time(self, move: Callable[[Floats], Floats]) -> "Covariates":
        return replace(self, given=tuple(replace(c, values=move(c.values)) for c in self.given))

    def from_step(self, first: int) -> "Covariates":
        return self.along_time(lambda values: values[:, first:])

    def of_rows(self, rows: Ints | slice) -> "Covariates":
        given = (c if c.is_shared else replace(c, values=c.values[rows]) for c in self.given)
        return replace(self, given=tuple(given))
